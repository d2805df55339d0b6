/*-------------------------------------------------------------------------
 *
 * waits.c
 *	  The scans that wait for a worker, and their table's debt of time.
 *
 *-------------------------------------------------------------------------
 */
#include "postgres.h"

#include "utils/timestamp.h"
#include "utils/wait_event.h"

#include "accounts/checks.h"
#include "accounts/waits.h"
#include "compat.h"
#include "shmem/lookup.h"
#include "shmem/queue.h"
#include "shmem/shared.h"

/* For a scan whose bypass would move so many bytes.  False if it is gone. */
bool
by_waits_read_terms(ByWaitTerms *terms, const ByTableKey *key,
					double scan_bytes)
{
	const ByTable *table;
	TimestampTz now;

	by_lock(LW_SHARED);
	now = GetCurrentTimestamp();
	table = by_table_find(key);
	if (table)
		*terms = (ByWaitTerms){
			.read_at = now,
			.paid_until = table->waits_paid_until,
			.load_chosen_at = table->choice.made_at,
			.load_expected_ms = table->choice.expected_ms,
			.refresh_bytes = table->refreshes.price_bytes,
			.refresh_ms = table->copy.scan_ms + table->copy.build_ms,
			.has_free_loader = by_queue_has_free_loader(table, now),
			.check_pays = by_checks_pay(table, scan_bytes, now),
			.may_read_table = by_endpoint_may_scan(table->endpoint, now),
			.check_has_failed = now < table->checks.retry_at};
	by_unlock();
	return table != NULL;
}

/*
 * Whoever asks first starts the job, and the others share it.  These three
 * return the count of jobs that will have been done by then.
 */
uint64
by_waits_ask_check(const ByTableKey *key, TimestampTz validated_at)
{
	ByTable *table;
	uint64 jobs_done;

	by_lock(LW_EXCLUSIVE);
	table = by_table_find(key);
	jobs_done = table ? table->jobs.done + 1 : 0;
	if (table && !table->jobs.is_running &&
		table->copy.validated_at == validated_at)
		by_queue_work(table, BY_WORK_CHECK);
	by_unlock();
	return jobs_done;
}

uint64
by_waits_ask_refresh(const ByTableKey *key, double offer_bytes)
{
	ByTable *table;
	uint64 jobs_done;

	by_lock(LW_EXCLUSIVE);
	table = by_table_find(key);
	jobs_done = table ? table->jobs.done + 1 : 0;
	if (table && table->copy.stale)
	{
		table->refreshes.offer_bytes =
			Max(table->refreshes.offer_bytes, offer_bytes);
		if (!table->jobs.is_running)
			by_queue_work(table, BY_WORK_REFRESH);
	}
	by_unlock();
	return jobs_done;
}

uint64
by_waits_join_load(const ByTableKey *key)
{
	const ByTable *table;
	uint64 jobs_done;

	by_lock(LW_SHARED);
	table = by_table_find(key);
	jobs_done = table ? table->jobs.done + 1 : 0;
	by_unlock();
	return jobs_done;
}

static bool
has_ended(const ByTableKey *key, uint64 jobs_done)
{
	const ByTable *table;
	bool result;

	by_lock(LW_SHARED);
	table = by_table_find(key);
	result = table == NULL || table->jobs.done >= jobs_done ||
			 (!table->jobs.is_running && table->jobs.due == 0);
	by_unlock();
	return result;
}

/* The one place where a scan waits for a worker.  False at the deadline. */
bool
by_waits_sleep(const ByTableKey *key, uint64 jobs_done, TimestampTz deadline)
{
	uint32 wait_event = by_wait_event("BypassYieldWorker");
	long left_ms = 1;

	while (left_ms > 0 && !has_ended(key, jobs_done))
	{
		left_ms =
			TimestampDifferenceMilliseconds(GetCurrentTimestamp(), deadline);
		(void) ConditionVariableTimedSleep(&by_shared->work_done, left_ms,
										   wait_event);
	}
	ConditionVariableCancelSleep();
	return left_ms > 0;
}

/* Not a sum, so that scans that have waited together are charged once. */
void
by_waits_owe_until(const ByTableKey *key, TimestampTz until)
{
	ByTable *table;

	by_lock(LW_EXCLUSIVE);
	table = by_table_find(key);
	if (table)
		table->waits_paid_until = Max(table->waits_paid_until, until);
	by_unlock();
}
