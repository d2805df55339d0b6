/*-------------------------------------------------------------------------
 *
 * consumer.c
 *	  Whether the query will read all the rows of one of its scans.
 *
 * That depends on the nodes above the scan, and on how many rows the executor
 * has been asked for: a cursor, a loop in a function and a client that fetches
 * in batches all ask for a few at a time.  In doubt, the answer is no.
 *
 *-------------------------------------------------------------------------
 */
#include "postgres.h"

#include "executor/executor.h"
#include "miscadmin.h"

#include "compat.h"
#include "executor/consumer.h"
#include "executor/part_run.h"

/* The innermost run of the executor. */
typedef struct Run
{
	const PlannedStmt *statement;
	bool wants_all;
} Run;

static Run current_run;

static ExecutorRun_hook_type next_executor_run = NULL;

static bool drains(const Plan *plan, bool is_drained, const Plan *scan);

static void
executor_run(BY_RUN_PARAMS)
{
	Run outer_run = current_run;

	current_run = (Run){query->plannedstmt, count == 0};
	PG_TRY();
	{
		(next_executor_run ? next_executor_run
						   : standard_ExecutorRun)(BY_RUN_ARGS);
	}
	PG_FINALLY();
	{
		current_run = outer_run;
	}
	PG_END_TRY();
}

void
by_consumer_init(void)
{
	next_executor_run = ExecutorRun_hook;
	ExecutorRun_hook = executor_run;
}

static bool
drains_outer_input(const Plan *plan, bool is_drained)
{
	switch (nodeTag(plan))
	{
		case T_Sort:
		case T_Hash:
			return true;
		case T_Agg:
			return is_drained ||
				   ((const Agg *) plan)->aggstrategy == AGG_PLAIN ||
				   ((const Agg *) plan)->aggstrategy == AGG_HASHED;
		case T_HashJoin:
		case T_MergeJoin:
			/* The others end as soon as the inner side has nothing left. */
			return is_drained &&
				   (((const Join *) plan)->jointype == JOIN_LEFT ||
					((const Join *) plan)->jointype == JOIN_FULL ||
					((const Join *) plan)->jointype == JOIN_ANTI);
		case T_Group:
		case T_IncrementalSort:
		case T_LockRows:
		case T_Material:
		case T_ModifyTable:
		case T_NestLoop:
		case T_ProjectSet:
		case T_Result:
		case T_SetOp:
		case T_Unique:
			return is_drained;
		default:
			return false;
	}
}

static bool
any_drains(List *plans, bool is_drained, const Plan *scan)
{
	ListCell *cell;

	foreach(cell, plans)
	{
		if (drains(lfirst(cell), is_drained, scan))
			return true;
	}
	return false;
}

/* is_drained says whether the plan's own rows are all read. */
static bool
drains(const Plan *plan, bool is_drained, const Plan *scan)
{
	if (plan == NULL)
		return false;
	if (plan == scan)
		return is_drained;

	check_stack_depth();
	if (IsA(plan, Append))
		return any_drains(((const Append *) plan)->appendplans, is_drained,
						  scan);
	if (IsA(plan, MergeAppend))
		return any_drains(((const MergeAppend *) plan)->mergeplans, is_drained,
						  scan);
	if (by_is_part_plan(plan))
		return drains(linitial(((const CustomScan *) plan)->custom_plans),
					  is_drained, scan);
	if (IsA(plan, SubqueryScan))
		return drains(((const SubqueryScan *) plan)->subplan, is_drained,
					  scan);
	return drains(plan->lefttree, drains_outer_input(plan, is_drained),
				  scan) ||
		   drains(plan->righttree, false, scan);
}

/* False unless the scan is part of the statement that is running. */
bool
by_consumer_reads_all(const ForeignScan *scan)
{
	const PlannedStmt *statement = current_run.statement;

	return statement != NULL &&
		   (drains(statement->planTree, current_run.wants_all,
				   &scan->scan.plan) ||
			any_drains(statement->subplans, false, &scan->scan.plan));
}
