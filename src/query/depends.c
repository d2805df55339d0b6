/*-------------------------------------------------------------------------
 *
 * depends.c
 *	  What a query's result depends on, besides the rows that it reads.
 *
 *-------------------------------------------------------------------------
 */
#include "postgres.h"

#include "catalog/pg_type.h"
#include "nodes/nodeFuncs.h"
#include "optimizer/optimizer.h"
#include "utils/fmgroids.h"
#include "utils/lsyscache.h"

#include "query/depends.h"

/*
 * Some of these heed a setting such as extra_float_digits, and yet count as
 * immutable.
 */
static bool
writes_text(Node *node, void *context)
{
	if (node == NULL)
		return false;
	if (IsA(node, Query))
		return query_tree_walker((Query *) node, writes_text, context, 0);
	if (IsA(node, CoerceViaIO) ||
		(IsA(node, FuncExpr) &&
		 (exprType(node) == CSTRINGOID ||
		  ((FuncExpr *) node)->funcid == F_QUOTE_IDENT)))
		return true;
	return expression_tree_walker(node, writes_text, context);
}

bool
by_depends_on_settings(Query *query)
{
	return contain_mutable_functions((Node *) query) ||
		   writes_text((Node *) query, NULL);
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
