/*-------------------------------------------------------------------------
 *
 * checks.c
 *	  Whether checking a copy pays, in bytes and in the remote's time.
 *
 * A check that no scan can afford to wait for is rent-or-buy again: a worker
 * makes it once the bypasses that it would have saved have cost as much as it
 * will.  These need the lock, unless they say otherwise.
 *
 *-------------------------------------------------------------------------
 */
#include "postgres.h"

#include <math.h>

#include "utils/timestamp.h"

#include "accounts/checks.h"
#include "shmem/lookup.h"
#include "shmem/queue.h"
#include "shmem/shared.h"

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

#define PENALTY_STEP 4.0
#define MAX_PENALTY 1024.0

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

void
by_checks_charge_remote_time(uint32 endpoint, double scan_ms)
{
	ByEndpoint *slot = by_endpoint(endpoint);
	TimestampTz window_start = TimestampTzPlusMilliseconds(
		GetCurrentTimestamp(), -CHECK_SHARE_WINDOW_MS);

	if (by_check_share > 0)
		slot->scans_paid_until = Max(slot->scans_paid_until, window_start) +
								 (int64) Min(scan_ms * 1000 / by_check_share,
											 (double) USECS_PER_DAY);
}

/* Bytes that a check has moved. */
void
by_checks_spent(ByTable *table, int64 bytes)
{
	table->checks.credit_bytes =
		Max(table->checks.credit_bytes - (double) bytes,
			-FIRST_CHECK_CREDIT_BYTES);
	table->checks.latest_at = GetCurrentTimestamp();
}

/* In bytes, for a scan whose bypass would move so many. */
bool
by_checks_pay(const ByTable *table, double scan_bytes, TimestampTz now)
{
	return table->pinned || table->weighs_time ||
		   table->checks.credit_bytes > 0 ||
		   scan_bytes >= CHECK_GAMBLE_FACTOR * BY_TYPICAL_CHECK_BYTES ||
		   TimestampDifferenceExceeds(table->checks.latest_at, now,
									  FREE_CHECK_INTERVAL_MS);
}

/*
 * A write would have undone an earlier check, and so starts the rent again.
 * Each check that no hit has followed makes the next four times dearer.
 */
static void
pay_toward_check(ByTable *table, ByCost cost, TimestampTz now)
{
	double penalty = Min(pow(PENALTY_STEP, table->checks.unused), MAX_PENALTY);

	if (table->checks.rent_since <= by_table_invalidated_at(table))
	{
		table->checks.rent_ms = 0;
		table->checks.rent_since = now;
	}
	table->checks.rent_ms +=
		cost.ms + (table->weighs_time ? 0 : cost.bytes * BY_MS_PER_BYTE);
	if (table->checks.rent_ms >= table->copy.scan_ms * penalty &&
		!table->jobs.is_running && !by_queue_is_backing_off(table, now))
		by_queue_work(table, BY_WORK_CHECK);
}

/* A scan whose columns the copy holds, and the table's share of its cost. */
void
by_checks_scanned(ByTable *table, ByCause cause, bool hit, ByCost cost,
				  TimestampTz now)
{
	table->checks.credit_bytes =
		Min(table->checks.credit_bytes +
				cost.bytes * (hit ? 1.0 : CHECK_RETRY_SHARE),
			MAX_CHECK_CREDIT_BYTES);
	if (hit)
	{
		table->checks.unused = 0;
		earn_questions(table->endpoint, WRITE_QUESTIONS_PER_HIT);
	}
	if (cause == BY_CAUSE_CHECK_SLOW && !table->copy.stale)
		pay_toward_check(table, cost, now);
}

void
by_checks_transferred(ByTable *table, bool requested, bool refreshed)
{
	if (requested)
		table->checks.retry_at = 0;
	if (requested || !refreshed)
		table->checks.credit_bytes =
			Max(table->checks.credit_bytes, FIRST_CHECK_CREDIT_BYTES);
	table->checks.rent_ms = 0;
	earn_questions(table->endpoint, MAX_WRITE_QUESTIONS);
}
