/*-------------------------------------------------------------------------
 *
 * refreshes.c
 *	  Whether refreshing a stale copy pays.
 *
 * This is rent-or-buy again.  A stale copy is refreshed once the bypasses
 * since it went stale, plus what it had earned before, cover the price.  Each
 * transfer that goes stale before it has paid for itself makes the next four
 * times dearer, so a busy table stays remote.  All of these need the lock.
 *
 *-------------------------------------------------------------------------
 */
#include "postgres.h"

#include "accounts/pace.h"
#include "accounts/prices.h"
#include "accounts/refreshes.h"
#include "shmem/queue.h"
#include "shmem/shared.h"

#define PENALTY_STEP 4.0
#define MAX_PENALTY 1024.0

/* With chunks, the first thing to buy is the list of those that differ. */
void
by_refreshes_went_stale(ByTable *table)
{
	ByRefreshAccount *account = &table->refreshes;

	if (account->earned_bytes < 0)
		account->penalty = Min(account->penalty * PENALTY_STEP, MAX_PENALTY);
	else
		account->penalty = Max(account->penalty / PENALTY_STEP, 1.0);
	account->rent_bytes = account->offer_bytes = 0;
	account->price_bytes = table->copy.traits.chunked
							   ? BY_LOAD_OVERHEAD_BYTES
							   : by_prices_copy_wire_bytes(table);
	account->price_bytes += by_pace_latency_bytes(table);
}

static double
earned_refresh_bytes(const ByTable *table)
{
	return table->refreshes.rent_bytes / table->refreshes.penalty +
		   Max(table->refreshes.earned_bytes, 0);
}

double
by_refreshes_budget(const ByTable *table)
{
	return Max(earned_refresh_bytes(table), table->refreshes.offer_bytes);
}

ByVerdict
by_refreshes_verdict(const ByTable *table)
{
	ByVerdict verdict = {
		.outcome = BY_UNPAID,
		.benefit = earned_refresh_bytes(table) * table->refreshes.penalty,
		.threshold = table->refreshes.price_bytes * table->refreshes.penalty,
		.paid = table->refreshes.rent_bytes,
		.price = table->refreshes.price_bytes};

	return by_pace_verdict(table, verdict, table->cost_per_byte);
}

/* How much more rent a refresh needs. */
double
by_refreshes_shortfall_bytes(const ByTable *table)
{
	if (table->pinned)
		return 0;
	return (table->refreshes.price_bytes - earned_refresh_bytes(table)) *
		   table->refreshes.penalty;
}

/* A scan whose columns the copy holds, and the table's share of its bytes. */
void
by_refreshes_scanned(ByTable *table, bool hit, double bytes, TimestampTz now)
{
	if (hit)
		table->refreshes.earned_bytes += bytes;
	if (!table->copy.stale)
		return;
	table->refreshes.rent_bytes += bytes;
	if (!by_queue_is_backing_off(table, now) &&
		by_refreshes_shortfall_bytes(table) <= 0)
		by_queue_work(table, BY_WORK_REFRESH);
}

/* What a user asked for is not the cache's debt. */
void
by_refreshes_transferred(ByTable *table, int64 bytes, bool requested,
						 bool refreshed)
{
	ByRefreshAccount *account = &table->refreshes;

	if (requested)
		account->earned_bytes = 0;
	else
		account->earned_bytes =
			(refreshed ? 0 : Min(account->earned_bytes, 0)) - (double) bytes -
			by_pace_latency_bytes(table);
	account->offer_bytes = 0;
}
