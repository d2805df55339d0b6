/*-------------------------------------------------------------------------
 *
 * launcher.c
 *	  Starts the workers that the shared state calls for.
 *
 * There is at most one loader for each server of each database, so a dead
 * server holds up nobody else, and one sweeper and one listener for each
 * database. Loaders and sweepers exit as soon as they have nothing to do.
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

#include "state/budget.h"
#include "state/queue.h"
#include "state/registry.h"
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

/* Databases that have not been searched for leftover copies since we started.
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
list_databases(void)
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

		if (database->datallowconn && !database_is_invalid_form(database))
			databases = lappend_oid(databases, database->oid);
	}
	table_endscan(scan);
	table_close(catalog, AccessShareLock);
	by_process_commit();
	return databases;
}

static int
count_workers(ByWorkerRole role)
{
	int count = 0;

	for (int i = 0; i < BY_WORKER_SLOTS; i++)
		count += by_shared->workers[i].role == role;
	return count;
}

static bool
choose_loader(ByWorkerSlot *slot)
{
	dlist_iter iter;

	if (count_workers(BY_WORKER_LOADER) >= by_max_workers)
		return false;
	dlist_foreach(iter, &by_shared->queue)
	{
		const ByTable *table = dlist_container(ByTable, queue_link, iter.cur);

		if (by_queue_find_worker(BY_WORKER_LOADER, table->key.database,
								 table->server) == NULL)
		{
			*slot = (ByWorkerSlot){BY_WORKER_LOADER, slot->ticket + 1,
								   table->key.database, table->server};
			return true;
		}
	}
	return false;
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

	/* One at a time, since those without the extension must not fill the
	 * table. */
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
			/* A sweeper that cannot connect must not be started for ever. */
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
	if (role == BY_WORKER_LISTENER ||
		TimestampDifferenceExceeds(crowded_since, now, CROWDED_PATIENCE_MS))
	{
		ereport(
			role == BY_WORKER_LISTENER ? DEBUG1 : LOG,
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

/* A worker that never ran, or that a former launcher asked for, cannot free
 * its own slot. */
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
	unswept = list_databases();

	for (;;)
	{
		long sleep_ms;

		ResetLatch(MyLatch);
		by_process_reload();

		by_lock(LW_EXCLUSIVE);
		by_shared->launcher_latch = MyLatch;
		by_budget_follow_settings();
		sleep_ms = launch_workers();
		by_unlock();

		(void) WaitLatch(MyLatch,
						 WL_LATCH_SET | WL_TIMEOUT | WL_EXIT_ON_PM_DEATH,
						 sleep_ms, PG_WAIT_EXTENSION);
	}
}
