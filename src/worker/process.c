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
#include "storage/lwlock.h"
#include "tcop/tcopprot.h"
#include "utils/guc.h"
#include "utils/snapmgr.h"
#include "utils/timestamp.h"

#include "accounts/slots.h"
#include "remote/session.h"
#include "worker/process.h"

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

static void
release_my_slot(int code, Datum arg)
{
	by_slot_leave(connected);
}

/* Takes the slot that the launcher filled in, and connects to its database. */
void
by_process_start(Datum slot_number)
{
	Oid database;
	uint32 ticket;

	memcpy(&ticket, MyBgworkerEntry->bgw_extra, sizeof(ticket));
	if (!by_slot_claim(DatumGetInt32(slot_number), ticket, &database))
		proc_exit(0);
	before_shmem_exit(release_my_slot, 0);

	pqsignal(SIGTERM, die);
	pqsignal(SIGHUP, SignalHandlerForConfigReload);
	BackgroundWorkerUnblockSignals();
	BackgroundWorkerInitializeConnectionByOid(database, InvalidOid,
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
