/*-------------------------------------------------------------------------
 *
 * sweeps.c
 *	  What sweepers and listeners ask of the shared state, and tell it.
 *
 *-------------------------------------------------------------------------
 */
#include "postgres.h"

#include "miscadmin.h"
#include "utils/builtins.h"

#include "accounts/room.h"
#include "accounts/slots.h"
#include "accounts/sweeps.h"
#include "accounts/tracking.h"
#include "shmem/lookup.h"
#include "shmem/queue.h"
#include "shmem/shared.h"

/* Of BySighting. */
List *
by_sweep_list_tables(void)
{
	List *sightings = NIL;
	HASH_SEQ_STATUS status;
	const ByTable *table;

	by_lock(LW_SHARED);
	hash_seq_init(&status, by_tables);
	while ((table = hash_seq_search(&status)) != NULL)
	{
		BySighting *sighting;

		if (table->key.database != MyDatabaseId)
			continue;
		sighting = palloc(sizeof(BySighting));
		*sighting = (BySighting){table->key, table->serial, table->copy};
		sightings = lappend(sightings, sighting);
	}
	by_unlock();
	return sightings;
}

/* The catalogs have been read, and have this for the table, if anything. */
void
by_sweep_table_reviewed(const BySighting *sighting,
						const ByForeignTable *foreign, bool is_lost)
{
	bool is_excluded = foreign && foreign->config.mode == BY_CACHE_NEVER;
	ByTable *table;

	by_lock(LW_EXCLUSIVE);
	table = by_table_find(&sighting->key);
	if (table && table->serial == sighting->serial)
	{
		if (foreign == NULL || is_excluded ||
			!by_table_matches(table, foreign))
		{
			by_room_evict(table,
						  is_excluded ? BY_CAUSE_NEVER : BY_CAUSE_REDEFINED);
			by_table_forget(table);
		}
		else if (is_lost && table->copy.relation == sighting->copy.relation)
			by_room_evict(table, BY_CAUSE_COPY_LOST);
		else
			by_table_configure(table, foreign);
	}
	by_unlock();
}

void
by_sweep_listening_reviewed(bool wanted)
{
	ByDatabase *database;
	ByWorkerSlot *listener;

	by_lock(LW_EXCLUSIVE);
	database = by_database_find(MyDatabaseId);
	listener =
		by_queue_find_worker(BY_WORKER_LISTENER, MyDatabaseId, InvalidOid);
	if (database)
	{
		database->wants_listener = wanted;
		database->listener_outdated = true;
		database->listener_version++;
		database->listener_retry_at = 0;
	}
	if (listener && listener->latch)
		SetLatch(listener->latch);
	by_unlock();
}

/*
 * Sorted.  Any copy that was committed before the call and is not listed is
 * garbage.
 */
Oid *
by_sweep_copies_in_use(int *count)
{
	Oid *copies;
	HASH_SEQ_STATUS status;
	const ByTable *table;

	*count = 0;
	by_lock(LW_SHARED);
	copies = palloc((by_shared->ntables + BY_WORKER_SLOTS) * sizeof(Oid));
	hash_seq_init(&status, by_tables);
	while ((table = hash_seq_search(&status)) != NULL)
	{
		if (table->key.database == MyDatabaseId)
			copies[(*count)++] = table->copy.relation;
	}
	for (int i = 0; i < BY_WORKER_SLOTS; i++)
	{
		if (by_shared->workers[i].database == MyDatabaseId)
			copies[(*count)++] = by_shared->workers[i].unpublished_copy;
	}
	by_unlock();

	qsort(copies, *count, sizeof(Oid), oid_cmp);
	return copies;
}

/* Returns whether a review is due. */
bool
by_sweep_begin(void)
{
	ByDatabase *database;
	bool is_due = false;

	by_lock(LW_EXCLUSIVE);
	database = by_database_find(MyDatabaseId);
	if (database)
	{
		is_due = database->review_due || database->is_reviewing;
		database->is_reviewing = is_due;
		database->review_due = database->sweep_due = false;
	}
	by_unlock();
	return is_due;
}

void
by_sweep_end(bool is_installed, bool is_clean)
{
	ByDatabase *database;

	by_lock(LW_EXCLUSIVE);
	database = by_database_find(MyDatabaseId);
	if (database)
	{
		database->is_reviewing = false;
		by_slot_mine()->has_swept = is_clean;

		/*
		 * CREATE EXTENSION asks for a sweep as it commits, which may have been
		 * just now.
		 */
		if (!is_installed && !database->sweep_due)
			by_database_forget(MyDatabaseId);
	}
	by_unlock();
}

/*
 * wait() holds on until we have acted on the latest configuration.  False if
 * that may have changed while we were connecting.
 */
bool
by_sweep_listener_acknowledged(uint64 *seen_version)
{
	ByDatabase *database;
	bool is_current = true;

	by_lock(LW_EXCLUSIVE);
	database = by_database_find(MyDatabaseId);
	if (database)
	{
		is_current = *seen_version == database->listener_version;
		*seen_version = database->listener_version;
		database->listener_outdated &= !is_current;
	}
	ConditionVariableBroadcast(&by_shared->work_done);
	by_unlock();
	return is_current;
}

/* A role that reads from the server, or else the given one. */
Oid
by_sweep_find_reader(Oid server, Oid user)
{
	HASH_SEQ_STATUS status;
	const ByTable *table;

	by_lock(LW_SHARED);
	hash_seq_init(&status, by_tables);
	while ((table = hash_seq_search(&status)) != NULL)
	{
		if (table->key.database == MyDatabaseId && table->server == server)
			user = table->user;
	}
	by_unlock();
	return user;
}
