/*-------------------------------------------------------------------------
 *
 * objects.c
 *	  The rows of the views objects and episodes.
 *
 *-------------------------------------------------------------------------
 */
#include "postgres.h"

#include <math.h>

#include "miscadmin.h"
#include "utils/lsyscache.h"
#include "utils/timestamp.h"

#include "api/rows.h"
#include "shmem/queue.h"
#include "shmem/registry.h"

PG_FUNCTION_INFO_V1(by_object_rows);
PG_FUNCTION_INFO_V1(by_episode_rows);

/* An object as it was while we held the lock. */
typedef struct Object
{
	ByTableKey key;
	AttrNumber attnum;
	ByObjectState state;
	bool priced;
	int64 size_bytes;
	double fetch_cost;
	double cost_per_byte;
	ByFigures figures;
	Oid copy;
	bool stale;
	TimestampTz validated_at;
	TimestampTz retry_at;
	char *last_error;
} Object;

static Object *
read_object(const ByColumn *column, char *last_error)
{
	const ByTable *table = column->table;
	Object *object = palloc0(sizeof(Object));

	*object =
		(Object){.key = table->key,
				 .attnum = (AttrNumber) column->key.attnum,
				 .state = by_column_state(column),
				 .priced = column->priced && table->refusal == BY_CAUSE_NONE,
				 .cost_per_byte = table->cost_per_byte,
				 .retry_at = table->failures > 0 ? table->retry_at : 0,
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

/*
 * The row headers that a table's cached columns share are not shown as an
 * object. Their size is spread over those columns, so that sizes add up to the
 * copy's.
 */
static List *
read_table(List *objects, const ByTable *table)
{
	char *last_error =
		table->last_error[0] ? pstrdup(table->last_error) : NULL;
	Object *own = read_object(&table->self, last_error);
	List *cached = NIL;
	ListCell *cell;

	if (table->whole ||
		dlist_is_empty(unconstify(dlist_head *, &table->columns)))
		return lappend(objects, own);

	by_foreach_column(column, table)
	{
		Object *object = read_object(column, last_error);

		objects = lappend(objects, object);
		if (object->state == BY_CACHED)
			cached = lappend(cached, object);
	}
	if (cached == NIL)
		return own->state == BY_CACHED ? lappend(objects, own) : objects;

	foreach(cell, cached)
		((Object *) lfirst(cell))->size_bytes +=
			(own->size_bytes + foreach_current_index(cell)) /
			list_length(cached);
	return objects;
}

static List *
read_objects(void)
{
	List *objects = NIL;
	HASH_SEQ_STATUS status;
	const ByTable *table;

	by_require_preload();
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

/*
 * Starts a row with the object's names, or returns NULL if it is not to be
 * shown.
 */
static const BySubject *
begin_row(ByRows *rows, const Object *object)
{
	const BySubject *subject = by_rows_subject(rows, &object->key);
	const char *column = object->attnum > 0 ? get_attname(object->key.relation,
														  object->attnum, true)
											: NULL;

	if (!subject->is_visible || subject->qualified_name == NULL ||
		(object->attnum > 0 && column == NULL))
		return NULL;
	by_rows_add(rows, ObjectIdGetDatum(object->key.relation), false);
	by_rows_name(rows, column);
	by_rows_text(rows, subject->identity);
	return subject;
}

/*
 * The policy's figures are weighed by the cost per byte; the views' are not.
 */
static void
add_figures(ByRows *rows, const Object *object)
{
	const ByFigures *figures = &object->figures;

	by_rows_add(rows, Int64GetDatum(object->size_bytes), !object->priced);
	by_rows_add(
		rows,
		Int64GetDatum((int64) (object->fetch_cost / object->cost_per_byte)),
		!object->priced);
	by_rows_int64(rows, figures->scans);
	by_rows_int64(rows, (int64) (figures->yield / object->cost_per_byte));
	by_rows_add(
		rows,
		Int64GetDatum(isnan(figures->rent)
						  ? 0
						  : (int64) (figures->rent / object->cost_per_byte)),
		isnan(figures->rent));
	by_rows_float(rows, figures->byu / object->cost_per_byte);
	by_rows_float(rows, figures->byhr / object->cost_per_byte);
	by_rows_float(rows, figures->rate_profile);
	by_rows_float(rows, figures->larp);
	by_rows_float(rows, figures->lar);
}

Datum
by_object_rows(PG_FUNCTION_ARGS)
{
	List *objects = read_objects();
	ByRows rows;
	ListCell *cell;

	by_rows_begin(&rows, fcinfo);
	foreach(cell, objects)
	{
		const Object *object = lfirst(cell);
		const BySubject *subject = begin_row(&rows, object);

		if (subject == NULL)
			continue;
		by_rows_name(&rows, subject->server);
		by_rows_add(&rows, BoolGetDatum(object->state == BY_CACHED), false);
		by_rows_add(&rows, BoolGetDatum(object->state == BY_LOADING), false);
		add_figures(&rows, object);
		by_rows_time(&rows, object->validated_at);
		by_rows_add(&rows, BoolGetDatum(object->stale), false);
		by_rows_add(&rows, ObjectIdGetDatum(object->copy),
					!OidIsValid(object->copy));
		by_rows_text(&rows, object->last_error);
		by_rows_time(&rows, object->retry_at);
		by_rows_emit(&rows);
	}
	by_rows_end(&rows);
	return (Datum) 0;
}

Datum
by_episode_rows(PG_FUNCTION_ARGS)
{
	List *objects = read_objects();
	ByRows rows;
	ListCell *cell;

	by_rows_begin(&rows, fcinfo);
	foreach(cell, objects)
	{
		const Object *object = lfirst(cell);

		for (int i = 0;
			 i < object->figures.nepisodes && begin_row(&rows, object); i++)
		{
			const ByEpisode *episode = &object->figures.episodes[i];

			by_rows_int64(&rows, episode->start_scan);
			by_rows_int64(&rows, episode->end_scan);
			by_rows_add(&rows, BoolGetDatum(episode->open), false);
			by_rows_int64(&rows,
						  (int64) (episode->yield / object->cost_per_byte));
			by_rows_float(&rows, episode->lar);
			by_rows_emit(&rows);
		}
	}
	by_rows_end(&rows);
	return (Datum) 0;
}
