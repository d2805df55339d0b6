/*-------------------------------------------------------------------------
 *
 * fdw_plan.c
 *	  The private parts of postgres_fdw's scans.
 *
 * postgres_fdw exports no accessor, so its layout is known here and nowhere
 * else.
 *
 *-------------------------------------------------------------------------
 */
#include "postgres.h"

#include "nodes/value.h"

#include "executor/fdw_plan.h"

/* How its PgFdwScanState begins. */
typedef struct ScanStateHead
{
	const void *relation;
	const void *descriptor;
	const void *inputs;
	const char *sql;
	const List *retrieved_attrs;
	PGconn *conn;
} ScanStateHead;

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

/* Of a scan that has been started.  NULL if it does not look as expected. */
PGconn *
by_fdw_connection(const ForeignScanState *node)
{
	const ScanStateHead *head = node->fdw_state;
	ByFdwPlan plan;

	if (head == NULL ||
		!by_fdw_plan_read((ForeignScan *) node->ss.ps.plan, &plan) ||
		head->sql != plan.sql || head->retrieved_attrs != plan.retrieved_attrs)
		return NULL;
	return head->conn;
}
