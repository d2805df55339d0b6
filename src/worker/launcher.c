/*-------------------------------------------------------------------------
 *
 * launcher.c
 *	  Starts the workers that the shared state calls for.
 *
 * There is at most one loader for each server of each database, so a dead
 * server holds up nobody else, and one sweeper and one listener for each
 * database.  Loaders and sweepers exit when they have nothing to do, and
 * loaders take turns when there are too few of them.
 *
 *-------------------------------------------------------------------------
 */
#include "postgres.h"

#include "access/heapam.h"
#include "access/htup_details.h"
#include "access/table.h"
#include "catalog/pg_database.h"
#include "miscadmin.h"
#include "postmaster/bgworker.h"
#include "postmaster/interrupt.h"
#include "storage/ipc.h"
#include "tcop/tcopprot.h"
#include "utils/memutils.h"
#include "utils/timestamp.h"
#include "utils/wait_event.h"

#include "accounts/room.h"
#include "shmem/queue.h"
#include "shmem/registry.h"
#include "worker/process.h"

#define RESTART_SECONDS 2
#define MAX_SWEEPERS 2
#define POLL_MS 1000

/* Parallel queries may have taken every worker process for the moment. */
#define CROWDED_RETRY_MS 100
#define CROWDED_PATIENCE_MS 10000

typedef struct Role
{
	const char *name;
	const char *function;
} Role;

static const Role roles[] = {
	[BY_WORKER_LOADER] = {"bypass_yield loader", "by_loader_main"},
	[BY_WORKER_SWEEPER] = {"bypass_yield sweeper", "by_sweeper_main"},
	[BY_WORKER_LISTENER] = {"bypass_yield listener", "by_listener_main"},
};

static BackgroundWorkerHandle *handles[BY_WORKER_SLOTS];

/*
 * Databases that have not been searched for leftover copies since we started.
 */
static List *unswept = NIL;

static TimestampTz crowded_since = 0;

static BackgroundWorker
describe_worker(const char *name, const char *function)
{
	BackgroundWorker worker = {
		.bgw_flags =
			BGWORKER_SHMEM_ACCESS | BGWORKER_BACKEND_DATABASE_CONNECTION,
		.bgw_start_time = BgWorkerStart_RecoveryFinished,
		.bgw_restart_time = BGW_NEVER_RESTART};

	strlcpy(worker.bgw_library_name, "bypass_yield",
			sizeof(worker.bgw_library_name));
	strlcpy(worker.bgw_function_name, function,
			sizeof(worker.bgw_function_name));
	strlcpy(worker.bgw_name, name, sizeof(worker.bgw_name));
	strlcpy(worker.bgw_type, name, sizeof(worker.bgw_type));
	return worker;
}

void
by_launcher_init(void)
{
	BackgroundWorker worker =
		describe_worker("bypass_yield launcher", "by_launcher_main");

	worker.bgw_restart_time = RESTART_SECONDS;
	if (!IsBinaryUpgrade)
		RegisterBackgroundWorker(&worker);
}

static List *
list_databases(bool connectable_only)
{
	List *databases = NIL;
	Relation catalog;
	TableScanDesc scan;
	HeapTuple tuple;

	by_process_begin();
	catalog = table_open(DatabaseRelationId, AccessShareLock);
	scan = table_beginscan_catalog(catalog, 0, NULL);
	while ((tuple = heap_getnext(scan, ForwardScanDirection)) != NULL)
	{
		Form_pg_database database = (Form_pg_database) GETSTRUCT(tuple);

		if ((database->datallowconn || !connectable_only) &&
			!database_is_invalid_form(database))
			databases = lappend_oid(databases, database->oid);
	}
	table_endscan(scan);
	table_close(catalog, AccessShareLock);
	by_process_commit();
	return databases;
}

/*
 * We do not hear of a drop that is replayed on a standby, or that overtakes
 * the first sweep.  Ours are listed first, so that a new one is not taken for
 * lost.
 */
static void
forget_dropped_databases(void)
{
	List *tracked = NIL;
	List *existing;
	HASH_SEQ_STATUS status;
	const ByDatabase *database;
	ListCell *cell;

	by_lock(LW_EXCLUSIVE);
	if (by_shared->may_hold_dropped_database)
	{
		hash_seq_init(&status, by_databases);
		while ((database = hash_seq_search(&status)) != NULL)
			tracked = lappend_oid(tracked, database->database);
	}
	by_shared->may_hold_dropped_database = false;
	by_unlock();
	if (tracked == NIL)
		return;

	existing = list_databases(false);
	by_lock(LW_EXCLUSIVE);
	foreach(cell, tracked)
	{
		if (!list_member_oid(existing, lfirst_oid(cell)))
			by_database_forget(lfirst_oid(cell));
	}
	by_unlock();
	list_free(existing);
	list_free(tracked);
}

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
		const ByTable *table = dlist_container(ByTable, queue_link, iter.cur);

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

static bool
register_worker(int number)
{
	const ByWorkerSlot *slot = &by_shared->workers[number];
	BackgroundWorker worker =
		describe_worker(roles[slot->role].name, roles[slot->role].function);

	worker.bgw_main_arg = Int32GetDatum(number);
	worker.bgw_notify_pid = MyProcPid;
	memcpy(worker.bgw_extra, &slot->ticket, sizeof(slot->ticket));
	if (handles[number])
		pfree(handles[number]);
	handles[number] = NULL;
	return RegisterDynamicBackgroundWorker(&worker, &handles[number]);
}

/* Puts the work back, unless no process has come free for too long. */
static void
handle_crowding(ByWorkerSlot *slot)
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
			errmsg("could not start a %s", roles[role].name),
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
reap(int number)
{
	ByWorkerSlot *slot = &by_shared->workers[number];
	pid_t pid;

	if (slot->role != BY_WORKER_NONE && slot->pid == 0 &&
		(handles[number] == NULL ||
		 GetBackgroundWorkerPid(handles[number], &pid) == BGWH_STOPPED))
		by_slot_release(slot, false);
}

/* Returns how long to sleep. */
static long
launch_workers(void)
{
	for (int i = 0; i < BY_WORKER_SLOTS; i++)
		reap(i);

	for (int i = 0; i < BY_WORKER_SLOTS; i++)
	{
		ByWorkerSlot *slot = &by_shared->workers[i];

		if (slot->role != BY_WORKER_NONE)
			continue;
		if (!choose_loader(slot) && !choose_database_worker(slot))
			break;
		if (!register_worker(i))
		{
			handle_crowding(slot);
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
			by_queue_fail(
				table, ERRCODE_CONFIGURATION_LIMIT_EXCEEDED,
				"the load no longer fits in bypass_yield.cache_size");
	}
}

static void
follow_settings(void)
{
	static int bandwidth_kb = 0;

	by_budget_follow_settings();
	stop_oversized_loads();

	/* A debt run up under the old limit could take hours to pay. */
	if (bandwidth_kb != by_load_bandwidth_kb)
		by_shared->bandwidth_paid_until = 0;
	bandwidth_kb = by_load_bandwidth_kb;
}

static void
resign(int code, Datum arg)
{
	by_lock(LW_EXCLUSIVE);
	by_shared->launcher_latch = NULL;
	by_unlock();
}

void
by_launcher_main(Datum arg)
{
	pqsignal(SIGTERM, die);
	pqsignal(SIGHUP, SignalHandlerForConfigReload);
	BackgroundWorkerUnblockSignals();
	before_shmem_exit(resign, 0);
	BackgroundWorkerInitializeConnection(NULL, NULL, 0);
	MemoryContextSwitchTo(TopMemoryContext);
	unswept = list_databases(true);

	for (;;)
	{
		long sleep_ms;

		ResetLatch(MyLatch);
		by_process_reload();
		forget_dropped_databases();

		by_lock(LW_EXCLUSIVE);
		by_shared->launcher_latch = MyLatch;
		follow_settings();
		sleep_ms = launch_workers();
		by_shared->loader_is_awaited = find_unattended() != NULL;
		if (by_shared->loader_is_awaited || crowded_since != 0)
			by_queue_dismiss_loaders(InvalidOid);
		by_unlock();

		(void) WaitLatch(MyLatch,
						 WL_LATCH_SET | WL_TIMEOUT | WL_EXIT_ON_PM_DEATH,
						 sleep_ms, PG_WAIT_EXTENSION);
	}
}
