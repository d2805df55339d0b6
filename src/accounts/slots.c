/*-------------------------------------------------------------------------
 *
 * slots.c
 *	  The slots of the running workers, and what one leaves behind.
 *
 *-------------------------------------------------------------------------
 */
#include "postgres.h"

#include <signal.h>

#include "miscadmin.h"
#include "utils/timestamp.h"

#include "accounts/failures.h"
#include "accounts/room.h"
#include "accounts/slots.h"
#include "shmem/lookup.h"
#include "shmem/queue.h"
#include "shmem/shared.h"

/* Before a listener is restarted, or an unfinished sweep is repeated. */
#define RETRY_MS 5000

static ByWorkerSlot *my_slot = NULL;

/* Lets go of the slot's table, whatever became of the job.  Needs the lock. */
void
by_slot_finish_job(ByWorkerSlot *slot)
{
	ByTable *table = by_table_find(&slot->table);

	if (table)
	{
		table->jobs.is_running = false;
		table->jobs.done++;
		by_foreach_slice(slice, table)
			slice->is_planned = false;

		/* The copy's rows are no longer those that are published. */
		if (TransactionIdIsValid(table->copy.pending_delta))
			by_room_evict(table, BY_CAUSE_COPY_LOST);

		/* No reservation may outlive the work that would fill it. */
		if (table->jobs.due & (BY_WORK_LOAD | BY_WORK_REQUEST))
			by_room_queue_shrink(table);
		else
			by_room_cancel_loads(table);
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
		ByTable *table = dlist_container(ByTable, jobs.link, iter.cur);
		bool must_shrink = (table->jobs.due & BY_WORK_SHRINK) != 0;

		if (table->key.database != slot->database ||
			table->server != slot->server)
			continue;
		by_failures_note(
			table, ERRCODE_CONFIGURATION_LIMIT_EXCEEDED,
			"could not start a background worker; check max_worker_processes and the server log");
		if (must_shrink)
			by_room_evict(table, BY_CAUSE_OVER_BUDGET);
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

	if (table && table->jobs.is_running)
		by_failures_note(table, ERRCODE_ADMIN_SHUTDOWN,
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

/* For the worker that the launcher made it for.  False if that is too late. */
bool
by_slot_claim(int number, uint32 ticket, Oid *database)
{
	ByWorkerSlot *slot = &by_shared->workers[number];

	by_lock(LW_EXCLUSIVE);
	if (slot->role != BY_WORKER_NONE && slot->ticket == ticket)
	{
		slot->pid = MyProcPid;
		slot->latch = MyLatch;
		*database = slot->database;
		my_slot = slot;
	}
	by_unlock();
	return my_slot != NULL;
}

ByWorkerSlot *
by_slot_mine(void)
{
	return my_slot;
}

void
by_slot_leave(bool has_connected)
{
	by_lock(LW_EXCLUSIVE);
	by_slot_release(my_slot, has_connected);
	by_unlock();
}

/* Returns whether the database is tracked. */
bool
by_slots_terminate(Oid database)
{
	bool is_tracked;

	by_lock(LW_SHARED);
	is_tracked = by_database_find(database) != NULL;
	for (int i = 0; i < BY_WORKER_SLOTS; i++)
	{
		const ByWorkerSlot *slot = &by_shared->workers[i];

		if (slot->database == database && slot->pid != 0)
			(void) kill(slot->pid, SIGTERM);
	}
	by_unlock();
	return is_tracked;
}
