/*-------------------------------------------------------------------------
 *
 * check_due.c
 *	  Which of a scan's copies are due for a check.
 *
 *-------------------------------------------------------------------------
 */
#include "postgres.h"

#include "access/xact.h"
#include "utils/timestamp.h"

#include "executor/check_due.h"
#include "executor/fdw_connection.h"
#include "executor/transaction.h"

/* For how long one read that led to a write makes later reads careful. */
#define READ_FOR_WRITE_MS (60 * 60000)

/* The adaptive TTL is never shorter than this share of max_staleness. */
#define MIN_TTL_SHARE 0.1

/* Ages count from the scan's start, however long it has waited since. */
typedef struct Clock
{
	TimestampTz start;
	TimestampTz now;
} Clock;

static bool
is_within(TimestampTz then, Clock clock, int64 limit_ms)
{
	return then <= clock.now && clock.start - then < limit_ms * 1000;
}

static int64
limit_ms_of(const ByLeg *leg)
{
	return by_staleness_limit_ms(leg->foreign->config.max_staleness_ms);
}

/*
 * Where transactions like this one go on to change the rows that they read, an
 * unchecked hit would risk a serialization failure, and so would its retry.
 */
static bool
needs_own_snapshot(const ByLeg *leg)
{
	return leg->is_read_for_write ||
		   (!leg->foreign->config.immutable &&
			(IsolationUsesXactSnapshot() || limit_ms_of(leg) == 0));
}

/* One change gives no rate, so the TTL adapts from the second on. */
static int64
ttl_ms_of(const ByLeg *leg)
{
	const ByChangeHistory *changes = &leg->holding.changes;
	double limit_ms = (double) limit_ms_of(leg);
	double ttl_ms;

	if (changes->count < 2)
		return (int64) limit_ms;
	ttl_ms = by_changes_ttl(changes, (double) leg->copy.validated_at / 1000);
	return (int64) Min(Max(ttl_ms, limit_ms * MIN_TTL_SHARE), limit_ms);
}

static bool
is_content_fresh(const ByLeg *leg, Clock clock)
{
	const ByConfig *config = &leg->foreign->config;
	TimestampTz validated_at = leg->copy.validated_at;

	/* A check that began after the scan has seen all that it must. */
	if (is_within(validated_at, clock, 0))
		return true;
	if (leg->holding.is_invalidated)
		return false;

	/* The rows of a view or a policy are themselves a privilege. */
	if (!config->trusted && leg->copy.traits.computed &&
		!is_within(validated_at, clock, by_staleness_limit_ms(-1)))
		return false;
	return config->immutable || is_within(validated_at, clock, ttl_ms_of(leg));
}

/*
 * An ordinary owner can vouch for the rows, but cannot put off a remote
 * REVOKE.
 */
static bool
is_access_fresh(const ByRoute *route, const ByLeg *leg, Clock clock)
{
	const ByConfig *config = &leg->foreign->config;
	int64 limit_ms = limit_ms_of(leg);

	if (leg->has_tried_access)
		return true;
	if (leg->holding.has_new_login ||
		(route->needs_password && !leg->copy.used_password))
		return false;
	if (config->immutable && config->trusted)
		return true;
	if (!config->trusted)
		limit_ms = Min(limit_ms, by_staleness_limit_ms(-1));
	return is_within(leg->copy.authorized_at, clock, limit_ms) &&
		   (is_within(leg->copy.logged_in_at, clock, limit_ms) ||
			is_within(by_link_logged_in_at(leg->foreign->login.mapping), clock,
					  limit_ms));
}

/*
 * A pushed-down join shows one remote state, and so must its hit.  Of two
 * copies that are not known to share a moment, the older is checked; but what
 * is compared with the transaction's snapshot needs the other to be too.
 */
static void
align_leg(ByLeg *leg, const ByLeg *other)
{
	if (leg->is_compared || leg->foreign->config.immutable ||
		other->foreign->config.immutable ||
		by_copies_share_a_moment(&leg->copy, &other->copy))
		return;
	leg->needs_own_snapshot |= other->is_compared;
	if (other->is_compared ||
		leg->copy.validated_at < other->copy.current_since)
		leg->due = BY_DUE_CONTENT;
}

/* Returns what rules out a hit, if anything. */
static ByCause
judge_leg(const ByRoute *route, ByLeg *leg, Clock clock)
{
	const ByComparison *comparison = by_transaction_comparison(&leg->copy);

	leg->is_read_for_write =
		!XactReadOnly &&
		is_within(leg->holding.read_for_write_at[route->is_in_block], clock,
				  READ_FOR_WRITE_MS);

	/*
	 * postgres_fdw keeps one remote snapshot for the whole transaction, so a
	 * comparison lasts.
	 */
	if (comparison && !comparison->matches)
		return BY_CAUSE_OTHER_SNAPSHOT;
	leg->is_compared =
		comparison && comparison->made_at > leg->holding.invalidated_at;
	if (leg->is_compared)
		return BY_CAUSE_NONE;

	if (leg->holding.is_redefined)
		return BY_CAUSE_REDEFINED;

	leg->needs_own_snapshot = needs_own_snapshot(leg);
	if (leg->needs_own_snapshot || !is_content_fresh(leg, clock))
		leg->due = BY_DUE_CONTENT;
	else if (!is_access_fresh(route, leg, clock))
		leg->due = BY_DUE_ACCESS;
	return BY_CAUSE_NONE;
}

static ByCause
cause_of_hit(const ByRoute *route)
{
	bool is_checked = route->was_checked;
	bool is_immutable = true;

	for (int i = 0; i < route->shape->needs.ntables; i++)
	{
		const ByLeg *leg = &route->legs[i];

		if (leg->due != BY_DUE_NOTHING)
			return BY_CAUSE_CHECK_DUE;
		is_checked |= leg->is_compared;
		is_immutable &= leg->foreign->config.immutable;
	}
	if (is_checked)
		return BY_CAUSE_CHECKED;
	return is_immutable ? BY_CAUSE_IMMUTABLE : BY_CAUSE_FRESH;
}

/*
 * Sets what each leg is due for, and the route's cause.  False if no check
 * would help.
 */
bool
by_check_due_judge(ByRoute *route, TimestampTz now)
{
	int ntables = route->shape->needs.ntables;
	Clock clock = {route->chosen_at, now};

	for (int i = 0; i < ntables; i++)
	{
		ByCause obstacle = judge_leg(route, &route->legs[i], clock);

		if (obstacle != BY_CAUSE_NONE)
		{
			by_route_bypass(route, obstacle, route->legs[i].foreign);
			return false;
		}
	}
	for (int i = 0; i < ntables; i++)
	{
		for (int j = 0; j < ntables; j++)
		{
			if (i != j)
				align_leg(&route->legs[i], &route->legs[j]);
		}
	}
	route->reason.cause = cause_of_hit(route);
	return true;
}
