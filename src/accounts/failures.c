/*-------------------------------------------------------------------------
 *
 * failures.c
 *	  What a failed job costs its table, and when it is tried again.
 *
 * After a failure nothing is queued: the first scan past the back-off asks
 * again, so a table that nobody reads is never retried.  All of these need
 * the lock.
 *
 *-------------------------------------------------------------------------
 */
#include "postgres.h"

#include "mb/pg_wchar.h"
#include "utils/timestamp.h"

#include "accounts/failures.h"
#include "accounts/room.h"
#include "shmem/queue.h"
#include "shmem/shared.h"

#define FIRST_BACKOFF_MS 2000
#define MAX_BACKOFF_DOUBLINGS 10

/* A failure that moved no more than this is held back by time alone. */
#define FREE_WASTE_BYTES (256 * 1024L)
#define MAX_WASTE_FACTOR 8

/*
 * Gives up the table's loads and their reservations.  What was evicted must
 * still go.
 */
void
by_failures_abandon(ByTable *table)
{
	by_queue_cancel(table);
	by_room_cancel_loads(table);
}

void
by_failures_note(ByTable *table, int sqlstate, const char *message)
{
	int length =
		pg_mbcliplen(message, (int) strlen(message), BY_ERROR_LENGTH - 1);

	by_failures_abandon(table);
	table->requests.has_error = true;
	table->requests.failed_attnum = InvalidAttrNumber;
	table->failures.sqlstate = sqlstate;
	strlcpy(table->failures.message, message, length + 1);
	table->failures.retry_at = TimestampTzPlusMilliseconds(
		GetCurrentTimestamp(),
		(int64) FIRST_BACKOFF_MS
			<< Min(table->failures.count, MAX_BACKOFF_DOUBLINGS));
	table->failures.retry_at_bytes = 0;
	table->failures.count++;
}

/* A load that keeps failing late must not move more than the bypasses do. */
void
by_failures_charge_waste(ByTable *table, int64 bytes)
{
	if (bytes > FREE_WASTE_BYTES)
		table->failures.retry_at_bytes =
			table->rent.bytes +
			(double) bytes * Min(table->failures.count, MAX_WASTE_FACTOR);
}
