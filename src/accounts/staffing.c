/*-------------------------------------------------------------------------
 *
 * staffing.c
 *	  Which workers the shared state calls for.
 *
 * There is at most one loader for each server of each database, so a dead
 * server holds up nobody else, and one sweeper and one listener for each
 * database.  Loaders take turns when there are too few of them.
 *
 *-------------------------------------------------------------------------
 */
#include "postgres.h"

#include "miscadmin.h"
#include "utils/timestamp.h"

#include "accounts/failures.h"
#include "accounts/rent.h"
#include "accounts/room.h"
#include "accounts/slots.h"
#include "accounts/staffing.h"
#include "shmem/lookup.h"
#include "shmem/queue.h"
#include "shmem/registry.h"
#include "shmem/shared.h"

#define MAX_SWEEPERS 2
#define POLL_MS 1000

/* Parallel queries may have taken every worker process for the moment. */
#define CROWDED_RETRY_MS 100
#define CROWDED_PATIENCE_MS 10000

/*
 * Databases that have not been searched for leftover copies since we started.
 */
static List *unswept = NIL;

static TimestampTz crowded_since = 0;

static int
count_workers(ByWorkerRole role)
{
	int count = 0;

	for (int i = 0; i < BY_WORKER_SLOTS; i++)
		count += by_shared->workers[i].role == role;
	return count;
}

/* The first in the queue whose server has no loader. */
static const ByTable *
find_unattended(void)
{
	dlist_iter iter;

	dlist_foreach(iter, &by_shared->queue)
	{
		const ByTable *table = dlist_container(ByTable, jobs.link, iter.cur);

		if (by_queue_find_worker(BY_WORKER_LOADER, table->key.database,
								 table->server) == NULL)
			return table;
	}
	return NULL;
}

static bool
choose_loader(ByWorkerSlot *slot)
{
	const ByTable *table = find_unattended();

	if (table == NULL || count_workers(BY_WORKER_LOADER) >= by_max_workers)
		return false;
	*slot = (ByWorkerSlot){BY_WORKER_LOADER, slot->ticket + 1,
						   table->key.database, table->server};
	return true;
}

static ByWorkerRole
role_wanted_by(ByDatabase *database, TimestampTz now)
{
	if (database->sweep_retry_at != 0 && database->sweep_retry_at <= now)
	{
		database->sweep_retry_at = 0;
		database->sweep_due = true;
	}
	if (database->sweep_due &&
		count_workers(BY_WORKER_SWEEPER) < MAX_SWEEPERS &&
		!by_queue_find_worker(BY_WORKER_SWEEPER, database->database,
							  InvalidOid))
		return BY_WORKER_SWEEPER;
	if (database->wants_listener && database->listener_retry_at <= now &&
		!by_queue_find_worker(BY_WORKER_LISTENER, database->database,
							  InvalidOid))
	{
		if (count_workers(BY_WORKER_LISTENER) <
			BY_WORKER_SLOTS - BY_MAX_LOADERS - MAX_SWEEPERS)
			return BY_WORKER_LISTENER;
		database->listener_outdated = false;
	}
	return BY_WORKER_NONE;
}

static bool
choose_database_worker(ByWorkerSlot *slot)
{
	TimestampTz now = GetCurrentTimestamp();
	HASH_SEQ_STATUS status;
	ByDatabase *database;

	/*
	 * One at a time, since those without the extension must not fill the
	 * table.
	 */
	while (unswept != NIL && count_workers(BY_WORKER_SWEEPER) == 0)
	{
		database = by_database_track(linitial_oid(unswept));
		unswept = list_delete_first(unswept);
		if (database && database->sweep_due)
			break;
	}

	hash_seq_init(&status, by_databases);
	while ((database = hash_seq_search(&status)) != NULL)
	{
		ByWorkerRole role = role_wanted_by(database, now);

		if (role != BY_WORKER_NONE)
		{
			/* A sweeper that cannot connect is only retried after a delay. */
			if (role == BY_WORKER_SWEEPER)
				database->sweep_due = false;
			*slot = (ByWorkerSlot){role, slot->ticket + 1, database->database};
			hash_seq_term(&status);
			return true;
		}
	}
	return false;
}

/* Puts the work back, unless no process has come free for too long. */
static void
handle_crowding(ByWorkerSlot *slot, const ByLauncher *launcher)
{
	TimestampTz now = GetCurrentTimestamp();
	ByWorkerRole role = slot->role;

	if (crowded_since == 0 ||
		count_workers(BY_WORKER_LOADER) + count_workers(BY_WORKER_SWEEPER) > 1)
		crowded_since = now;
	if (role == BY_WORKER_LISTENER || !by_queue_can_have_workers() ||
		TimestampDifferenceExceeds(crowded_since, now, CROWDED_PATIENCE_MS))
	{
		/* The others are retried for ever, and would fill the log. */
		ereport(
			role == BY_WORKER_LOADER ? LOG : DEBUG1,
			errcode(ERRCODE_CONFIGURATION_LIMIT_EXCEEDED),
			errmsg("could not start a %s", launcher->name_of(role)),
			errhint("You might need to increase \"max_worker_processes\"."));
		by_slot_release(slot, false);
		return;
	}
	if (role == BY_WORKER_SWEEPER)
		by_database_find(slot->database)->sweep_due = true;
	*slot = (ByWorkerSlot){.ticket = slot->ticket};
}

/*
 * A worker that never ran, or that a former launcher asked for, cannot free
 * its own slot.
 */
static void
reap(int number, const ByLauncher *launcher)
{
	ByWorkerSlot *slot = &by_shared->workers[number];

	if (slot->role != BY_WORKER_NONE && slot->pid == 0 &&
		launcher->has_stopped(number))
		by_slot_release(slot, false);
}

/* Returns how long to sleep. */
static long
launch_workers(const ByLauncher *launcher)
{
	for (int i = 0; i < BY_WORKER_SLOTS; i++)
		reap(i, launcher);

	for (int i = 0; i < BY_WORKER_SLOTS; i++)
	{
		ByWorkerSlot *slot = &by_shared->workers[i];

		if (slot->role != BY_WORKER_NONE)
			continue;
		if (!choose_loader(slot) && !choose_database_worker(slot))
			break;
		if (!launcher->start(i, slot->role, slot->ticket))
		{
			handle_crowding(slot, launcher);
			return CROWDED_RETRY_MS;
		}
	}
	crowded_since = 0;
	return POLL_MS;
}

static bool
is_loading(const ByTable *table)
{
	by_foreach_column(column, table)
	{
		if (by_column_state(column) == BY_LOADING)
			return true;
	}
	return by_column_state(&table->self) == BY_LOADING;
}

/*
 * Only cached objects are trimmed, so loads alone may exceed a lowered size.
 */
static void
stop_oversized_loads(void)
{
	HASH_SEQ_STATUS status;
	ByTable *table;

	if (by_cache_used_bytes(by_cache) <= by_shared->capacity_bytes)
		return;
	hash_seq_init(&status, by_tables);
	while ((table = hash_seq_search(&status)) != NULL)
	{
		if (by_cache_used_bytes(by_cache) > by_shared->capacity_bytes &&
			is_loading(table))
			by_failures_note(
				table, ERRCODE_CONFIGURATION_LIMIT_EXCEEDED,
				"the load no longer fits in bypass_yield.cache_size");
	}
}

static void
follow_settings(void)
{
	static int bandwidth_kb = 0;

	by_room_follow_settings();
	stop_oversized_loads();

	/* A debt run up under the old limit could take hours to pay. */
	if (bandwidth_kb != by_load_bandwidth_kb)
		by_shared->bandwidth_paid_until = 0;
	bandwidth_kb = by_load_bandwidth_kb;
}

/* For the launcher, with the databases that may hold leftover copies. */
void
by_staffing_begin(List *databases)
{
	unswept = databases;
}

/* Starts the workers that are called for.  Returns how long to sleep. */
long
by_staffing_review(const ByLauncher *launcher)
{
	long sleep_ms;

	by_rent_catch_up();
	by_lock(LW_EXCLUSIVE);
	by_shared->launcher_latch = MyLatch;
	follow_settings();
	sleep_ms = launch_workers(launcher);
	by_shared->loader_is_awaited = find_unattended() != NULL;
	if (by_shared->loader_is_awaited || crowded_since != 0)
		by_queue_dismiss_loaders(InvalidOid);
	by_unlock();
	return sleep_ms;
}

void
by_staffing_end(void)
{
	by_lock(LW_EXCLUSIVE);
	by_shared->launcher_latch = NULL;
	by_unlock();
}
