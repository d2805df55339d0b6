/*-------------------------------------------------------------------------
 *
 * start.c
 *	  Routes a statement's foreign scans as it starts.
 *
 * Plans are made and cached as if the extension were not there.  For a hit,
 * the executor is given a copy of the plan with the ForeignScan replaced,
 * before starting that node can open a connection.
 *
 *-------------------------------------------------------------------------
 */
#include "postgres.h"

#include "access/parallel.h"
#include "catalog/pg_class.h"
#include "executor/executor.h"
#include "miscadmin.h"
#include "nodes/nodeFuncs.h"
#include "utils/memutils.h"

#include "executor/bypass.h"
#include "executor/hit.h"
#include "executor/router.h"
#include "executor/scans.h"
#include "executor/start.h"
#include "executor/targets.h"

typedef struct Routing
{
	const PlannedStmt *statement;
	bool explain_only;
	ByMemo *memo;
	List *routes; /* by plan_node_id, with NULL for other nodes */
	int hits;
	int bypasses;
} Routing;

static ExecutorStart_hook_type next_executor_start = NULL;

static ByRoute *
route_of(const Plan *plan, const Routing *routing)
{
	return plan->plan_node_id < list_length(routing->routes)
			   ? list_nth(routing->routes, plan->plan_node_id)
			   : NULL;
}

static void
choose_route(Plan **link, void *context)
{
	Routing *routing = context;
	int id = (*link)->plan_node_id;
	ByRoute *route = by_route_choose((ForeignScan *) *link, routing->statement,
									 routing->memo, routing->explain_only);

	if (route == NULL)
		return;
	while (routing->routes == NIL || list_length(routing->routes) <= id)
		routing->routes = lappend(routing->routes, NULL);
	lfirst(list_nth_cell(routing->routes, id)) = route;
	if (route->hit)
		routing->hits++;
	else
		routing->bypasses++;
}

static void
replace_if_hit(Plan **link, void *routing)
{
	ByRoute *route = route_of(*link, routing);

	if (route && route->hit)
		*link = by_hit_plan((ForeignScan *) *link, route);
}

static PlannedStmt *
plan_with_hits(Routing *routing)
{
	PlannedStmt *statement = makeNode(PlannedStmt);

	*statement = *routing->statement;
	statement->subplans = copyObject(statement->subplans);

	/* Replacing the top node changes no other. */
	if (!IsA(statement->planTree, ForeignScan))
		statement->planTree = copyObject(statement->planTree);
	by_visit_foreign_scans(statement, replace_if_hit, routing);
	return statement;
}

static bool
attach_meters(PlanState *node, Routing *routing)
{
	if (node == NULL)
		return false;
	if (IsA(node, ForeignScanState) && route_of(node->plan, routing))
		by_bypass_attach((ForeignScanState *) node,
						 route_of(node->plan, routing));
	return planstate_tree_walker(node, attach_meters, routing);
}

static void
start_next(QueryDesc *query, int eflags)
{
	(next_executor_start ? next_executor_start
						 : standard_ExecutorStart)(query, eflags);
}

static void
start_routed(QueryDesc *query, int eflags)
{
	MemoryContext context = AllocSetContextCreate(
		CurrentMemoryContext, "bypass_yield routes", ALLOCSET_DEFAULT_SIZES);
	MemoryContext caller = MemoryContextSwitchTo(context);
	PlannedStmt *original = query->plannedstmt;
	Routing routing = {original, (eflags & EXEC_FLAG_EXPLAIN_ONLY) != 0,
					   by_memo_acquire(context)};
	ListCell *cell;

	by_visit_foreign_scans(original, choose_route, &routing);
	if (routing.hits > 0)
		query->plannedstmt = plan_with_hits(&routing);
	MemoryContextSwitchTo(caller);

	/*
	 * The copy goes with the executor's state, which the descriptor outlives.
	 */
	start_next(query, eflags);
	query->plannedstmt = original;
	MemoryContextSetParent(context, query->estate->es_query_cxt);

	if (routing.bypasses == 0)
		return;
	(void) attach_meters(query->planstate, &routing);
	foreach(cell, query->estate->es_subplanstates)
		(void) attach_meters(lfirst(cell), &routing);
}

static bool
has_foreign_table(const PlannedStmt *statement)
{
	ListCell *cell;

	foreach(cell, statement->rtable)
	{
		if (lfirst_node(RangeTblEntry, cell)->relkind == RELKIND_FOREIGN_TABLE)
			return true;
	}
	return false;
}

static void
executor_start(QueryDesc *query, int eflags)
{
	PlannedStmt *statement = query->plannedstmt;
	bool explain_only = (eflags & EXEC_FLAG_EXPLAIN_ONLY) != 0;

	/* A parallel worker does not know what its leader has written. */
	bool is_foreign = has_foreign_table(statement) && !IsParallelWorker();

	if (is_foreign && !explain_only)
		by_targets_note(statement);
	if (is_foreign && OidIsValid(by_extension_schema()))
		start_routed(query, eflags);
	else
		start_next(query, eflags);
	if (is_foreign && !explain_only && statement->rowMarks != NIL)
		by_hit_prepare_cursors();
}

void
by_start_init(void)
{
	next_executor_start = ExecutorStart_hook;
	ExecutorStart_hook = executor_start;
}
