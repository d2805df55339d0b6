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
#include "remote/connection.h"
#include "state/budget.h"

typedef struct Walk
{
	ByShape *shape;
	uint8 **uses;	  /* for each need, by attnum */
	ByUse use;		  /* of the expression in hand */
	const Node *from; /* the FROM item of the SELECT in hand */
	int subquery_number;
} Walk;

static const char *const equality_operators[] = {
	"=", "<>", "~~", "!~~", "@>", "<@", "&&", "?", "?|", "?&", NULL};
static const char *const order_operators[] = {"<", "<=", ">", ">=", NULL};
static const char *const order_functions[] = {"min", "max", NULL};
static const char *const arithmetic[] = {"+",	  "-",	   "*",	  "/",	 "%",
										 "count", "sum",   "avg", "min", "max",
										 "abs",	  "round", NULL};
static const char *const collated_types[] = {"text", "varchar", "bpchar",
											 "name", "jsonb",	NULL};
static const char *const configured_types[] = {
	"regconfig",	"regdictionary", "regclass",	"regtype", "regproc",
	"regprocedure", "regoper",		 "regoperator", "regrole", "regnamespace",
	"regcollation", "money",		 "xml",			NULL};

static bool
is_named(List *name, const char *const *choices)
{
	for (; name != NIL && *choices; choices++)
	{
		if (strcmp(strVal(llast(name)), *choices) == 0)
			return true;
	}
	return false;
}

static void
refuse(const Walk *walk, ByCause cause)
{
	if (walk->shape->refusal == BY_CAUSE_NONE)
		walk->shape->refusal = cause;
}

/* postgres_fdw qualifies whatever is not in pg_catalog. */
static void
vet_name(const Walk *walk, List *name)
{
	if (list_length(name) > 1 &&
		strcmp(strVal(linitial(name)), "pg_catalog") != 0)
		refuse(walk, BY_CAUSE_EXTENSION_CODE);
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
		walk->subquery_number = alias_number(((RangeSubselect *) node)->alias);
	if (IsA(node, RangeVar))
	{
		BySource *source = palloc0(sizeof(BySource));

		/* A table alone in a subquery has no alias, and lends the subquery its
		 * number. */
		source->range = (RangeVar *) node;
		source->number = source->range->alias
							 ? alias_number(source->range->alias)
							 : walk->subquery_number;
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

static const BySource *
source_of(const Walk *walk, const ColumnRef *column)
{
	const char *alias = list_length(column->fields) == 2
							? strVal(linitial(column->fields))
							: NULL;
	ListCell *cell;

	foreach(cell, walk->shape->sources)
	{
		const BySource *source = lfirst(cell);

		if (alias ? source->range->alias &&
						strcmp(source->range->alias->aliasname, alias) == 0
				  : (const Node *) source->range == walk->from)
			return source;
	}

	/* A subquery's columns have been counted inside it. */
	if (alias == NULL || alias[0] != 's')
		refuse(walk, BY_CAUSE_UNKNOWN_SQL);
	return NULL;
}

static void
note_column(const Walk *walk, const ColumnRef *column)
{
	const BySource *source = source_of(walk, column);
	ByNeed *need = source ? &walk->shape->needs.tables[source->need] : NULL;
	AttrNumber attnum;

	if (need == NULL)
		return;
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

/* Text that comes from no text column is sorted by the default collation. */
static bool
may_compute_text(Node *node, void *context)
{
	if (node == NULL || IsA(node, ColumnRef) || IsA(node, ParamRef) ||
		IsA(node, A_Const))
		return false;
	if (IsA(node, TypeCast))
		return is_named(((TypeCast *) node)->typeName->names, collated_types);
	if (IsA(node, List) ||
		(IsA(node, A_Expr) && is_named(((A_Expr *) node)->name, arithmetic)) ||
		(IsA(node, FuncCall) &&
		 is_named(((FuncCall *) node)->funcname, arithmetic)))
		return raw_expression_tree_walker(node, may_compute_text, context);
	return true;
}

static ByUse
operator_use(const A_Expr *expression)
{
	if (is_named(expression->name, equality_operators))
		return BY_USE_EQUALITY;
	return is_named(expression->name, order_operators) ? BY_USE_ORDER
													   : BY_USE_ANY;
}

static ByUse
function_use(const FuncCall *call)
{
	if (call->agg_filter)
		return BY_USE_ANY;
	if (strcmp(strVal(llast(call->funcname)), "count") == 0)
		return call->agg_distinct ? BY_USE_EQUALITY : BY_USE_OUTPUT;
	return is_named(call->funcname, order_functions) ? BY_USE_ORDER
													 : BY_USE_ANY;
}

static bool walk_node(Node *node, Walk *walk);

static void
walk_select(SelectStmt *select, const Walk *outer)
{
	Walk walk = *outer;
	SelectStmt rest = *select;

	walk.from = list_length(select->fromClause) == 1
					? linitial(select->fromClause)
					: NULL;

	/* GROUP BY names output columns by position. */
	if (select != (SelectStmt *) walk.shape->statement->stmt)
		walk.use = BY_USE_ANY;
	else
		walk.use = select->groupClause ? BY_USE_EQUALITY : BY_USE_OUTPUT;
	(void) walk_node((Node *) select->targetList, &walk);

	walk.use = BY_USE_ANY;
	rest.targetList = NIL;
	(void) raw_expression_tree_walker((Node *) &rest, walk_node, &walk);
}

/* What the node does with its children. */
static ByUse
use_below(Node *node, const Walk *walk)
{
	switch (nodeTag(node))
	{
			/* The last three make up a whole-row reference. */
		case T_List:
		case T_ResTarget:
		case T_RowExpr:
		case T_CaseWhen:
			return walk->use;
		case T_CaseExpr:
			return IsA(((CaseWhen *) linitial(((CaseExpr *) node)->args))
						   ->result,
					   RowExpr)
					   ? walk->use
					   : BY_USE_ANY;
		case T_NullTest:
			return BY_USE_EQUALITY;
		case T_A_Expr:
			vet_name(walk, ((A_Expr *) node)->name);
			return operator_use((A_Expr *) node);
		case T_FuncCall:
			vet_name(walk, ((FuncCall *) node)->funcname);
			return function_use((FuncCall *) node);
		case T_SortBy:
			vet_name(walk, ((SortBy *) node)->useOp);
			walk->shape->needs.sorts_computed_text |=
				may_compute_text(((SortBy *) node)->node, NULL);
			return BY_USE_ORDER;
		case T_TypeName:
			vet_name(walk, ((TypeName *) node)->names);
			if (is_named(((TypeName *) node)->names, configured_types))
				refuse(walk, BY_CAUSE_EXTENSION_CODE);
			return BY_USE_ANY;
		default:
			return BY_USE_ANY;
	}
}

static bool
has_non_ascii(const A_Const *constant)
{
	if (constant->isnull || !IsA(&constant->val, String))
		return false;
	for (const char *c = constant->val.sval.sval; *c; c++)
	{
		if (IS_HIGHBIT_SET(*c))
			return true;
	}
	return false;
}

static bool
walk_node(Node *node, Walk *walk)
{
	Walk below;

	if (node == NULL)
		return false;
	if (IsA(node, ColumnRef))
		note_column(walk, (ColumnRef *) node);
	else if (IsA(node, SelectStmt))
		walk_select((SelectStmt *) node, walk);
	else if (IsA(node, A_Const))
		walk->shape->needs.has_non_ascii |= has_non_ascii((A_Const *) node);
	else
	{
		below = *walk;
		below.use = use_below(node, walk);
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
