/*-------------------------------------------------------------------------
 *
 * dependencies.c
 *	  What a query's result depends on, besides the rows that it reads.
 *
 *-------------------------------------------------------------------------
 */
#include "postgres.h"

#include "access/htup_details.h"
#include "catalog/pg_aggregate.h"
#include "catalog/pg_proc.h"
#include "catalog/pg_type.h"
#include "nodes/nodeFuncs.h"
#include "optimizer/optimizer.h"
#include "parser/parse_coerce.h"
#include "utils/fmgroids.h"
#include "utils/lsyscache.h"
#include "utils/syscache.h"

#include "statement/dependencies.h"

/*
 * An aggregate's own marking says nothing of the function that does its work.
 */
static bool
has_mutable_step(const Aggref *aggregate)
{
	HeapTuple tuple =
		SearchSysCache1(AGGFNOID, ObjectIdGetDatum(aggregate->aggfnoid));
	Oid step;

	if (!HeapTupleIsValid(tuple))
		elog(ERROR, "cache lookup failed for aggregate %u",
			 aggregate->aggfnoid);
	step = ((Form_pg_aggregate) GETSTRUCT(tuple))->aggtransfn;
	ReleaseSysCache(tuple);
	return func_volatile(step) != PROVOLATILE_IMMUTABLE;
}

static bool
is_plain_value(const Node *node)
{
	Oid type = exprType(node);
	char category = TypeCategory(type);

	return category == TYPCATEGORY_STRING || category == TYPCATEGORY_BOOLEAN ||
		   (category == TYPCATEGORY_NUMERIC && type != MONEYOID);
}

/*
 * Being marked immutable does not keep a function from reading a setting, as
 * timezone() and several output functions do.  The marking is believed only of
 * casts, and of functions of plain text and numbers, with one exception.
 */
static bool
is_as_marked(const FuncExpr *call)
{
	ListCell *cell;

	if (call->funcformat == COERCE_IMPLICIT_CAST ||
		call->funcformat == COERCE_EXPLICIT_CAST)
		return true;
	foreach(cell, call->args)
	{
		if (!is_plain_value(lfirst(cell)))
			return false;
	}
	return is_plain_value((const Node *) call) &&
		   call->funcid != F_QUOTE_IDENT;
}

static bool
may_read_setting(Node *node, void *context)
{
	if (node == NULL)
		return false;
	if (IsA(node, Query))
		return query_tree_walker((Query *) node, may_read_setting, context, 0);
	if (IsA(node, CoerceViaIO) ||
		(IsA(node, FuncExpr) && !is_as_marked((FuncExpr *) node)) ||
		(IsA(node, Aggref) && has_mutable_step((Aggref *) node)))
		return true;
	return expression_tree_walker(node, may_read_setting, context);
}

bool
by_depends_on_settings(Query *query)
{
	return contain_mutable_functions((Node *) query) ||
		   may_read_setting((Node *) query, NULL);
}

/*
 * Lists show their order, and a sum in single precision rounds visibly at each
 * step. One in double precision varies in its last digits with any change of
 * plan, remote or local, and is not worth giving up the workers for.
 */
static bool
is_commutative(const Aggref *aggregate)
{
	const char *name;

	switch (aggregate->aggtype)
	{
		case BOOLOID:
		case INT2OID:
		case INT4OID:
		case INT8OID:
		case FLOAT8OID:
		case NUMERICOID:
		case MONEYOID:
		case INTERVALOID:
			return true;
		default:
			name = get_func_name(aggregate->aggfnoid);
			return strcmp(name, "min") == 0 || strcmp(name, "max") == 0;
	}
}

static bool
shows_row_order(Node *node, void *context)
{
	if (node == NULL)
		return false;
	if (IsA(node, Aggref))
		return ((Aggref *) node)->aggorder == NIL &&
			   !is_commutative((Aggref *) node);
	return expression_tree_walker(node, shows_row_order, context);
}

/*
 * Would other values or other rows come out if the input were shuffled?  The
 * remote runs a cursor, and so gives them repeatably, where parallel workers
 * would not.
 */
bool
by_depends_on_row_order(Query *query)
{
	if ((query->limitCount || query->limitOffset) && query->sortClause == NIL)
		return true;
	return query->hasAggs &&
		   (shows_row_order((Node *) query->targetList, NULL) ||
			shows_row_order(query->havingQual, NULL));
}
