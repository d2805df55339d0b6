/*-------------------------------------------------------------------------
 *
 * fdw_plan.c
 *	  The private part of postgres_fdw's plan nodes.
 *
 * postgres_fdw exports no accessor, so its layout is known here and nowhere
 * else.
 *
 *-------------------------------------------------------------------------
 */
#include "postgres.h"

#include "nodes/value.h"

#include "query/fdw_plan.h"

/* False if the node does not look as expected. */
bool
by_fdw_plan_read(const ForeignScan *scan, ByFdwPlan *plan)
{
	List *items = scan->fdw_private;

	if (items == NIL || !IsA(items, List) || list_length(items) < 3)
		return false;
	if (linitial(items) == NULL || !IsA(linitial(items), String) ||
		lthird(items) == NULL || !IsA(lthird(items), Integer))
		return false;
	if (lsecond(items) != NIL && !IsA(lsecond(items), IntList))
		return false;

	*plan = (ByFdwPlan){strVal(linitial(items)), lsecond(items),
						intVal(lthird(items))};
	return plan->fetch_size > 0;
}

List *
by_fdw_plan_make(const ByFdwPlan *plan)
{
	return list_make3(makeString(pstrdup(plan->sql)), plan->retrieved_attrs,
					  makeInteger(plan->fetch_size));
}
