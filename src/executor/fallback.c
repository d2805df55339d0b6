/*-------------------------------------------------------------------------
 *
 * fallback.c
 *	  Runs a part by postgres_fdw's own plan.
 *
 * That plan is made only now, since making it may ask the remote for
 * estimates.  It runs as a statement of its own, whose scans are routed like
 * any others.
 *
 *-------------------------------------------------------------------------
 */
#include "postgres.h"

#include "executor/executor.h"
#include "miscadmin.h"
#include "optimizer/planner.h"
#include "utils/snapmgr.h"

#include "compat.h"
#include "executor/fallback.h"

static bool is_planning = false;

bool
by_fallback_is_planning(void)
{
	return is_planning;
}

/* A cursor may be read by another role than the one that opened it. */
static void
run_as_user(ByFallback *fallback, ParamListInfo inputs,
			void (*step)(ByFallback *, ParamListInfo))
{
	bool was_planning = is_planning;
	int security_context;
	Oid user;

	GetUserIdAndSecContext(&user, &security_context);
	if (user != fallback->user)
		SetUserIdAndSecContext(
			fallback->user, security_context | SECURITY_LOCAL_USERID_CHANGE);
	PG_TRY();
	{
		step(fallback, inputs);
	}
	PG_FINALLY();
	{
		is_planning = was_planning;
		SetUserIdAndSecContext(user, security_context);
	}
	PG_END_TRY();
}

/* The statement around it has checked the privileges. */
static void
make_plan(ByFallback *fallback, ParamListInfo inputs)
{
	is_planning = true;
	fallback->statement =
		standard_planner(copyObject(fallback->query), "", 0,
						 fallback->is_repeated ? NULL : inputs);
	by_drop_permissions(fallback->statement);
}

PlannedStmt *
by_fallback_plan(ByFallback *fallback, ParamListInfo inputs)
{
	if (fallback->statement == NULL)
		run_as_user(fallback, inputs, make_plan);
	return fallback->statement;
}

static void
start(ByFallback *fallback, ParamListInfo inputs)
{
	QueryDesc *query =
		CreateQueryDesc(fallback->statement, "", GetActiveSnapshot(),
						InvalidSnapshot, None_Receiver, inputs, NULL, 0);

	ExecutorStart(query, 0);
	fallback->running = query;
}

void
by_fallback_start(ByFallback *fallback, ParamListInfo inputs)
{
	(void) by_fallback_plan(fallback, inputs);
	run_as_user(fallback, inputs, start);
}

TupleTableSlot *
by_fallback_next(const ByFallback *fallback)
{
	MemoryContext caller =
		MemoryContextSwitchTo(fallback->running->estate->es_query_cxt);
	TupleTableSlot *row = ExecProcNode(fallback->running->planstate);

	MemoryContextSwitchTo(caller);
	return row;
}

void
by_fallback_stop(ByFallback *fallback)
{
	if (fallback->running == NULL)
		return;
	ExecutorFinish(fallback->running);
	ExecutorEnd(fallback->running);
	FreeQueryDesc(fallback->running);
	fallback->running = NULL;
}
