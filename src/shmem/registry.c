/*-------------------------------------------------------------------------
 *
 * registry.c
 *	  Adds databases, tables and columns to the shared tables.
 *
 * All of these need the lock.
 *
 *-------------------------------------------------------------------------
 */
#include "postgres.h"

#include "shmem/journal.h"
#include "shmem/queue.h"
#include "shmem/registry.h"
#include "shmem/shared.h"

ByDatabase *
by_database_track(Oid database)
{
	bool found;
	ByDatabase *entry =
		hash_search(by_databases, &database, HASH_ENTER_NULL, &found);

	if (entry && !found)
	{
		*entry = (ByDatabase){.database = database};
		by_journal_restart(entry);

		/* It may hold copies from before a crash, or from its template. */
		by_queue_review(database);
	}
	return entry;
}

/* NULL if there is no free slot. */
ByTable *
by_table_add(const ByTableKey *key)
{
	ByObjectId object;
	ByTable *table;

	if (by_shared->ntables >= BY_MAX_TABLES)
		return NULL;
	object = by_cache_add(by_cache, BY_NO_OBJECT);
	if (object == BY_NO_OBJECT)
		return NULL;

	table = hash_search(by_tables, key, HASH_ENTER, NULL);
	*table = (ByTable){.key = *key,
					   .cost_per_byte = 1.0,
					   .price.estimate_factor = 1.0,
					   .price.disk_factor = 1.0,
					   .refreshes.penalty = 1.0};
	table->serial = table->jobs.generation = by_shared->next_serial++;
	table->self = (ByColumn){
		.key = {object, InvalidAttrNumber}, .table = table, .object = object};
	dlist_init(&table->columns);
	by_objects[object] = &table->self;
	by_shared->ntables++;
	return table;
}

void
by_column_place(const ByTable *table, const ByColumn *column)
{
	by_cache_set_pinned(by_cache, column->object, table->pinned);
	by_cache_set_region(by_cache, column->object, table->region);
}

/*
 * NULL if there is no free slot.  The table's list stays in order of attnum.
 */
ByColumn *
by_column_add(ByTable *table, AttrNumber attnum)
{
	ByColumnKey key = {table->self.object, attnum};
	ByObjectId object = by_cache_add(by_cache, table->self.object);
	dlist_node *before = table->columns.head.prev;
	ByColumn *column;

	if (object == BY_NO_OBJECT)
		return NULL;

	column = hash_search(by_columns, &key, HASH_ENTER, NULL);
	*column = (ByColumn){.key = key,
						 .table = table,
						 .object = object,
						 .fidelity.use = BY_USE_ANY};
	while (before != &table->columns.head &&
		   (dlist_container(ByColumn, link, before))->key.attnum > attnum)
		before = before->prev;
	dlist_insert_after(before, &column->link);
	by_objects[object] = column;
	by_column_place(table, column);
	return column;
}
