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

/* An aggregate's marking says nothing of the function that does its work. */
bool
by_function_is_immutable(Oid function)
{
	HeapTuple tuple;
	Oid step;

	if (func_volatile(function) != PROVOLATILE_IMMUTABLE)
		return false;
	tuple = SearchSysCache1(AGGFNOID, ObjectIdGetDatum(function));
	if (!HeapTupleIsValid(tuple))
		return true;
	step = ((Form_pg_aggregate) GETSTRUCT(tuple))->aggtransfn;
	ReleaseSysCache(tuple);
	return func_volatile(step) == PROVOLATILE_IMMUTABLE;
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
		(IsA(node, Aggref) &&
		 !by_function_is_immutable(((Aggref *) node)->aggfnoid)))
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
is_commutative(Oid aggregate, Oid type)
{
	const char *name;

	switch (type)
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
			name = get_func_name(aggregate);
			return strcmp(name, "min") == 0 || strcmp(name, "max") == 0;
	}
}

/* Does the query take some of its rows without saying which? */
static bool
picks_any_rows(const Query *query)
{
	return ((query->limitCount || query->limitOffset) &&
			query->sortClause == NIL) ||
		   (query->hasDistinctOn && list_length(query->sortClause) <=
										list_length(query->distinctClause));
}

/* Only an aggregate over a whole partition can be blind to its order. */
static bool
numbers_any_rows(const Query *query, const WindowFunc *call)
{
	const WindowClause *window =
		list_nth(query->windowClause, (int) call->winref - 1);

	if (call->winagg && !is_commutative(call->winfnoid, call->wintype))
		return true;
	return window->orderClause == NIL &&
		   (!call->winagg || (window->frameOptions & FRAMEOPTION_ROWS));
}

static bool
shows_row_order(Node *node, void *query)
{
	if (node == NULL)
		return false;
	if (IsA(node, Query))
		return picks_any_rows((Query *) node) ||
			   query_tree_walker((Query *) node, shows_row_order, node, 0);
	if (IsA(node, Aggref) && ((Aggref *) node)->aggorder == NIL &&
		!is_commutative(((Aggref *) node)->aggfnoid, exprType(node)))
		return true;
	if (IsA(node, WindowFunc) && numbers_any_rows(query, (WindowFunc *) node))
		return true;
	if (IsA(node, SubLink) &&
		((SubLink *) node)->subLinkType == ARRAY_SUBLINK &&
		castNode(Query, ((SubLink *) node)->subselect)->sortClause == NIL)
		return true;
	return expression_tree_walker(node, shows_row_order, query);
}

/*
 * Would other values or other rows come out if the input were shuffled?  The
 * remote runs a cursor, and so gives them repeatably, where parallel workers
 * would not.
 */
bool
by_depends_on_row_order(Query *query)
{
	return shows_row_order((Node *) query, query);
}
