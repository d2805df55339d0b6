/*-------------------------------------------------------------------------
 *
 * wait_limits.c
 *	  Whether a scan should wait for a check, a refresh or a load.
 *
 * A scan may wait for as long as its own bypass would take.  Any more is a
 * debt of its table, which has a limit, and which only time without waiting
 * pays off.  Time that is worth the bytes that it saves counts for less than
 * itself, which bounds a lasting workload at 2.3 times its time without the
 * cache.  Time that is not counts five-fold, which bounds it at 1.2, and is
 * allowed only for a short check: that is how an occasional reader gets to
 * hit.  A wait that ends in a bypass counts five-fold in full.
 *
 *-------------------------------------------------------------------------
 */
#include "postgres.h"

#include "access/xact.h"
#include "utils/timeout.h"
#include "utils/timestamp.h"

#include "accounts/checks.h"
#include "accounts/waits.h"
#include "compat.h"
#include "executor/wait_limits.h"
#include "shmem/lookup.h"

#define PAID_WEIGHT 0.75
#define UNPAID_WEIGHT 5.0

/* The share of query_check_limit that one wait may take for no gain. */
#define UNPAID_SHARE 0.05

/* How far a wait may overrun what the scan could afford. */
#define OVERRUN_FACTOR 4

/* The share of statement_timeout within which all waiting ends. */
#define TIMEOUT_SHARE 0.25

/*
 * A refresh is waited for if it moves no more than this share of the bypass.
 */
#define REFRESH_SHARE 0.25

/* A scan that waits for a load also holds back its client's next ones. */
#define LOAD_WORTH_FACTOR 50

#define WORKER_START_MS 3

static double
ms_between(TimestampTz start, TimestampTz end)
{
	return (double) (end - start) / 1000;
}

static double
worth_ms(const ByRoute *route)
{
	if (by_route_table(route, 0)->config.weighs_time)
		return 0;
	return Max(route->own_bypass.bytes - BY_TYPICAL_CHECK_BYTES, 0) *
		   BY_MS_PER_BYTE;
}

/* The part of the bypass's own time that earlier steps have left. */
static double
free_ms(const ByRoute *route)
{
	return Max(route->own_bypass.ms - route->waited_ms, 0);
}

/* How long the step may be expected to take. */
static double
affordable_ms(const ByRoute *route, const ByWaitTerms *terms, double limit_ms)
{
	double credit_ms =
		limit_ms - Max(ms_between(terms->read_at, terms->paid_until), 0);
	double paid_ms = Min(worth_ms(route), credit_ms / PAID_WEIGHT);
	double unpaid_ms = (credit_ms - paid_ms * PAID_WEIGHT) / UNPAID_WEIGHT;

	/* Waits that led to no hit can outweigh even a long bypass. */
	if (credit_ms < 0)
		return Max(free_ms(route) + credit_ms, 0);
	if (route->reason.cause != BY_CAUSE_CHECK_DUE)
		unpaid_ms = 0;
	return free_ms(route) + paid_ms + Min(unpaid_ms, limit_ms * UNPAID_SHARE);
}

/* The route's step has just ended. */
void
by_wait_limits_charge(ByRoute *route, double waited_ms)
{
	ByTableKey key = by_table_key(by_route_table(route, route->step.table));
	double excess_ms = Max(waited_ms - free_ms(route), 0);
	double paid_ms = Min(excess_ms, worth_ms(route));
	double debt_ms =
		paid_ms * PAID_WEIGHT + (excess_ms - paid_ms) * UNPAID_WEIGHT;
	TimestampTz began_at = GetCurrentTimestamp() - (int64) (waited_ms * 1000);

	if (route->step.kind != BY_STEP_AWAIT_LOAD)
		by_waits_owe_until(&key, Max(route->step.paid_until, began_at) +
									 (int64) ((waited_ms + debt_ms) * 1000));
	route->waited_ms += waited_ms;
}

/* For a scan that has waited for one of its tables, and is bypassed anyway. */
void
by_wait_limits_charge_waste(const ByRoute *route, int position)
{
	ByTableKey key = by_table_key(by_route_table(route, position));

	by_waits_owe_until(&key,
					   GetCurrentTimestamp() +
						   (int64) (route->waited_ms * UNPAID_WEIGHT * 1000));
}

/* Leaves most of any time-out, and enough for two bypasses of this length. */
double
by_wait_limits_time_to_spare_ms(double bypass_ms)
{
	static const TimeoutId timeouts[] = {BY_TIMEOUTS};
	TimestampTz now = GetCurrentTimestamp();
	double spare_ms = PG_INT32_MAX;

	for (int i = 0; i < (int) lengthof(timeouts); i++)
	{
		TimestampTz start = get_timeout_start_time(timeouts[i]);
		TimestampTz finish = get_timeout_finish_time(timeouts[i]);

		if (!get_timeout_active(timeouts[i]))
			continue;
		spare_ms = Min(spare_ms, ms_between(start, finish) * TIMEOUT_SHARE -
									 ms_between(start, now));
		spare_ms = Min(spare_ms, ms_between(now, finish) - 2 * bypass_ms);
	}
	return spare_ms;
}

/* Sets the step's limit, and says whether it is expected to end in time. */
static bool
afford(ByRoute *route, const ByWaitTerms *terms, double limit_ms)
{
	ByStep *step = &route->step;
	double allowed_ms = affordable_ms(route, terms, limit_ms);

	/* Even the shortest check may be held up by a busy machine. */
	double hoped_ms = route->reason.cause == BY_CAUSE_CHECK_DUE
						  ? Max(allowed_ms, limit_ms * UNPAID_SHARE)
						  : allowed_ms;

	step->paid_until = terms->paid_until;
	step->limit_ms =
		Min(Min(OVERRUN_FACTOR * hoped_ms, 2 * free_ms(route) + limit_ms),
			by_wait_limits_time_to_spare_ms(route->own_bypass.ms));
	return step->limit_ms >= 1 &&
		   step->expected_ms <= Min(allowed_ms, step->limit_ms);
}

/*
 * A load happens once, and its rent has taken as long as it will, so waiting
 * for it runs up no debt.  One that is overdue may need half as long again.
 */
static bool
plan_load(ByRoute *route, const ByWaitTerms *terms)
{
	double elapsed_ms = ms_between(terms->load_chosen_at, terms->read_at);
	double allowed_ms = free_ms(route) + worth_ms(route) * LOAD_WORTH_FACTOR;
	ByStep *step = &route->step;

	step->kind = BY_STEP_AWAIT_LOAD;
	step->expected_ms =
		Max(terms->load_expected_ms - elapsed_ms, elapsed_ms / 2);
	step->limit_ms =
		Min(Min(OVERRUN_FACTOR * allowed_ms, by_load_wait_ms - elapsed_ms),
			by_wait_limits_time_to_spare_ms(route->own_bypass.ms));
	return terms->load_expected_ms <= by_load_wait_ms && step->limit_ms >= 1 &&
		   step->expected_ms <= allowed_ms;
}

static bool
plan_refresh(ByRoute *route, const ByWaitTerms *terms)
{
	double share = terms->refresh_bytes / route->own_bypass.bytes;
	ByStep *step = &route->step;

	step->kind = BY_STEP_AWAIT_REFRESH;
	step->offer_bytes = route->own_bypass.bytes * REFRESH_SHARE;
	step->expected_ms =
		WORKER_START_MS + terms->refresh_ms + route->own_bypass.ms * share;
	return share <= REFRESH_SHARE && by_load_wait_ms > 0 &&
		   terms->has_free_loader &&
		   afford(route, terms, Min(by_query_check_limit_ms, by_load_wait_ms));
}

/*
 * The snapshot test alone is the shorter statement, but settles nothing on a
 * busy remote.  And the remote must see a serializable transaction read the
 * table, to find its conflicts.
 */
static ByCheckKind
kind_of_check(const ByLeg *leg)
{
	const ByCopy *copy = &leg->copy;

	if (leg->due == BY_DUE_ACCESS)
		return BY_TRY_ACCESS;
	if (!copy->traits.transactional || copy->fingerprint.snapshot == 0 ||
		IsolationIsSerializable())
		return BY_TRY_FULL_SCAN;
	return copy->remote_is_idle ? BY_TRY_SNAPSHOT : BY_TRY_CONTENT;
}

static double
expected_check_ms(const ByLeg *leg)
{
	return leg->due != BY_DUE_NOTHING &&
				   by_check_reads_table(kind_of_check(leg))
			   ? leg->copy.scan_ms
			   : 0;
}

/*
 * A worker reads the table once for everybody.  The session's own connection
 * is for what only its snapshot can tell, for what takes less than a worker's
 * login, and for when the worker is busy with a load.
 */
static ByCause
plan_check(ByRoute *route, const ByWaitTerms *terms)
{
	ByStep *step = &route->step;
	const ByLeg *leg = &route->legs[step->table];
	bool is_long = expected_check_ms(leg) > BY_BRIEF_CHECK_MS;

	step->check = kind_of_check(leg);
	step->kind = is_long && !leg->needs_own_snapshot && terms->has_free_loader
					 ? BY_STEP_AWAIT_CHECK
					 : BY_STEP_CHECK;
	for (int i = 0; i < route->shape->needs.ntables; i++)
		step->expected_ms += expected_check_ms(&route->legs[i]);

	if (!terms->check_pays)
		return BY_CAUSE_CHECK_UNPAID;
	if (by_check_reads_table(step->check) && !terms->may_read_table)
		return BY_CAUSE_CHECK_CAPPED;
	if (!afford(route, terms, by_query_check_limit_ms))
		return BY_CAUSE_CHECK_SLOW;
	if (step->kind == BY_STEP_CHECK && terms->check_has_failed)
		return BY_CAUSE_CHECK_FAILED;
	return BY_CAUSE_NONE;
}

static bool
is_held_up_by(const ByRoute *route, int position)
{
	return route->reason.cause == BY_CAUSE_CHECK_DUE
			   ? route->legs[position].due != BY_DUE_NOTHING
			   : by_route_table(route, position)->relation ==
					 route->reason.relation;
}

/*
 * For a route that is loading, stale or due for a check.  Sets its step, or
 * returns false and leaves the reason for a bypass.
 */
bool
by_wait_limits_plan(ByRoute *route)
{
	ByCause cause = route->reason.cause;
	const ByForeignTable *foreign;
	ByWaitTerms terms;
	ByTableKey key;
	bool pays;

	route->step = (ByStep){0};
	while (!is_held_up_by(route, route->step.table))
		route->step.table++;
	foreign = by_route_table(route, route->step.table);
	key = by_table_key(foreign);

	if (!by_waits_read_terms(&terms, &key, route->own_bypass.bytes))
	{
		by_route_bypass(route, BY_CAUSE_COPY_LOST, foreign);
		return false;
	}
	if (cause == BY_CAUSE_CHECK_DUE)
	{
		cause = plan_check(route, &terms);
		if (cause != BY_CAUSE_NONE)
			by_route_bypass(route, cause, foreign);
		return cause == BY_CAUSE_NONE;
	}

	pays = cause == BY_CAUSE_STALE ? plan_refresh(route, &terms)
								   : plan_load(route, &terms);
	if (!pays)
		route->step.kind = BY_STEP_NONE;
	return pays;
}
