/*-------------------------------------------------------------------------
 *
 * outages.c
 *	  Which servers cannot be reached.
 *
 * An outage is what the latest sounding found, and that counts only for a
 * few seconds.  While copies stand in for the server, a worker goes on
 * sounding, so that no scan has to wait, and the end is noticed at once.  All
 * of these take the lock.
 *
 *-------------------------------------------------------------------------
 */
#include "postgres.h"

#include "common/hashfn.h"
#include "miscadmin.h"
#include "utils/timestamp.h"
#include "utils/wait_event.h"

#include "accounts/outages.h"
#include "accounts/slots.h"
#include "compat.h"
#include "shmem/journal.h"
#include "shmem/lookup.h"
#include "shmem/queue.h"
#include "shmem/shared.h"

/* Enough for a watching worker to pause and to sound again. */
#define FINDING_LASTS_MS (2 * BY_SOUNDING_SILENCE_MS)

/* A server that answers is sounded once in this time, after a burst. */
#define SOUNDING_INTERVAL_MS 1000
#define SOUNDING_BURST 16

/* In case the session that sounds is terminated. */
#define CLAIM_LASTS_MS (5 * BY_SOUNDING_SILENCE_MS)

/* After the last scan that an outage has affected. */
#define WATCH_LASTS_MS (10 * 60000)

static ByOutage *
slot_for(const ByLogin *login)
{
	return &by_shared->outages[hash_combine(murmurhash32(MyDatabaseId),
											murmurhash32(login->server)) %
							   BY_ENDPOINT_SLOTS];
}

/* Two servers that share a slot forget each other, and are sounded again. */
static ByOutage
outage_of(const ByLogin *login)
{
	const ByOutage *slot = slot_for(login);

	return slot->database == MyDatabaseId && slot->server == login->server
			   ? *slot
			   : (ByOutage){MyDatabaseId, login->server};
}

static ByOutage
read_outage(const ByLogin *login)
{
	ByOutage outage;

	by_lock(LW_SHARED);
	outage = outage_of(login);
	by_unlock();
	return outage;
}

static ByOutage *
lock_outage(const ByLogin *login)
{
	by_lock(LW_EXCLUSIVE);
	*slot_for(login) = outage_of(login);
	return slot_for(login);
}

static bool
is_recent(TimestampTz then, int limit_ms)
{
	TimestampTz now = GetCurrentTimestamp();

	return then <= now && !TimestampDifferenceExceeds(then, now, limit_ms);
}

bool
by_outage_is_on(const ByLogin *login)
{
	ByOutage outage = read_outage(login);

	return outage.is_on && is_recent(outage.sounded_at, FINDING_LASTS_MS);
}

/* A login for each scan would cost far more than the scans. */
bool
by_outage_affords_sounding(const ByLogin *login)
{
	ByOutage outage = read_outage(login);

	return outage.is_on ||
		   !TimestampDifferenceExceeds(GetCurrentTimestamp(),
									   outage.soundings_paid_until,
									   SOUNDING_BURST * SOUNDING_INTERVAL_MS);
}

/*
 * One session sounds, and the others wait for what it finds.  False if the
 * server has been sounded since the given time, or at the deadline.
 */
bool
by_outage_claim_sounding(const ByLogin *login, TimestampTz since,
						 TimestampTz deadline)
{
	bool is_claimed = false;
	bool is_done = false;

	while (!is_done)
	{
		ByOutage *outage = lock_outage(login);
		TimestampTz now = GetCurrentTimestamp();

		is_done = outage->sounded_at >= since || now >= deadline;
		if (!is_done && !is_recent(outage->claimed_at, CLAIM_LASTS_MS))
		{
			outage->claimed_at = now;
			is_claimed = is_done = true;
		}
		by_unlock();
		if (!is_done)
			(void) ConditionVariableTimedSleep(
				&by_shared->work_done,
				Min(TimestampDifferenceMilliseconds(now, deadline),
					BY_SOUNDING_SILENCE_MS),
				by_wait_event("BypassYieldSounding"));
	}
	ConditionVariableCancelSleep();
	return is_claimed;
}

/* An identity that has been shut out must not get in by a later outage. */
static void
forget_logins(const ByLogin *login)
{
	HASH_SEQ_STATUS status;
	ByTable *table;

	hash_seq_init(&status, by_tables);
	while ((table = hash_seq_search(&status)) != NULL)
	{
		if (table->key.database == MyDatabaseId &&
			table->key.mapping == login->mapping)
			table->copy.logged_in_at = 0;
	}
}

/* Also gives up the claim. */
void
by_outage_sounded(const ByLogin *login, BySounding sounding)
{
	ByOutage *outage = lock_outage(login);
	TimestampTz now = GetCurrentTimestamp();

	outage->claimed_at = 0;
	if (sounding.reach != BY_REACH_UNKNOWN)
	{
		outage->is_on = sounding.reach == BY_REACH_NONE;
		outage->sounded_at = now;
	}
	if (!outage->is_on)
		outage->soundings_paid_until = TimestampTzPlusMilliseconds(
			Max(outage->soundings_paid_until, now), SOUNDING_INTERVAL_MS);
	if (sounding.reach == BY_REACH_REFUSES)
		forget_logins(login);
	by_unlock();
	ConditionVariableBroadcast(&by_shared->work_done);
	by_journal_count_validation(sounding.bytes);
}

/* A copy has stood in for the server, which a worker should now watch. */
void
by_outage_served(const ByLogin *login, const ByTableKey *key)
{
	const ByWorkerSlot *loader;
	ByTable *table;

	if (is_recent(read_outage(login).served_at, SOUNDING_INTERVAL_MS))
		return;
	lock_outage(login)->served_at = GetCurrentTimestamp();
	table = by_table_find(key);
	loader =
		by_queue_find_worker(BY_WORKER_LOADER, MyDatabaseId, login->server);
	if (table && table->jobs.due == 0 && (loader == NULL || loader->work == 0))
		by_queue_work(table, BY_WORK_WATCH);
	by_unlock();
}

static bool
has_other_work(Oid server)
{
	dlist_iter iter;

	dlist_foreach(iter, &by_shared->queue)
	{
		const ByTable *table = dlist_container(ByTable, jobs.link, iter.cur);

		if (table->key.database == MyDatabaseId && table->server == server &&
			table->jobs.due != BY_WORK_WATCH)
			return true;
	}
	return false;
}

/* For a loader, which has nothing more important to do. */
bool
by_outage_is_worth_watching(const ByLogin *login)
{
	bool result;

	by_lock(LW_SHARED);
	result = is_recent(outage_of(login).served_at, WATCH_LASTS_MS) &&
			 !by_slot_mine()->is_dismissed && !by_shared->loader_is_awaited &&
			 !has_other_work(login->server);
	by_unlock();
	return result;
}
