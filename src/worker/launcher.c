/*-------------------------------------------------------------------------
 *
 * launcher.c
 *	  Starts the workers that the shared state calls for.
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
#include "storage/latch.h"
#include "tcop/tcopprot.h"
#include "utils/memutils.h"
#include "utils/timestamp.h"
#include "utils/wait_event.h"

#include "accounts/databases.h"
#include "accounts/staffing.h"
#include "worker/process.h"

#define RESTART_SECONDS 2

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
	List *doubted = by_databases_take_doubted();
	List *existing = doubted ? list_databases(false) : NIL;
	ListCell *cell;

	foreach(cell, doubted)
	{
		if (!list_member_oid(existing, lfirst_oid(cell)))
			by_databases_dropped(lfirst_oid(cell));
	}
	list_free(existing);
	list_free(doubted);
}

static bool
register_worker(int number, ByWorkerRole role, uint32 ticket)
{
	BackgroundWorker worker =
		describe_worker(roles[role].name, roles[role].function);

	worker.bgw_main_arg = Int32GetDatum(number);
	worker.bgw_notify_pid = MyProcPid;
	memcpy(worker.bgw_extra, &ticket, sizeof(ticket));
	if (handles[number])
		pfree(handles[number]);
	handles[number] = NULL;
	return RegisterDynamicBackgroundWorker(&worker, &handles[number]);
}

static bool
has_stopped(int number)
{
	pid_t pid;

	return handles[number] == NULL ||
		   GetBackgroundWorkerPid(handles[number], &pid) == BGWH_STOPPED;
}

static const char *
name_of(ByWorkerRole role)
{
	return roles[role].name;
}

static void
resign(int code, Datum arg)
{
	by_staffing_end();
}

void
by_launcher_main(Datum arg)
{
	static const ByLauncher launcher = {register_worker, has_stopped, name_of};

	pqsignal(SIGTERM, die);
	pqsignal(SIGHUP, SignalHandlerForConfigReload);
	BackgroundWorkerUnblockSignals();
	before_shmem_exit(resign, 0);
	BackgroundWorkerInitializeConnection(NULL, NULL, 0);
	MemoryContextSwitchTo(TopMemoryContext);
	by_staffing_begin(list_databases(true));

	for (;;)
	{
		long sleep_ms;

		ResetLatch(MyLatch);
		by_process_reload();
		forget_dropped_databases();
		sleep_ms = by_staffing_review(&launcher);
		(void) WaitLatch(MyLatch,
						 WL_LATCH_SET | WL_TIMEOUT | WL_EXIT_ON_PM_DEATH,
						 sleep_ms, PG_WAIT_EXTENSION);
	}
}
