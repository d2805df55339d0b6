/*-------------------------------------------------------------------------
 *
 * wait.c
 *	  Takes the steps between a scan and its hit.
 *
 * Each step is a sounding, a check or a wait for a worker, after which the
 * route is chosen again.  Whatever does not end within its limit ends in a
 * bypass.
 *
 *-------------------------------------------------------------------------
 */
#include "postgres.h"

#include "utils/timestamp.h"

#include "accounts/waits.h"
#include "executor/check.h"
#include "executor/outage.h"
#include "executor/router.h"
#include "executor/wait.h"
#include "executor/wait_limits.h"
#include "shmem/lookup.h"

/* Two checks, a refresh, two more checks and one of access. */
#define MAX_STEPS_PER_TABLE 6

static TimestampTz last_step_at = 0;

static uint64
ask_worker(const ByRoute *route, const ByTableKey *key)
{
	const ByStep *step = &route->step;

	if (step->kind == BY_STEP_AWAIT_CHECK)
		return by_waits_ask_check(key,
								  route->legs[step->table].copy.validated_at);
	if (step->kind == BY_STEP_AWAIT_REFRESH)
		return by_waits_ask_refresh(key, step->offer_bytes);
	return by_waits_join_load(key);
}

static bool
wait_for_worker(ByRoute *route)
{
	ByTableKey key = by_table_key(by_route_table(route, route->step.table));
	TimestampTz began_at = GetCurrentTimestamp();
	bool has_ended =
		by_waits_sleep(&key, ask_worker(route, &key),
					   began_at + (int64) (route->step.limit_ms * 1000));

	by_wait_limits_charge(route,
						  (double) (GetCurrentTimestamp() - began_at) / 1000);
	return has_ended;
}

/* Only the remote's work is charged: a bypass would use the link as much. */
static ByCause
check_here(ByRoute *route)
{
	double remote_ms;
	ByCause obstacle = by_check_step(route, &remote_ms);

	if (remote_ms > 0)
		by_wait_limits_charge(route, remote_ms);
	return obstacle;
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
	TimestampTz began_at =
		route->step.kind != BY_STEP_NONE ? GetCurrentTimestamp() : 0;

	/* Another scan of the statement may have taken the same step. */
	if (route->step.kind != BY_STEP_NONE && last_step_at >= route->chosen_at)
		by_route_reconsider(route);

	while (route->step.kind != BY_STEP_NONE)
	{
		ByCause obstacle = BY_CAUSE_CHECK_SLOW;

		if (route->step.kind == BY_STEP_SOUND)
		{
			by_outage_sound(route);
			by_route_reconsider(route);
			continue;
		}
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
	if (began_at != 0)
		route->held_up_ms = (double) (GetCurrentTimestamp() - began_at) / 1000;
	if (route->reason.cause == BY_CAUSE_OUTAGE)
		by_outage_announce(route);
	if (!route->hit && route->waited_ms > 0)
		by_wait_limits_charge_waste(route, waited_for);
}
