/*-------------------------------------------------------------------------
 *
 * queue.c
 *	  Background work that is due.
 *
 * All of these but by_queue_can_have_workers() need the lock.
 *
 *-------------------------------------------------------------------------
 */
#include "postgres.h"

#include "miscadmin.h"
#include "replication/logicallauncher.h"

#include "shmem/lookup.h"
#include "shmem/queue.h"
#include "shmem/shared.h"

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
	if (table->jobs.due == 0)
	{
		const ByWorkerSlot *loader = by_queue_find_worker(
			BY_WORKER_LOADER, table->key.database, table->server);

		dlist_push_tail(&by_shared->queue, &table->jobs.link);
		if (loader && loader->latch)
			SetLatch(loader->latch);
		else
			by_queue_wake_launcher();
	}
	table->jobs.due |= work;
}

/*
 * Takes the given kinds of work off the queue, and returns those that were on
 * it.
 */
int
by_queue_take(ByTable *table, int work)
{
	int taken = table->jobs.due & work;

	table->jobs.due &= ~work;
	if (taken != 0 && table->jobs.due == 0)
		dlist_delete(&table->jobs.link);
	return taken;
}

/* Drops the table's queued work, and stops what is running from publishing. */
void
by_queue_cancel(ByTable *table)
{
	ByWorkerSlot *loader = by_queue_find_worker(
		BY_WORKER_LOADER, table->key.database, table->server);

	(void) by_queue_take(table, ~0);
	table->jobs.generation = by_shared->next_serial++;
	if (table->jobs.is_running && loader && loader->latch)
		SetLatch(loader->latch);

	if (table->requests.made >
		Max(table->requests.served, table->requests.failed))
	{
		table->requests.failed = table->requests.made;
		table->requests.has_error = false;
	}
	by_foreach_object(part, table)
		part->requested = false;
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

/* Lets every other server's work go first. */
void
by_queue_give_way(Oid database, Oid server)
{
	dlist_head deferred = DLIST_STATIC_INIT(deferred);
	dlist_mutable_iter iter;

	dlist_foreach_modify(iter, &by_shared->queue)
	{
		const ByTable *table = dlist_container(ByTable, jobs.link, iter.cur);

		if (table->key.database != database || table->server != server)
			continue;
		dlist_delete(iter.cur);
		dlist_push_tail(&deferred, iter.cur);
	}
	while (!dlist_is_empty(&deferred))
		dlist_push_tail(&by_shared->queue, dlist_pop_head_node(&deferred));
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
		return (loader->work & ~BY_UPKEEP_WORK) == 0;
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

bool
by_queue_is_backing_off(const ByTable *table, TimestampTz now)
{
	return table->failures.count > 0 &&
		   (now < table->failures.retry_at ||
			table->rent.bytes < table->failures.retry_at_bytes);
}
