/*-------------------------------------------------------------------------
 *
 * idle.c
 *	  Lets a function such as wait() sleep until the workers are done.
 *
 *-------------------------------------------------------------------------
 */
#include "postgres.h"

#include "access/xlog.h"
#include "miscadmin.h"
#include "utils/timestamp.h"
#include "utils/wait_event.h"

#include "accounts/idle.h"
#include "accounts/rent.h"
#include "accounts/room.h"
#include "shmem/lookup.h"
#include "shmem/queue.h"
#include "shmem/registry.h"
#include "shmem/shared.h"

/* Several times the delay with which a launcher that died is restarted. */
#define LAUNCHER_PATIENCE_MS 20000

/* Sleeps until the condition, which is tested under the lock, holds. */
void
by_idle_await(ByWaitCondition condition, void *arg)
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

static bool
is_idle(void *arg)
{
	const ByDatabase *entry = by_database_find(MyDatabaseId);
	dlist_iter iter;

	by_queue_dismiss_loaders(MyDatabaseId);
	dlist_foreach(iter, &by_shared->queue)
	{
		if ((dlist_container(ByTable, jobs.link, iter.cur))->key.database ==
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

	by_rent_catch_up();
	by_lock(LW_EXCLUSIVE);
	by_room_follow_settings();
	entry = by_database_track(MyDatabaseId);

	/* The readers of a retired copy may have gone by now. */
	if (entry && entry->sweep_retry_at != 0)
		by_queue_sweep(MyDatabaseId);
	by_unlock();

	by_idle_await(condition, NULL);
}

void
by_idle_await_sweep(void)
{
	wait_after_sweep(is_swept);
}

void
by_idle_await_workers(void)
{
	wait_after_sweep(is_idle);
}
