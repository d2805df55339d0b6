/*-------------------------------------------------------------------------
 *
 * sweeper.c
 *	  The worker that removes what a database no longer needs.
 *
 * It is only for tidiness.  A scan compares the shared state with the
 * catalogs for itself, and never uses a copy that the shared state does
 * not name.
 *
 *-------------------------------------------------------------------------
 */
#include "postgres.h"

#include "miscadmin.h"
#include "storage/ipc.h"
#include "utils/builtins.h"
#include "utils/memutils.h"

#include "accounts/room.h"
#include "shmem/queue.h"
#include "shmem/registry.h"
#include "store/copy.h"
#include "store/manifest.h"
#include "worker/process.h"

/* A table as it was before its catalog entries were read. */
typedef struct Sighting
{
	ByTableKey key;
	uint64 serial;
	ByCopy copy;
} Sighting;

static List *
list_tables(void)
{
	List *sightings = NIL;
	HASH_SEQ_STATUS status;
	const ByTable *table;

	by_lock(LW_SHARED);
	hash_seq_init(&status, by_tables);
	while ((table = hash_seq_search(&status)) != NULL)
	{
		Sighting *sighting;

		if (table->key.database != MyDatabaseId)
			continue;
		sighting = palloc(sizeof(Sighting));
		*sighting = (Sighting){table->key, table->serial, table->copy};
		sightings = lappend(sightings, sighting);
	}
	by_unlock();
	return sightings;
}

static void
review_table(const Sighting *sighting)
{
	const ByForeignTable *foreign =
		by_foreign_table_read(sighting->key.relation, sighting->key.mapping);
	bool is_lost = OidIsValid(sighting->copy.relation) &&
				   by_copy_lock(&sighting->copy) &&
				   !by_copy_is_intact(&sighting->copy);
	bool is_excluded = foreign && foreign->config.mode == BY_CACHE_NEVER;
	ByTable *table;

	by_lock(LW_EXCLUSIVE);
	table = by_table_find(&sighting->key);
	if (table && table->serial == sighting->serial)
	{
		if (foreign == NULL || is_excluded ||
			!by_table_matches(table, foreign))
		{
			by_budget_evict(table,
							is_excluded ? BY_CAUSE_NEVER : BY_CAUSE_REDEFINED);
			by_table_forget(table);
		}
		else if (is_lost && table->copy.relation == sighting->copy.relation)
			by_budget_evict(table, BY_CAUSE_COPY_LOST);
		else
			by_table_configure(table, foreign);
	}
	by_unlock();
}

static void
review_listener(void)
{
	bool wanted;
	ByDatabase *database;
	ByWorkerSlot *listener;

	by_process_begin();
	wanted = by_config_notifying_servers() != NIL;
	by_process_commit();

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

static void
review(void)
{
	MemoryContext context = CurrentMemoryContext;
	MemoryContext scratch = AllocSetContextCreate(
		context, "bypass_yield review", ALLOCSET_DEFAULT_SIZES);
	ListCell *cell;

	foreach(cell, list_tables())
	{
		CHECK_FOR_INTERRUPTS();
		MemoryContextSwitchTo(scratch);
		by_process_begin();
		review_table(lfirst(cell));
		by_process_commit();
		MemoryContextSwitchTo(context);
		MemoryContextReset(scratch);
	}

	by_process_begin();
	by_manifest_delete_orphans();
	by_process_commit();
}

/*
 * Sorted.  Any copy that was committed before the call and is not listed is
 * garbage.
 */
static Oid *
copies_in_use(int *count)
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

/* False if some still have readers. */
static bool
drop_garbage(void)
{
	bool is_clean = true;
	List *copies;
	Oid *in_use;
	int count;
	ListCell *cell;

	by_process_begin();
	copies = by_copy_list();
	by_process_commit();
	in_use = copies_in_use(&count);

	foreach(cell, copies)
	{
		if (bsearch(&lfirst_oid(cell), in_use, count, sizeof(Oid), oid_cmp))
			continue;
		CHECK_FOR_INTERRUPTS();
		by_process_begin();
		is_clean &= by_copy_try_drop(lfirst_oid(cell));
		by_process_commit();
	}
	return is_clean;
}

/* Returns whether a review is due. */
static bool
take_request(void)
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
by_sweeper_main(Datum slot_number)
{
	ByDatabase *database;
	bool is_review_due;
	bool is_installed;
	bool is_clean = true;

	by_process_start(slot_number);
	MemoryContextSwitchTo(TopMemoryContext);
	is_review_due = take_request();

	by_process_begin();
	is_installed = OidIsValid(by_extension_schema());
	by_process_commit();

	if (is_installed && is_review_due)
		review();
	if (is_review_due)
		review_listener();
	if (is_installed)
		is_clean = drop_garbage();

	by_lock(LW_EXCLUSIVE);
	database = by_database_find(MyDatabaseId);
	if (database)
	{
		database->is_reviewing = false;
		by_my_slot->has_swept = is_clean;

		/*
		 * CREATE EXTENSION asks for a sweep as it commits, which may have been
		 * just now.
		 */
		if (!is_installed && !database->sweep_due)
			by_database_forget(MyDatabaseId);
	}
	by_unlock();
	proc_exit(0);
}
