/*-------------------------------------------------------------------------
 *
 * patience.c
 *	  Lets a scan wait for a load that is about to end.
 *
 * On a fast link, the scans that are bypassed while a load runs can cost
 * more bytes than the load.  So a load that should be quick gives its table
 * a deadline, until which the scans that need it wait.  On a slow link none
 * does.
 *
 *-------------------------------------------------------------------------
 */
#include "postgres.h"

#include "utils/timestamp.h"
#include "utils/wait_event.h"

#include "query/patience.h"

/*
 * Zero if the scan lacks more than loads with a deadline ahead; -1 if it lacks
 * nothing.
 */
static long
time_left_ms(const ByNeeds *needs, ByTable **tables, TimestampTz own_deadline)
{
	TimestampTz now = GetCurrentTimestamp();
	long left_ms = 0;
	ByReason reason;

	by_lock(LW_SHARED);
	reason = by_ledger_survey(needs, tables, now);
	for (int i = 0; reason.cause == BY_CAUSE_LOADING && i < needs->ntables;
		 i++)
	{
		if (tables[i]->key.relation == reason.relation)
			left_ms = TimestampDifferenceMilliseconds(
				now, Min(tables[i]->worth_waiting_until, own_deadline));
	}
	by_unlock();
	return reason.cause == BY_CAUSE_NONE ? -1 : left_ms;
}

/* True if everything that the scan needs has arrived. */
bool
by_wait_for_load(const ByNeeds *needs)
{
	ByTable **tables = palloc(needs->ntables * sizeof(ByTable *));
	TimestampTz own_deadline =
		TimestampTzPlusMilliseconds(GetCurrentTimestamp(), by_load_wait_ms);
	long left_ms;

	while ((left_ms = time_left_ms(needs, tables, own_deadline)) > 0)
		(void) ConditionVariableTimedSleep(&by_shared->work_done, left_ms,
										   PG_WAIT_EXTENSION);
	ConditionVariableCancelSleep();
	return left_ms < 0;
}
