/*-------------------------------------------------------------------------
 *
 * registry.c
 *	  Adds databases, tables, columns and slices to the shared tables.
 *
 * All of these need the lock.
 *
 *-------------------------------------------------------------------------
 */
#include "postgres.h"

#include "shmem/journal.h"
#include "shmem/lookup.h"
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
					   .weight = 1.0,
					   .cost_per_byte = 1.0,
					   .price.estimate_factor = 1.0,
					   .price.disk_factor = 1.0,
					   .refreshes.penalty = 1.0};
	table->serial = table->jobs.generation = by_shared->next_serial++;
	table->self = (ByColumn){
		.key = {object, InvalidAttrNumber}, .table = table, .object = object};
	dlist_init(&table->columns);
	dlist_init(&table->slices);
	by_objects[object] = &table->self;
	by_shared->ntables++;
	return table;
}

/* The columns of slices hold no room, and go only with the last of them. */
void
by_column_place(const ByTable *table, const ByColumn *column)
{
	bool is_borne = table->key.is_sliced && !column->is_slice &&
					column != &table->self &&
					by_column_state(column) == BY_CACHED;

	by_cache_set_pinned(by_cache, column->object, table->pinned || is_borne);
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

static bool
comes_before(const ByRange *a, const ByRange *b)
{
	return a->attnum != b->attnum ? a->attnum < b->attnum
								  : by_cut_compare(&a->low, &b->low) < 0;
}

/* NULL if there is no free slot.  The key's column is tracked. */
BySlice *
by_slice_add(ByTable *table, const ByRange *range)
{
	dlist_node *before = table->slices.head.prev;
	ByObjectId object;
	BySlice *slice;

	if (hash_get_num_entries(by_slices) >= BY_MAX_ALL_SLICES)
		return NULL;
	object = by_cache_add(by_cache, table->self.object);
	if (object == BY_NO_OBJECT)
		return NULL;

	slice = hash_search(by_slices, &object, HASH_ENTER, NULL);
	*slice = (BySlice){.id = object,
					   .part = {.key = {table->self.object, range->attnum},
								.table = table,
								.object = object,
								.fidelity.use = BY_USE_ANY,
								.is_slice = true},
					   .range = *range,
					   .number = ++table->slices_made};
	while (before != &table->slices.head &&
		   comes_before(
			   range,
			   &by_slice_of(dlist_container(ByColumn, link, before))->range))
		before = before->prev;
	dlist_insert_after(before, &slice->part.link);
	by_objects[object] = &slice->part;
	by_column_place(table, &slice->part);
	by_column_find(table, range->attnum)->as_key.nslices++;
	table->nslices++;
	return slice;
}

void
by_slice_remove(BySlice *slice)
{
	ByTable *table = slice->part.table;

	by_column_find(table, slice->range.attnum)->as_key.nslices--;
	table->nslices--;
	by_cache_remove(by_cache, slice->id);
	by_objects[slice->id] = NULL;
	dlist_delete(&slice->part.link);
	(void) hash_search(by_slices, &slice->id, HASH_REMOVE, NULL);
}
