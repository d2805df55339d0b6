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

#include "nodes/nodeFuncs.h"
#include "parser/parser.h"

#include "query/shape.h"
#include "query/use.h"
#include "remote/connection.h"
#include "state/budget.h"

typedef struct Walk
{
	ByShape *shape;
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
	if (IsA(node, RangeVar))
	{
		BySource *source = palloc0(sizeof(BySource));

		/* A table alone in a subquery has no alias, and lends the subquery its
		 * number. */
		source->range = (RangeVar *) node;
		if (source->range->alias)
			source->number = alias_number(source->range->alias);
		else if (walk->subqueries != NIL)
			source->number = alias_number(
				llast_node(RangeSubselect, walk->subqueries)->alias);
		walk->shape->sources = lappend(walk->shape->sources, source);
		return false;
	}
	if (IsA(node, LockingClause))
	{
		refuse(walk, BY_CAUSE_OWN_WRITE);
		return false;
	}
	return raw_expression_tree_walker(node, collect_sources, walk);
}

static int
compare_sources(const ListCell *a, const ListCell *b)
{
	return ((const BySource *) lfirst(a))->number -
		   ((const BySource *) lfirst(b))->number;
}

static int
need_for(ByNeeds *needs, const ByForeignTable *foreign)
{
	for (int i = 0; i < needs->ntables; i++)
	{
		if (needs->tables[i].foreign == foreign)
			return i;
	}
	needs->tables[needs->ntables].foreign = foreign;
	return needs->ntables++;
}

/* The numbers are range table indexes less an offset, so they are in the same
 * order. */
static bool
match_sources(ByShape *shape)
{
	ListCell *source_cell;
	ListCell *table_cell;

	list_sort(shape->sources, compare_sources);
	forboth(source_cell, shape->sources, table_cell, shape->tables)
	{
		BySource *source = lfirst(source_cell);
		const ByForeignTable *foreign = lfirst(table_cell);

		if (source->range->schemaname == NULL ||
			strcmp(source->range->schemaname, foreign->remote_schema) != 0 ||
			strcmp(source->range->relname, foreign->remote_table) != 0)
			return false;
		source->need = need_for(&shape->needs, foreign);
	}
	return list_length(shape->sources) == list_length(shape->tables);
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

static const BySource *
source_of(const Walk *walk, const ColumnRef *column)
{
	ListCell *cell;

	foreach(cell, walk->shape->sources)
	{
		const BySource *source = lfirst(cell);

		if (list_length(column->fields) == 1
				? (const Node *) source->range == walk->from
				: is_qualified_by(column, source->range->alias))
			return source;
	}
	return NULL;
}

/* What is done with a subquery's column is done with the expression behind it.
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
	const BySource *source = source_of(walk, column);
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
		if (by_use_is_remote_code(node))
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

static void
find_needs(Walk *walk)
{
	ByNeeds *needs = &walk->shape->needs;
	int nobjects = needs->ntables;

	walk->uses = palloc(needs->ntables * sizeof(uint8 *));
	for (int i = 0; i < needs->ntables; i++)
		walk->uses[i] = palloc0(needs->tables[i].foreign->natts + 1);
	(void) walk_node(walk->shape->statement->stmt, walk);
	for (int i = 0; i < needs->ntables; i++)
	{
		list_columns(&needs->tables[i], walk->uses[i]);
		nobjects += needs->tables[i].ncolumns;
		pfree(walk->uses[i]);
	}
	if (nobjects > BY_MAX_SCAN_OBJECTS)
		refuse(walk, BY_CAUSE_UNKNOWN_SQL);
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

/* There is at least one table. */
ByShape *
by_shape_analyze(const char *sql, List *tables)
{
	ByShape *shape = palloc0(sizeof(ByShape));
	List *statements = raw_parser(sql, RAW_PARSE_DEFAULT);
	Walk walk = {.shape = shape};

	shape->sql = pstrdup(sql);
	shape->tables = list_copy(tables);
	shape->needs.tables = palloc0(list_length(tables) * sizeof(ByNeed));
	(void) need_for(&shape->needs, linitial(tables));

	if (list_length(statements) != 1 ||
		!IsA(linitial_node(RawStmt, statements)->stmt, SelectStmt))
	{
		refuse(&walk, BY_CAUSE_UNKNOWN_SQL);
		return shape;
	}
	shape->statement = linitial_node(RawStmt, statements);
	shape->description_bytes =
		description_bytes((SelectStmt *) shape->statement->stmt);

	(void) collect_sources(shape->statement->stmt, &walk);
	if (shape->refusal == BY_CAUSE_NONE && match_sources(shape))
		find_needs(&walk);
	else
		refuse(&walk, BY_CAUSE_UNKNOWN_SQL);
	return shape;
}
