/*-------------------------------------------------------------------------
 *
 * queue.c
 *	  Background work that is due, and waiting for it.
 *
 * Work is queued only when it is due.  After a failure nothing is queued:
 * the first scan past the back-off asks again, so a table that nobody reads
 * is never retried.
 *
 *-------------------------------------------------------------------------
 */
#include "postgres.h"

#include "access/xlog.h"
#include "mb/pg_wchar.h"
#include "miscadmin.h"
#include "replication/logicallauncher.h"
#include "utils/timestamp.h"
#include "utils/wait_event.h"

#include "accounts/room.h"
#include "shmem/queue.h"
#include "shmem/registry.h"

#define FIRST_BACKOFF_MS 2000
#define MAX_BACKOFF_DOUBLINGS 10

/* A failure that moved no more than this is held back by time alone. */
#define FREE_WASTE_BYTES (256 * 1024L)
#define MAX_WASTE_FACTOR 8

/* Several times the delay with which a launcher that died is restarted. */
#define LAUNCHER_PATIENCE_MS 20000

/* The launcher takes one process, and so does that of logical replication. */
bool
by_queue_can_have_workers(void)
{
	return max_worker_processes >
		   (max_logical_replication_workers > 0 ? 2 : 1);
}

void
by_queue_wake_launcher(void)
{
	if (by_shared->launcher_latch)
		SetLatch(by_shared->launcher_latch);
}

void
by_queue_work(ByTable *table, int work)
{
	if (table->work == 0)
	{
		const ByWorkerSlot *loader = by_queue_find_worker(
			BY_WORKER_LOADER, table->key.database, table->server);

		dlist_push_tail(&by_shared->queue, &table->queue_link);
		if (loader && loader->latch)
			SetLatch(loader->latch);
		else
			by_queue_wake_launcher();
	}
	table->work |= work;
}

/*
 * Takes the given kinds of work off the queue, and returns those that were on
 * it.
 */
int
by_queue_take(ByTable *table, int work)
{
	int taken = table->work & work;

	table->work &= ~work;
	if (taken != 0 && table->work == 0)
		dlist_delete(&table->queue_link);
	return taken;
}

/* Drops the table's queued work, and stops what is running from publishing. */
void
by_queue_cancel(ByTable *table)
{
	ByWorkerSlot *loader = by_queue_find_worker(
		BY_WORKER_LOADER, table->key.database, table->server);

	(void) by_queue_take(table, ~0);
	table->generation = by_shared->next_serial++;
	if (table->busy && loader && loader->latch)
		SetLatch(loader->latch);

	if (table->requests_made >
		Max(table->requests_served, table->requests_failed))
	{
		table->requests_failed = table->requests_made;
		table->request_has_error = false;
	}
	by_foreach_column(column, table)
		column->requested = false;
	ConditionVariableBroadcast(&by_shared->work_done);
}

void
by_queue_sweep(Oid database)
{
	ByDatabase *entry = by_database_find(database);

	if (entry && !entry->sweep_due)
	{
		entry->sweep_due = true;
		by_queue_wake_launcher();
	}
}

void
by_queue_review(Oid database)
{
	ByDatabase *entry = by_database_find(database);

	if (entry)
		entry->review_due = true;
	by_queue_sweep(database);
}

/*
 * Gives up the table's loads and their reservations.  What was evicted must
 * still go.
 */
void
by_queue_abandon(ByTable *table)
{
	by_queue_cancel(table);
	by_budget_cancel_loads(table);
}

void
by_queue_fail(ByTable *table, int sqlstate, const char *message)
{
	int length =
		pg_mbcliplen(message, (int) strlen(message), BY_ERROR_LENGTH - 1);

	by_queue_abandon(table);
	table->request_has_error = true;
	table->failed_attnum = InvalidAttrNumber;
	table->last_sqlstate = sqlstate;
	strlcpy(table->last_error, message, length + 1);
	table->retry_at = TimestampTzPlusMilliseconds(
		GetCurrentTimestamp(), (int64) FIRST_BACKOFF_MS << Min(
								   table->failures, MAX_BACKOFF_DOUBLINGS));
	table->retry_at_bytes = 0;
	table->failures++;
}

/* Lets every other server's work go first. */
void
by_queue_give_way(Oid database, Oid server)
{
	dlist_head deferred = DLIST_STATIC_INIT(deferred);
	dlist_mutable_iter iter;

	dlist_foreach_modify(iter, &by_shared->queue)
	{
		const ByTable *table = dlist_container(ByTable, queue_link, iter.cur);

		if (table->key.database != database || table->server != server)
			continue;
		dlist_delete(iter.cur);
		dlist_push_tail(&deferred, iter.cur);
	}
	while (!dlist_is_empty(&deferred))
		dlist_push_tail(&by_shared->queue, dlist_pop_head_node(&deferred));
}

/* A load that keeps failing late must not move more than the bypasses do. */
void
by_queue_charge_waste(ByTable *table, int64 bytes)
{
	if (bytes > FREE_WASTE_BYTES)
		table->retry_at_bytes =
			table->bypassed_bytes +
			(double) bytes * Min(table->failures, MAX_WASTE_FACTOR);
}

bool
by_queue_is_backing_off(const ByTable *table, TimestampTz now)
{
	return table->failures > 0 &&
		   (now < table->retry_at ||
			table->bypassed_bytes < table->retry_at_bytes);
}

/* Would a job for the table start about now? */
bool
by_queue_has_free_loader(const ByTable *table, TimestampTz now)
{
	const ByWorkerSlot *loader = by_queue_find_worker(
		BY_WORKER_LOADER, table->key.database, table->server);

	if (by_queue_is_backing_off(table, now))
		return false;
	if (loader)
		return (loader->work & ~(BY_WORK_CHECK | BY_WORK_REFRESH)) == 0;
	return by_shared->launcher_latch && !by_shared->loader_is_awaited &&
		   by_queue_can_have_workers();
}

ByWorkerSlot *
by_queue_find_worker(ByWorkerRole role, Oid database, Oid server)
{
	for (int i = 0; i < BY_WORKER_SLOTS; i++)
	{
		ByWorkerSlot *slot = &by_shared->workers[i];

		if (slot->role == role && slot->database == database &&
			(slot->server == server || !OidIsValid(server)))
			return slot;
	}
	return NULL;
}

/* Sleeps until the condition, which is tested under the lock, holds. */
void
by_queue_wait(ByWaitCondition condition, void *arg)
{
	TimestampTz launcher_seen_at = GetCurrentTimestamp();

	for (;;)
	{
		bool done;

		by_lock(LW_SHARED);
		done = condition(arg);
		if (by_shared->launcher_latch)
			launcher_seen_at = GetCurrentTimestamp();
		by_unlock();
		if (done)
			break;

		if (!by_queue_can_have_workers() ||
			TimestampDifferenceExceeds(launcher_seen_at, GetCurrentTimestamp(),
									   LAUNCHER_PATIENCE_MS))
			ereport(
				ERROR, errcode(ERRCODE_CONFIGURATION_LIMIT_EXCEEDED),
				errmsg("the background workers of bypass_yield cannot run"),
				errhint(
					"You might need to increase \"max_worker_processes\"."));
		(void) ConditionVariableTimedSleep(&by_shared->work_done, 1000,
										   PG_WAIT_EXTENSION);
	}
	ConditionVariableCancelSleep();
}

static bool
is_swept(void *arg)
{
	const ByDatabase *entry = by_database_find(MyDatabaseId);

	return (entry == NULL || !entry->sweep_due) &&
		   !by_queue_find_worker(BY_WORKER_SWEEPER, MyDatabaseId, InvalidOid);
}

/* Tells those of a database, or else all, not to wait for further work. */
void
by_queue_dismiss_loaders(Oid database)
{
	for (int i = 0; i < BY_WORKER_SLOTS; i++)
	{
		ByWorkerSlot *slot = &by_shared->workers[i];

		if (slot->role != BY_WORKER_LOADER || slot->is_dismissed ||
			(OidIsValid(database) && slot->database != database))
			continue;
		slot->is_dismissed = true;
		if (slot->latch)
			SetLatch(slot->latch);
	}
}

static bool
is_idle(void *arg)
{
	const ByDatabase *entry = by_database_find(MyDatabaseId);
	dlist_iter iter;

	by_queue_dismiss_loaders(MyDatabaseId);
	dlist_foreach(iter, &by_shared->queue)
	{
		if ((dlist_container(ByTable, queue_link, iter.cur))->key.database ==
			MyDatabaseId)
			return false;
	}
	if (entry && entry->wants_listener && entry->listener_outdated)
		return false;
	return is_swept(arg) &&
		   !by_queue_find_worker(BY_WORKER_LOADER, MyDatabaseId, InvalidOid);
}

static void
wait_after_sweep(ByWaitCondition condition)
{
	ByDatabase *entry;

	if (RecoveryInProgress())
		return;

	by_lock(LW_EXCLUSIVE);
	by_budget_follow_settings();
	entry = by_database_track(MyDatabaseId);

	/* The readers of a retired copy may have gone by now. */
	if (entry && entry->sweep_retry_at != 0)
		by_queue_sweep(MyDatabaseId);
	by_unlock();

	by_queue_wait(condition, NULL);
}

void
by_queue_wait_for_sweep(void)
{
	wait_after_sweep(is_swept);
}

void
by_queue_wait_until_idle(void)
{
	wait_after_sweep(is_idle);
}
