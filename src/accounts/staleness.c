/*-------------------------------------------------------------------------
 *
 * staleness.c
 *	  Whether checking and refreshing a copy pays, and what checks have found.
 *
 * Refreshing is rent-or-buy again.  A stale copy is refreshed once the
 * bypasses since it went stale, plus what it had earned before, cover the
 * price.  Each transfer that goes stale before it has paid for itself makes
 * the next four times dearer, so a busy table stays remote.
 *
 * So is a check that no scan can afford to wait for.  A worker makes it once
 * the bypasses that it would have saved have cost as much as it will.
 *
 * All of these need the lock.
 *
 *-------------------------------------------------------------------------
 */
#include "postgres.h"

#include <math.h>

#include "utils/timestamp.h"

#include "accounts/prices.h"
#include "accounts/staleness.h"
#include "shmem/queue.h"
#include "shmem/registry.h"

#define PENALTY_STEP 4.0
#define MAX_PENALTY 1024.0

/* How far checks may run ahead of the hits, at first and at most. */
#define FIRST_CHECK_CREDIT_BYTES (32 * 1024.0)
#define MAX_CHECK_CREDIT_BYTES (256 * 1024.0)

/* A scan this many times larger than a check can afford to waste one. */
#define CHECK_GAMBLE_FACTOR 8

/* One check in this time is always affordable, for the occasional reader. */
#define FREE_CHECK_INTERVAL_MS 60000

/* The share of bypasses that is put toward trying a check again. */
#define CHECK_RETRY_SHARE 0.05

#define MAX_WRITE_QUESTIONS 32
#define WRITE_QUESTIONS_PER_HIT 4

/* check_share holds on average over this time. */
#define CHECK_SHARE_WINDOW_MS (10 * 60000)

/* The adaptive TTL is never shorter than this share of max_staleness. */
#define MIN_TTL_SHARE 0.1

ByEndpoint *
by_endpoint(uint32 endpoint)
{
	return &by_shared->endpoints[endpoint % BY_ENDPOINT_SLOTS];
}

/* Later than every validation so far, even if the clock has been set back. */
static TimestampTz
after_all_validations(uint32 endpoint)
{
	return Max(GetCurrentTimestamp(),
			   by_endpoint(endpoint)->latest_validation);
}

/* Makes every copy from the endpoint due for a check. */
void
by_endpoint_changed(uint32 endpoint)
{
	ByEndpoint *slot = by_endpoint(endpoint);

	slot->changed_at = Max(slot->changed_at, after_all_validations(endpoint));
}

/*
 * Is it worth asking whether a write that reports no row has changed anything?
 * Only while copies are fresh, and hits pay for it.  Takes the lock.
 */
bool
by_endpoint_afford_question(uint32 endpoint)
{
	ByEndpoint *slot = by_endpoint(endpoint);
	bool result;

	by_lock(LW_EXCLUSIVE);
	result = slot->latest_validation > slot->changed_at &&
			 slot->write_questions > 0;
	slot->write_questions -= result;
	by_unlock();
	return result;
}

static void
earn_questions(uint32 endpoint, int count)
{
	ByEndpoint *slot = by_endpoint(endpoint);

	slot->write_questions =
		Min(slot->write_questions + count, MAX_WRITE_QUESTIONS);
}

bool
by_endpoint_may_scan(uint32 endpoint, TimestampTz now)
{
	return by_check_share > 0 &&
		   by_endpoint(endpoint)->scans_paid_until <= now;
}

static void
charge_scan_time(uint32 endpoint, double scan_ms)
{
	ByEndpoint *slot = by_endpoint(endpoint);
	TimestampTz window_start = TimestampTzPlusMilliseconds(
		GetCurrentTimestamp(), -CHECK_SHARE_WINDOW_MS);

	if (by_check_share > 0)
		slot->scans_paid_until = Max(slot->scans_paid_until, window_start) +
								 (int64) Min(scan_ms * 1000 / by_check_share,
											 (double) USECS_PER_DAY);
}

void
by_upkeep_invalidate(ByTable *table)
{
	table->invalidated_at = after_all_validations(table->endpoint);
}

static TimestampTz
last_invalidation(const ByTable *table)
{
	return Max(by_endpoint(table->endpoint)->changed_at,
			   table->invalidated_at);
}

/* Has a write, a notification or invalidate() come since the last check? */
bool
by_upkeep_is_invalidated(const ByTable *table)
{
	return by_endpoint(table->endpoint)->committing > 0 ||
		   table->copy.validated_at <= last_invalidation(table);
}

/* One change gives no rate, so the TTL adapts from the second on. */
int64
by_upkeep_ttl_ms(const ByTable *table, int64 limit_ms)
{
	double ttl_ms;

	if (table->changes.count < 2)
		return limit_ms;
	ttl_ms = by_changes_ttl(&table->changes,
							(double) table->copy.validated_at / 1000);
	return (int64) Min(Max(ttl_ms, (double) limit_ms * MIN_TTL_SHARE),
					   (double) limit_ms);
}

static void
tell_policy(const ByTable *table, bool changed, double delay_ms)
{
	if (by_column_state(&table->self) == BY_CACHED)
		by_cache_validated(by_cache, table->self.object, changed, delay_ms);
	by_foreach_column(column, table)
	{
		if (by_cache_state(by_cache, column->object) == BY_CACHED)
			by_cache_validated(by_cache, column->object, changed, delay_ms);
	}
}

static void
mark_stale(ByTable *table, const ByCheckResult *result)
{
	table->copy.stale = true;
	table->version++;
	by_changes_note(&table->changes, (double) result->as_of / 1000);
	tell_policy(table, true, result->delay_ms);

	if (table->earned_bytes < 0)
		table->refresh_penalty =
			Min(table->refresh_penalty * PENALTY_STEP, MAX_PENALTY);
	else
		table->refresh_penalty =
			Max(table->refresh_penalty / PENALTY_STEP, 1.0);
	table->stale_rent_bytes = table->refresh_offer_bytes = 0;

	/* With chunks, the first thing to buy is the list of those that differ. */
	table->refresh_price_bytes = table->copy.traits.chunked
									 ? BY_LOAD_OVERHEAD_BYTES
									 : by_prices_copy_wire_bytes(table);
}

static void
mark_valid(ByTable *table, const ByCheckResult *result)
{
	ByCopy *copy = &table->copy;
	ByEndpoint *endpoint = by_endpoint(table->endpoint);

	if (result->as_of <= copy->validated_at)
		return;
	table->check_rent_ms = 0;
	copy->validated_at = result->as_of;
	copy->fingerprint.snapshot = result->snapshot;
	endpoint->latest_validation =
		Max(endpoint->latest_validation, result->as_of);
}

void
by_upkeep_checked(ByTable *table, const ByCheckResult *result)
{
	ByCopy *copy = &table->copy;

	if (result->outcome == BY_CHECK_UNCHANGED ||
		result->outcome == BY_CHECK_CHANGED)
	{
		copy->scan_ms = result->scan_ms;
		charge_scan_time(table->endpoint, result->scan_ms);
	}

	switch (result->outcome)
	{
		case BY_CHECK_IDLE:
		case BY_CHECK_UNCHANGED:
			mark_valid(table, result);
			tell_policy(table, false, result->delay_ms);

			/* A long check is worth a small chance of avoiding it. */
			copy->remote_is_idle = result->outcome == BY_CHECK_IDLE ||
								   copy->scan_ms > BY_BRIEF_CHECK_MS;
			/* FALLTHROUGH */
		case BY_CHECK_AUTHORIZED:
			copy->authorized_at = Max(copy->authorized_at, result->as_of);
			copy->logged_in_at = Max(copy->logged_in_at, result->logged_in_at);
			break;
		case BY_CHECK_CHANGED:
			/*
			 * An older snapshot's difference says nothing about the present.
			 */
			if (!copy->stale && result->as_of > copy->validated_at)
				mark_stale(table, result);
			break;
		case BY_CHECK_UNDECIDED:
			copy->remote_is_idle = false;
			break;
		case BY_CHECK_TIMED_OUT:
			copy->scan_ms = Max(copy->scan_ms, 2 * result->delay_ms);
			charge_scan_time(table->endpoint, result->delay_ms);
			break;
		case BY_CHECK_FAILED:
			break;
	}
}

/* Bytes that a check has moved. */
void
by_upkeep_spent(ByTable *table, int64 bytes)
{
	table->check_credit_bytes = Max(table->check_credit_bytes - (double) bytes,
									-FIRST_CHECK_CREDIT_BYTES);
	table->last_check_at = GetCurrentTimestamp();
}

/*
 * If the check no longer makes sense to the remote, the table is not as it
 * was.
 */
ByCheckOutcome
by_check_outcome_of_error(int sqlstate)
{
	int category = ERRCODE_TO_CATEGORY(sqlstate);

	if (category == ERRCODE_SYNTAX_ERROR_OR_ACCESS_RULE_VIOLATION ||
		category == ERRCODE_DATA_EXCEPTION ||
		category == ERRCODE_INVALID_SCHEMA_NAME)
		return BY_CHECK_CHANGED;
	return sqlstate == ERRCODE_QUERY_CANCELED ? BY_CHECK_TIMED_OUT
											  : BY_CHECK_FAILED;
}

/* In bytes, for a scan whose bypass would move so many. */
bool
by_upkeep_check_pays(const ByTable *table, double scan_bytes, TimestampTz now)
{
	return table->pinned || table->check_credit_bytes > 0 ||
		   scan_bytes >= CHECK_GAMBLE_FACTOR * BY_TYPICAL_CHECK_BYTES ||
		   TimestampDifferenceExceeds(table->last_check_at, now,
									  FREE_CHECK_INTERVAL_MS);
}

static double
earned_refresh_bytes(const ByTable *table)
{
	return table->stale_rent_bytes / table->refresh_penalty +
		   Max(table->earned_bytes, 0);
}

double
by_upkeep_refresh_budget(const ByTable *table)
{
	return Max(earned_refresh_bytes(table), table->refresh_offer_bytes);
}

ByVerdict
by_upkeep_refresh_verdict(const ByTable *table)
{
	return (ByVerdict){
		.outcome = BY_UNPAID,
		.benefit = earned_refresh_bytes(table) * table->refresh_penalty,
		.threshold = table->refresh_price_bytes * table->refresh_penalty,
		.paid = table->stale_rent_bytes,
		.price = table->refresh_price_bytes};
}

/* Is there a moment at which the remote is known to have held both? */
bool
by_upkeep_share_a_moment(const ByCopy *a, const ByCopy *b)
{
	if (a->traits.transactional && b->traits.transactional &&
		a->fingerprint.snapshot != 0 &&
		a->fingerprint.snapshot == b->fingerprint.snapshot)
		return true;
	return a->current_since <= b->validated_at &&
		   b->current_since <= a->validated_at;
}

/*
 * A write would have undone an earlier check, and so starts the rent again.
 * Each check that no hit has followed makes the next four times dearer.
 */
static void
pay_toward_check(ByTable *table, ByCost cost, TimestampTz now)
{
	double penalty = Min(pow(PENALTY_STEP, table->unused_checks), MAX_PENALTY);

	if (table->check_rent_since <= last_invalidation(table))
	{
		table->check_rent_ms = 0;
		table->check_rent_since = now;
	}
	table->check_rent_ms += cost.ms + cost.bytes * BY_MS_PER_BYTE;
	if (table->check_rent_ms >= table->copy.scan_ms * penalty &&
		!table->busy && !by_queue_is_backing_off(table, now))
		by_queue_work(table, BY_WORK_CHECK);
}

static void
pay_toward_refresh(ByTable *table, double bytes, TimestampTz now)
{
	table->stale_rent_bytes += bytes;
	if (!by_queue_is_backing_off(table, now) &&
		(table->pinned ||
		 earned_refresh_bytes(table) >= table->refresh_price_bytes))
		by_queue_work(table, BY_WORK_REFRESH);
}

/* A scan whose columns the copy holds, and the table's share of its cost. */
void
by_upkeep_scanned(ByTable *table, ByCause cause, bool hit, ByCost cost,
				  TimestampTz now)
{
	table->check_credit_bytes =
		Min(table->check_credit_bytes +
				cost.bytes * (hit ? 1.0 : CHECK_RETRY_SHARE),
			MAX_CHECK_CREDIT_BYTES);
	if (hit)
	{
		table->earned_bytes += cost.bytes;
		table->unused_checks = 0;
		earn_questions(table->endpoint, WRITE_QUESTIONS_PER_HIT);
	}
	if (table->copy.stale)
		pay_toward_refresh(table, cost.bytes, now);
	else if (cause == BY_CAUSE_CHECK_SLOW)
		pay_toward_check(table, cost, now);
}

/* What a user asked for is not the cache's debt. */
void
by_upkeep_transferred(ByTable *table, int64 bytes, bool requested,
					  bool refreshed)
{
	ByEndpoint *endpoint = by_endpoint(table->endpoint);

	if (requested)
	{
		table->earned_bytes = 0;
		table->waits_paid_until = table->check_retry_at = 0;
	}
	else
		table->earned_bytes =
			(refreshed ? 0 : Min(table->earned_bytes, 0)) - (double) bytes;
	if (requested || !refreshed)
		table->check_credit_bytes =
			Max(table->check_credit_bytes, FIRST_CHECK_CREDIT_BYTES);
	table->refresh_offer_bytes = table->check_rent_ms = 0;
	earn_questions(table->endpoint, MAX_WRITE_QUESTIONS);
	endpoint->latest_validation =
		Max(endpoint->latest_validation, table->copy.validated_at);
}
