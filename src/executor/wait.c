/*-------------------------------------------------------------------------
 *
 * wait.c
 *	  Takes the steps between a scan and its hit.
 *
 * Each step is a check or a wait for a worker, after which the route is chosen
 * again.  Whatever does not end within its limit ends in a bypass.
 *
 *-------------------------------------------------------------------------
 */
#include "postgres.h"

#include "utils/timestamp.h"
#include "utils/wait_event.h"

#include "compat.h"
#include "executor/check.h"
#include "executor/wait.h"
#include "executor/wait_limits.h"
#include "shmem/queue.h"
#include "shmem/registry.h"

/* Two checks, a refresh, two more checks and one of access. */
#define MAX_STEPS_PER_TABLE 6

static TimestampTz last_step_at = 0;

static ByTable *
lock_table(const ByRoute *route, LWLockMode mode)
{
	ByTableKey key = by_table_key(by_route_table(route, route->step.table));

	by_lock(mode);
	return by_table_find(&key);
}

/*
 * Whoever asks first starts the job, and the others share it.  Returns the
 * count of jobs that will have been done by then.
 */
static uint64
ask_worker(const ByRoute *route)
{
	ByTable *table = lock_table(route, LW_EXCLUSIVE);
	uint64 jobs_done = table ? table->jobs_done + 1 : 0;

	if (table && route->step.kind == BY_STEP_AWAIT_REFRESH &&
		table->copy.stale)
	{
		table->refresh_offer_bytes =
			Max(table->refresh_offer_bytes, route->step.offer_bytes);
		if (!table->busy)
			by_queue_work(table, BY_WORK_REFRESH);
	}
	else if (table && route->step.kind == BY_STEP_AWAIT_CHECK &&
			 !table->busy &&
			 table->copy.validated_at ==
				 route->legs[route->step.table].copy.validated_at)
		by_queue_work(table, BY_WORK_CHECK);
	by_unlock();
	return jobs_done;
}

static bool
has_ended(const ByRoute *route, uint64 jobs_done)
{
	const ByTable *table = lock_table(route, LW_SHARED);
	bool result = table == NULL || table->jobs_done >= jobs_done ||
				  (!table->busy && table->work == 0);

	by_unlock();
	return result;
}

/* The one place where a scan waits for a worker.  False at the deadline. */
static bool
await_worker(const ByRoute *route, TimestampTz deadline)
{
	uint64 jobs_done = ask_worker(route);
	uint32 wait_event = by_wait_event("BypassYieldWorker");
	long left_ms = 1;

	while (left_ms > 0 && !has_ended(route, jobs_done))
	{
		left_ms =
			TimestampDifferenceMilliseconds(GetCurrentTimestamp(), deadline);
		(void) ConditionVariableTimedSleep(&by_shared->work_done, left_ms,
										   wait_event);
	}
	ConditionVariableCancelSleep();
	return left_ms > 0;
}

static void
charge(ByRoute *route, TimestampTz began_at)
{
	ByTable *table = lock_table(route, LW_EXCLUSIVE);
	TimestampTz now = GetCurrentTimestamp();
	double waited_ms = (double) (now - began_at) / 1000;

	if (table && route->step.kind != BY_STEP_AWAIT_LOAD)
		by_patience_charge(route, table, waited_ms, now);
	by_unlock();
	route->waited_ms += waited_ms;
}

static bool
wait_for_worker(ByRoute *route)
{
	TimestampTz began_at = GetCurrentTimestamp();
	bool has_ended =
		await_worker(route, began_at + (int64) (route->step.limit_ms * 1000));

	charge(route, began_at);
	return has_ended;
}

/* Only the remote's work is charged: a bypass would use the link as much. */
static ByCause
check_here(ByRoute *route)
{
	double remote_ms;
	ByCause obstacle = by_verify_step(route, &remote_ms);

	if (remote_ms > 0)
		charge(route, GetCurrentTimestamp() - (int64) (remote_ms * 1000));
	return obstacle;
}

static void
charge_waste(const ByRoute *route, int position)
{
	ByTableKey key = by_table_key(by_route_table(route, position));
	ByTable *table;

	by_lock(LW_EXCLUSIVE);
	table = by_table_find(&key);
	if (table)
		by_patience_charge_waste(table, route->waited_ms,
								 GetCurrentTimestamp());
	by_unlock();
}

static void
give_up(ByRoute *route, ByCause cause_for_check)
{
	if (route->reason.cause == BY_CAUSE_CHECK_DUE)
		by_route_bypass(route, cause_for_check,
						by_route_table(route, route->step.table));
	route->hit = false;
	route->step.kind = BY_STEP_NONE;
}

/* Afterwards the route is a hit that can run, or a bypass. */
void
by_wait_until_routed(ByRoute *route)
{
	int steps_left = MAX_STEPS_PER_TABLE * route->shape->needs.ntables;
	int waited_for = 0;

	/* Another scan of the statement may have taken the same step. */
	if (route->step.kind != BY_STEP_NONE && last_step_at >= route->chosen_at)
		by_route_reconsider(route);

	while (route->step.kind != BY_STEP_NONE)
	{
		ByCause obstacle = BY_CAUSE_CHECK_SLOW;

		waited_for = route->step.table;
		route->was_checked |= route->reason.cause == BY_CAUSE_CHECK_DUE;
		if (steps_left-- > 0 && route->step.kind == BY_STEP_CHECK)
			obstacle = check_here(route);
		else if (steps_left >= 0 && wait_for_worker(route))
			obstacle = BY_CAUSE_NONE;

		last_step_at = GetCurrentTimestamp();
		if (obstacle == BY_CAUSE_NONE)
			by_route_reconsider(route);
		else
			give_up(route, obstacle);
	}
	if (!route->hit && route->waited_ms > 0)
		charge_waste(route, waited_for);
}
