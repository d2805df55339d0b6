/*-------------------------------------------------------------------------
 *
 * process.c
 *	  What the background workers have in common.
 *
 *-------------------------------------------------------------------------
 */
#include "postgres.h"

#include "access/xact.h"
#include "miscadmin.h"
#include "postmaster/bgworker.h"
#include "postmaster/interrupt.h"
#include "storage/ipc.h"
#include "tcop/tcopprot.h"
#include "utils/guc.h"
#include "utils/snapmgr.h"
#include "utils/timestamp.h"

#include "accounts/room.h"
#include "remote/session.h"
#include "shmem/queue.h"
#include "shmem/registry.h"
#include "worker/process.h"

/* Before a listener is restarted, or an unfinished sweep is repeated. */
#define RETRY_MS 5000

ByWorkerSlot *by_my_slot = NULL;

static bool connected = false;

/* The database's owner can set these, and a worker runs as a superuser. */
static const char *const overrides[][2] = {
	{"default_transaction_isolation", "read committed"},
	{"default_transaction_read_only", "off"},
	{"default_tablespace", ""},
	{"lock_timeout", "10s"},
	{"transaction_timeout", "0"},
	{"exit_on_error", "off"},
	{"jit", "off"},

	/* No copy outlives a crash, so nothing need wait for the WAL. */
	{"synchronous_commit", "off"},
};

/* Lets go of the slot's table, whatever became of the job.  Needs the lock. */
void
by_slot_finish_job(ByWorkerSlot *slot)
{
	ByTable *table = by_table_find(&slot->table);

	if (table)
	{
		table->busy = false;
		table->jobs_done++;

		/* No reservation may outlive the work that would fill it. */
		if (table->work & (BY_WORK_LOAD | BY_WORK_REQUEST))
			by_budget_queue_shrink(table);
		else
			by_budget_cancel_loads(table);
	}
	if (OidIsValid(slot->unpublished_copy) || OidIsValid(slot->retired_copy))
		by_queue_sweep(slot->database);
	slot->unpublished_copy = slot->retired_copy = InvalidOid;
	slot->table = (ByTableKey){0};
	slot->work = 0;
	ConditionVariableBroadcast(&by_shared->work_done);
}

/* With no worker to be had, even a local rewrite has to be given up. */
static void
fail_queue(const ByWorkerSlot *slot)
{
	dlist_mutable_iter iter;

	dlist_foreach_modify(iter, &by_shared->queue)
	{
		ByTable *table = dlist_container(ByTable, queue_link, iter.cur);
		bool must_shrink = (table->work & BY_WORK_SHRINK) != 0;

		if (table->key.database != slot->database ||
			table->server != slot->server)
			continue;
		by_queue_fail(
			table, ERRCODE_CONFIGURATION_LIMIT_EXCEEDED,
			"could not start a background worker; check max_worker_processes and the server log");
		if (must_shrink)
			by_budget_evict(table, BY_CAUSE_OVER_BUDGET);
	}
}

/* For a worker that has exited, or has failed to start.  Needs the lock. */
void
by_slot_release(ByWorkerSlot *slot, bool has_connected)
{
	ByDatabase *database = by_database_find(slot->database);
	ByTable *table = by_table_find(&slot->table);
	TimestampTz retry_at =
		TimestampTzPlusMilliseconds(GetCurrentTimestamp(), RETRY_MS);

	if (table && table->busy)
		by_queue_fail(table, ERRCODE_ADMIN_SHUTDOWN,
					  "the background worker was terminated");
	by_slot_finish_job(slot);

	if (slot->pid != 0 && !has_connected)
		by_shared->may_hold_dropped_database = true;
	if (slot->role == BY_WORKER_LOADER && !has_connected)
		fail_queue(slot);
	if (slot->role == BY_WORKER_SWEEPER && database)
		database->sweep_retry_at = slot->has_swept ? 0 : retry_at;
	if (slot->role == BY_WORKER_LISTENER && database)
	{
		database->listener_outdated = false;
		database->listener_retry_at = retry_at;
	}
	*slot = (ByWorkerSlot){.ticket = slot->ticket};
	by_queue_wake_launcher();
}

static void
release_my_slot(int code, Datum arg)
{
	by_lock(LW_EXCLUSIVE);
	by_slot_release(by_my_slot, connected);
	by_unlock();
}

static bool
claim_slot(ByWorkerSlot *slot)
{
	uint32 ticket;
	bool is_mine;

	memcpy(&ticket, MyBgworkerEntry->bgw_extra, sizeof(ticket));
	by_lock(LW_EXCLUSIVE);
	is_mine = slot->role != BY_WORKER_NONE && slot->ticket == ticket;
	if (is_mine)
	{
		slot->pid = MyProcPid;
		slot->latch = MyLatch;
	}
	by_unlock();
	return is_mine;
}

/* Takes the slot that the launcher filled in, and connects to its database. */
void
by_process_start(Datum slot_number)
{
	by_my_slot = &by_shared->workers[DatumGetInt32(slot_number)];
	if (!claim_slot(by_my_slot))
		proc_exit(0);
	before_shmem_exit(release_my_slot, 0);

	pqsignal(SIGTERM, die);
	pqsignal(SIGHUP, SignalHandlerForConfigReload);
	BackgroundWorkerUnblockSignals();
	BackgroundWorkerInitializeConnectionByOid(by_my_slot->database, InvalidOid,
											  BGWORKER_BYPASS_ALLOWCONN);
	connected = true;

	StartTransactionCommand();
	SetCurrentRoleId(InvalidOid, true);
	for (int i = 0; i < (int) lengthof(overrides); i++)
	{
		/* Not every version has them all. */
		if (GetConfigOption(overrides[i][0], true, false))
			SetConfigOption(overrides[i][0], overrides[i][1], PGC_SUSET,
							PGC_S_OVERRIDE);
	}
	by_session_adopt();
	CommitTransactionCommand();
}

void
by_process_reload(void)
{
	CHECK_FOR_INTERRUPTS();
	if (ConfigReloadPending)
	{
		ConfigReloadPending = false;
		ProcessConfigFile(PGC_SIGHUP);
	}
}

/*
 * These two leave the current memory context alone, so that results outlive
 * the transaction.
 */
void
by_process_begin(void)
{
	MemoryContext context = CurrentMemoryContext;

	SetCurrentStatementStartTimestamp();
	StartTransactionCommand();
	PushActiveSnapshot(GetTransactionSnapshot());
	MemoryContextSwitchTo(context);
}

void
by_process_commit(void)
{
	MemoryContext context = CurrentMemoryContext;

	PopActiveSnapshot();
	CommitTransactionCommand();
	MemoryContextSwitchTo(context);
}

/*
 * Runs a step that begins outside a transaction, and returns its error, if
 * any.
 */
ErrorData *
by_process_try(void (*step)(void *arg), void *arg)
{
	MemoryContext context = CurrentMemoryContext;
	ErrorData *volatile error = NULL;

	PG_TRY();
	{
		step(arg);
	}
	PG_CATCH();
	{
		/* Outside a transaction, nothing else would release the lock. */
		HOLD_INTERRUPTS();
		LWLockReleaseAll();
		MemoryContextSwitchTo(context);
		error = CopyErrorData();
		FlushErrorState();
		AbortOutOfAnyTransaction();
		RESUME_INTERRUPTS();
	}
	PG_END_TRY();
	MemoryContextSwitchTo(context);
	return error;
}
