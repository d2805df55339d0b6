/*-------------------------------------------------------------------------
 *
 * shape.c
 *	  What a scan's remote SQL reads, and what it does with it.
 *
 * The plan does not say: conditions that were pushed down appear in it only
 * as text.  So the text is parsed.  Only the raw parser is used, which reads
 * no catalog, and whatever is not recognized is assumed to need the most.
 *
 *-------------------------------------------------------------------------
 */
#include "postgres.h"

#include <ctype.h>

#include "nodes/nodeFuncs.h"
#include "parser/parser.h"

#include "remote/connection.h"
#include "statement/column_use.h"
#include "statement/shape.h"

/* One mention of a table in the remote SQL. */
typedef struct Source
{
	RangeVar *range;
	int number; /* postgres_fdw's, from its alias */
	int need;	/* a position in the shape's needs */
} Source;

typedef struct Walk
{
	ByShape *shape;
	List *sources;
	bool locks_rows;
	uint8 **uses;	  /* for each need, by attnum */
	ByUse use;		  /* of the expression in hand */
	const Node *from; /* the FROM item of the SELECT in hand */
	List *subqueries; /* of RangeSubselect */
} Walk;

static bool walk_node(Node *node, Walk *walk);

static void
refuse(const Walk *walk, ByCause cause)
{
	if (walk->shape->refusal == BY_CAUSE_NONE)
		walk->shape->refusal = cause;
}

/* Aliases are a letter and a number: r for a table, s for a subquery. */
static int
alias_number(const Alias *alias)
{
	return (int) strtol(alias->aliasname + 1, NULL, 10);
}

static bool
collect_sources(Node *node, Walk *walk)
{
	if (node == NULL)
		return false;
	if (IsA(node, RangeSubselect) && ((RangeSubselect *) node)->alias)
		walk->subqueries = lappend(walk->subqueries, node);
	if (IsA(node, RangeVar) && ((RangeVar *) node)->schemaname)
	{
		Source *source = palloc0(sizeof(Source));

		/*
		 * A table alone in a subquery has no alias, and lends the subquery its
		 * number.
		 */
		source->range = (RangeVar *) node;
		if (source->range->alias)
			source->number = alias_number(source->range->alias);
		else if (walk->subqueries != NIL)
			source->number = alias_number(
				llast_node(RangeSubselect, walk->subqueries)->alias);
		walk->sources = lappend(walk->sources, source);
		return false;
	}
	if (IsA(node, LockingClause))
	{
		walk->locks_rows = true;
		return false;
	}
	return raw_expression_tree_walker(node, collect_sources, walk);
}

static int
compare_sources(const ListCell *a, const ListCell *b)
{
	return ((const Source *) lfirst(a))->number -
		   ((const Source *) lfirst(b))->number;
}

/*
 * The numbers are range table indexes less an offset, so this is the order of
 * the shape's tables.
 */
static void
find_sources(const RawStmt *statement, Walk *walk)
{
	(void) collect_sources(statement->stmt, walk);
	list_sort(walk->sources, compare_sources);
}

/* The number of needs, if the table is not among them. */
static int
position_of(const ByNeeds *needs, const ByForeignTable *foreign)
{
	int i = 0;

	while (i < needs->ntables && needs->tables[i].foreign != foreign)
		i++;
	return i;
}

static int
need_for(ByNeeds *needs, const ByForeignTable *foreign)
{
	int position = position_of(needs, foreign);

	if (position == needs->ntables)
		needs->tables[needs->ntables++].foreign = foreign;
	return position;
}

static bool
match_sources(List *sources, ByShape *shape)
{
	ListCell *source_cell;
	ListCell *table_cell;

	forboth(source_cell, sources, table_cell, shape->tables)
	{
		Source *source = lfirst(source_cell);
		const ByForeignTable *foreign = lfirst(table_cell);

		if (strcmp(source->range->schemaname, foreign->remote_schema) != 0 ||
			strcmp(source->range->relname, foreign->remote_table) != 0)
			return false;
		source->need = need_for(&shape->needs, foreign);
	}
	return list_length(sources) == list_length(shape->tables);
}

static const Node *
only_from_item(const SelectStmt *select)
{
	return list_length(select->fromClause) == 1 ? linitial(select->fromClause)
												: NULL;
}

static bool
is_qualified_by(const ColumnRef *column, const Alias *alias)
{
	return alias && list_length(column->fields) == 2 &&
		   strcmp(strVal(linitial(column->fields)), alias->aliasname) == 0;
}

static const Source *
source_of(const Walk *walk, const ColumnRef *column)
{
	ListCell *cell;

	foreach(cell, walk->sources)
	{
		const Source *source = lfirst(cell);

		if (list_length(column->fields) == 1
				? (const Node *) source->range == walk->from
				: is_qualified_by(column, source->range->alias))
			return source;
	}
	return NULL;
}

/*
 * What is done with a subquery's column is done with the expression behind it.
 */
static void
note_subquery_column(const Walk *walk, const ColumnRef *column)
{
	ListCell *cell;

	foreach(cell, walk->subqueries)
	{
		const RangeSubselect *subquery = lfirst(cell);
		const SelectStmt *select = castNode(SelectStmt, subquery->subquery);
		Walk inside = *walk;
		ListCell *name;
		ListCell *target;

		if (!is_qualified_by(column, subquery->alias))
			continue;
		inside.from = only_from_item(select);
		forboth(name, subquery->alias->colnames, target, select->targetList)
		{
			if (equal(lfirst(name), llast(column->fields)))
			{
				(void) walk_node(lfirst(target), &inside);
				return;
			}
		}
	}
	refuse(walk, BY_CAUSE_UNKNOWN_SQL);
}

static void
note_column(const Walk *walk, const ColumnRef *column)
{
	const Source *source = source_of(walk, column);
	ByNeed *need = source ? &walk->shape->needs.tables[source->need] : NULL;
	AttrNumber attnum;

	if (need == NULL)
	{
		note_subquery_column(walk, column);
		return;
	}
	if (IsA(llast(column->fields), A_Star))
	{
		/* This only tests whether an outer join has found a row. */
		need->joins_whole_row = true;
		return;
	}

	attnum = by_foreign_attnum(need->foreign, strVal(llast(column->fields)));
	if (attnum == InvalidAttrNumber)
		refuse(walk, BY_CAUSE_SYSTEM_COLUMN);
	else
		walk->uses[source->need][attnum] =
			(uint8) Max(walk->uses[source->need][attnum], walk->use);
}

static void
walk_select(SelectStmt *select, const Walk *outer)
{
	Walk walk = *outer;
	SelectStmt rest = *select;

	walk.from = only_from_item(select);

	/* GROUP BY names output columns by position. */
	walk.use = select->groupClause ? BY_USE_EQUALITY : BY_USE_OUTPUT;
	(void) walk_node((Node *) select->targetList, &walk);

	walk.use = BY_USE_EQUALITY;
	rest.targetList = NIL;
	(void) raw_expression_tree_walker((Node *) &rest, walk_node, &walk);
}

static bool
walk_node(Node *node, Walk *walk)
{
	Walk below = *walk;

	if (node == NULL)
		return false;
	if (IsA(node, ColumnRef))
		note_column(walk, (ColumnRef *) node);
	else if (IsA(node, SelectStmt))
		walk_select((SelectStmt *) node, walk);
	else
	{
		if (by_use_reads_catalogs(node))
			refuse(walk, BY_CAUSE_EXTENSION_CODE);
		by_use_note_settings(node, &walk->shape->needs);
		below.use = by_use_below(node, walk->use);
		return raw_expression_tree_walker(node, walk_node, &below);
	}
	return false;
}

static void
list_columns(ByNeed *need, const uint8 *uses)
{
	int count = 0;

	for (int attnum = 1; attnum <= need->foreign->natts; attnum++)
		count += uses[attnum] != BY_USE_NONE;
	need->attnums = palloc(count * sizeof(AttrNumber));
	need->uses = palloc(count * sizeof(ByUse));
	for (int attnum = 1; attnum <= need->foreign->natts; attnum++)
	{
		if (uses[attnum] == BY_USE_NONE)
			continue;
		need->attnums[need->ncolumns] = (AttrNumber) attnum;
		need->uses[need->ncolumns++] = (ByUse) uses[attnum];
	}
}

static uint8 **
make_uses(const ByNeeds *needs)
{
	uint8 **uses = palloc(needs->ntables * sizeof(uint8 *));

	for (int i = 0; i < needs->ntables; i++)
		uses[i] = palloc0(needs->tables[i].foreign->natts + 1);
	return uses;
}

static void
adopt_uses(const Walk *walk)
{
	ByNeeds *needs = &walk->shape->needs;
	int nobjects = needs->ntables;

	for (int i = 0; i < needs->ntables; i++)
	{
		list_columns(&needs->tables[i], walk->uses[i]);
		nobjects += needs->tables[i].ncolumns;
		pfree(walk->uses[i]);
	}
	if (nobjects > BY_MAX_SCAN_OBJECTS)
		refuse(walk, BY_CAUSE_UNKNOWN_SQL);
}

static void
find_needs(const RawStmt *statement, Walk *walk)
{
	walk->uses = make_uses(&walk->shape->needs);
	(void) walk_node(statement->stmt, walk);
	adopt_uses(walk);
}

static int
description_bytes(const SelectStmt *select)
{
	int bytes = BY_WIRE_ROW_BYTES;
	ListCell *cell;

	foreach(cell, select->targetList)
	{
		const Node *value = lfirst_node(ResTarget, cell)->val;
		const Node *field = IsA(value, ColumnRef)
								? llast(((const ColumnRef *) value)->fields)
								: NULL;

		bytes += BY_WIRE_FIELD_BYTES +
				 (int) strlen(field && IsA(field, String)
								  ? ((const String *) field)->sval
								  : "count");
	}
	return bytes;
}

static bool
continues_name(char c)
{
	return isalnum((unsigned char) c) || c == '_' || c == '$';
}

/*
 * postgres_fdw doubles a quote within quotes, which reads here as two strings.
 */
static const char *
after_quotes(const char *opening)
{
	const char *closing = strchr(opening + 1, *opening);

	return closing ? closing + 1 : opening + strlen(opening);
}

static const char *
after_token(const char *start)
{
	const char *next = start + 1;

	if (*start == '"' || *start == '\'')
		return after_quotes(start);
	while (continues_name(*start) && continues_name(*next))
		next++;
	return next;
}

static bool
is_constant(const char *token)
{
	return *token == '\'' || isdigit((unsigned char) *token);
}

/*
 * The SQL with its constants blanked out, at a fraction of the cost of
 * parsing.
 */
char *
by_shape_pattern(const char *sql)
{
	char *pattern = palloc(strlen(sql) + 1);
	char *out = pattern;

	for (const char *next = sql; *next != '\0';)
	{
		const char *start = next;

		next = after_token(start);
		if (is_constant(start))
			*out++ = *start == '\'' ? '\'' : '0';
		else
		{
			while (start < next)
				*out++ = *start++;
		}
	}
	*out = '\0';
	return pattern;
}

/* The offsets of those constants, of which a pattern always has as many. */
List *
by_shape_constants(const char *sql)
{
	List *offsets = NIL;

	for (const char *next = sql; *next != '\0'; next = after_token(next))
	{
		if (is_constant(next))
			offsets = lappend_int(offsets, (int) (next - sql));
	}
	return offsets;
}

/* NULL unless it is one SELECT. */
RawStmt *
by_shape_parse(const char *sql)
{
	List *statements = raw_parser(sql, RAW_PARSE_DEFAULT);

	if (list_length(statements) != 1 ||
		!IsA(linitial_node(RawStmt, statements)->stmt, SelectStmt))
		return NULL;
	return linitial_node(RawStmt, statements);
}

/* There is at least one table.  The result keeps no part of the statement. */
ByShape *
by_shape_analyze(const RawStmt *statement, List *tables)
{
	ByShape *shape = palloc0(sizeof(ByShape));
	Walk walk = {.shape = shape};

	shape->tables = list_copy(tables);
	shape->needs.tables = palloc0(list_length(tables) * sizeof(ByNeed));
	(void) need_for(&shape->needs, linitial(tables));

	if (statement == NULL)
	{
		refuse(&walk, BY_CAUSE_UNKNOWN_SQL);
		return shape;
	}
	shape->description_bytes =
		description_bytes((const SelectStmt *) statement->stmt);

	find_sources(statement, &walk);
	if (walk.locks_rows)
		refuse(&walk, BY_CAUSE_OWN_WRITE);
	else if (match_sources(walk.sources, shape))
		find_needs(statement, &walk);
	else
		refuse(&walk, BY_CAUSE_UNKNOWN_SQL);
	return shape;
}

/* The planner has said what a part reads, so its SQL need not be parsed. */
ByShape *
by_shape_of_part(const ByPart *part, List *tables)
{
	ByUse computing = part->assumptions & BY_ASSUMES_COLLATIONS
						  ? BY_USE_ANY
						  : BY_USE_CHARACTERS;
	ByShape *shape = palloc0(sizeof(ByShape));
	Walk walk = {.shape = shape};
	ListCell *cell;

	shape->is_part = shape->needs.trusts_declarations = true;
	shape->needs.calls_extensions = part->calls_extensions;
	shape->tables = list_copy(tables);
	shape->description_bytes =
		BY_WIRE_ROW_BYTES +
		part->noutputs * (BY_WIRE_FIELD_BYTES + (int) strlen("count"));
	shape->needs.tables = palloc0(list_length(tables) * sizeof(ByNeed));
	foreach(cell, tables)
		(void) need_for(&shape->needs, lfirst(cell));

	walk.uses = make_uses(&shape->needs);
	for (int i = 0; i < part->ncolumns; i++)
	{
		const ByPartColumn *column = &part->columns[i];
		const ByForeignTable *foreign = list_nth(tables, column->table);
		uint8 *use =
			&walk.uses[position_of(&shape->needs, foreign)][by_foreign_attnum(
				foreign,
				by_foreign_column(foreign, column->attnum)->remote_name)];

		*use =
			(uint8) Max(*use, column->is_computed ? computing : BY_USE_OUTPUT);
	}
	adopt_uses(&walk);
	return shape;
}

/* Of ByMention, for a statement of this shape. */
List *
by_shape_mentions(const ByShape *shape, const RawStmt *statement)
{
	List *mentions = NIL;
	Walk walk = {0};
	ListCell *cell;

	find_sources(statement, &walk);
	foreach(cell, walk.sources)
	{
		const Source *source = lfirst(cell);
		ByMention *mention = palloc(sizeof(ByMention));

		/* A part may repeat an expression, and the sublinks in it. */
		int position =
			shape->is_part ? source->number - 1 : foreach_current_index(cell);

		mention->range = source->range;
		mention->need =
			position_of(&shape->needs, list_nth(shape->tables, position));
		mentions = lappend(mentions, mention);
	}
	return mentions;
}

/*
 * Makes a statement of this shape read other tables, named in the order of the
 * needs.
 */
void
by_shape_redirect(const ByShape *shape, RawStmt *statement, char *schema,
				  char **names)
{
	ListCell *cell;

	foreach(cell, by_shape_mentions(shape, statement))
	{
		const ByMention *mention = lfirst(cell);

		mention->range->schemaname = schema;
		mention->range->relname = names[mention->need];
	}
}
