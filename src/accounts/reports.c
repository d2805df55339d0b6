/*-------------------------------------------------------------------------
 *
 * reports.c
 *	  Copies of the shared state, for the views.
 *
 *-------------------------------------------------------------------------
 */
#include "postgres.h"

#include <math.h>

#include "miscadmin.h"
#include "utils/timestamp.h"

#include "accounts/pace.h"
#include "accounts/prices.h"
#include "accounts/rent.h"
#include "accounts/reports.h"
#include "shmem/journal.h"
#include "shmem/lookup.h"
#include "shmem/shared.h"

static ByObjectReport *
read_object(const ByColumn *column, char *last_error)
{
	const ByTable *table = column->table;
	ByObjectReport *object = palloc0(sizeof(ByObjectReport));

	*object = (ByObjectReport){
		.key = table->key,
		.attnum = (AttrNumber) column->key.attnum,
		.state = by_column_state(column),
		.priced = column->priced && table->price.refusal == BY_CAUSE_NONE,
		.cost_per_byte = table->cost_per_byte,
		.ms_per_cost = table->weighs_time ? by_pace_ms_of(table, 1) : NAN,
		.retry_at = table->failures.count > 0 ? table->failures.retry_at : 0,
		.last_error = last_error};
	object->size_bytes = by_cache_object_bytes(by_cache, column->object);
	object->fetch_cost = by_cache_fetch_cost(by_cache, column->object);
	by_cache_figures(by_cache, column->object, &object->figures);
	if (object->state == BY_CACHED)
	{
		object->copy = table->copy.relation;
		object->stale = table->copy.stale;
		object->validated_at = table->copy.validated_at;
	}
	return object;
}

static ByObjectReport *
read_slice(const BySlice *slice, List *attnums, char *last_error)
{
	ByObjectReport *object = read_object(&slice->part, last_error);

	object->attnum = InvalidAttrNumber;
	object->range =
		memcpy(palloc(sizeof(ByRange)), &slice->range, sizeof(ByRange));
	object->attnums = attnums;
	return object;
}

/* Of ByObjectReport: its slices if it has those, and else its columns. */
static List *
read_parts(const ByTable *table, char *last_error)
{
	List *parts = NIL;
	List *attnums = NIL;

	by_foreach_column(column, table)
	{
		if (!table->key.is_sliced)
			parts = lappend(parts, read_object(column, last_error));
		else if (by_column_state(column) == BY_CACHED)
			attnums = lappend_int(attnums, column->key.attnum);
	}
	by_foreach_slice(slice, table)
		parts = lappend(parts, read_slice(slice, attnums, last_error));
	return parts;
}

/*
 * The row headers that a table's cached columns share are not shown as an
 * object. Their size is spread over those columns, so that sizes add up to the
 * copy's.
 */
static List *
read_table(List *objects, const ByTable *table)
{
	char *last_error =
		table->failures.message[0] ? pstrdup(table->failures.message) : NULL;
	ByObjectReport *own = read_object(&table->self, last_error);
	List *cached = NIL;
	ListCell *cell;

	if (!table->key.is_sliced &&
		(table->whole ||
		 dlist_is_empty(unconstify(dlist_head *, &table->columns))))
		return lappend(objects, own);

	foreach(cell, read_parts(table, last_error))
	{
		ByObjectReport *object = lfirst(cell);

		objects = lappend(objects, object);
		if (object->state == BY_CACHED)
			cached = lappend(cached, object);
	}
	if (cached == NIL && own->state == BY_CACHED && !table->key.is_sliced)
		return lappend(objects, own);

	foreach(cell, cached)
		((ByObjectReport *) lfirst(cell))->size_bytes +=
			(own->size_bytes + foreach_current_index(cell)) /
			list_length(cached);
	return objects;
}

/* Of ByObjectReport. */
List *
by_report_objects(void)
{
	List *objects = NIL;
	HASH_SEQ_STATUS status;
	const ByTable *table;

	by_rent_catch_up();
	by_lock(LW_SHARED);
	hash_seq_init(&status, by_tables);
	while ((table = hash_seq_search(&status)) != NULL)
	{
		if (table->key.database == MyDatabaseId)
			objects = read_table(objects, table);
	}
	by_unlock();
	return objects;
}

/* All zeros if nothing has happened here yet. */
ByDatabaseReport
by_report_database(void)
{
	ByDatabaseReport report = {0};
	const ByDatabase *database;
	HASH_SEQ_STATUS status;
	const ByTable *table;

	by_rent_catch_up();
	by_lock(LW_SHARED);
	database = by_database_find(MyDatabaseId);
	if (database)
	{
		report.counters = database->counters;
		report.reset_at = database->reset_at;
		report.present = by_journal_sample(database, GetCurrentTimestamp());
		report.nsamples = database->nsamples;
		memcpy(report.samples, database->samples, sizeof(report.samples));
	}
	hash_seq_init(&status, by_tables);
	while ((table = hash_seq_search(&status)) != NULL)
	{
		if (table->key.database != MyDatabaseId)
			continue;
		report.cached_bytes += table->copy.size_bytes;
		report.reserved_bytes += by_prices_reserved_bytes(table);
	}
	by_unlock();
	return report;
}

/* Of ByJobReport, for this database. */
List *
by_report_jobs(void)
{
	List *jobs = NIL;

	by_lock(LW_SHARED);
	for (int i = 0; i < BY_WORKER_SLOTS; i++)
	{
		const ByWorkerSlot *slot = &by_shared->workers[i];
		ByJobReport *job;

		if (slot->table.database != MyDatabaseId)
			continue;
		job = palloc(sizeof(ByJobReport));
		*job = (ByJobReport){slot->pid, slot->table, slot->progress};
		jobs = lappend(jobs, job);
	}
	by_unlock();
	return jobs;
}
