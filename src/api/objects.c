/*-------------------------------------------------------------------------
 *
 * objects.c
 *	  The rows of the views objects and episodes.
 *
 *-------------------------------------------------------------------------
 */
#include "postgres.h"

#include <math.h>

#include "catalog/pg_type.h"
#include "miscadmin.h"
#include "utils/array.h"
#include "utils/builtins.h"
#include "utils/lsyscache.h"
#include "utils/timestamp.h"

#include "accounts/reports.h"
#include "api/rows.h"
#include "shmem/startup.h"

PG_FUNCTION_INFO_V1(by_object_rows);
PG_FUNCTION_INFO_V1(by_episode_rows);

/*
 * Starts a row with the object's names, or returns NULL if it is not to be
 * shown.
 */
static const BySubject *
begin_row(ByRows *rows, const ByObjectReport *object)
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

/* NULL if the policy keeps no such figure, or if it is a time. */
static void
add_bytes_paid(ByRows *rows, const ByObjectReport *object, double cost)
{
	bool isnull = isnan(cost) || !isnan(object->ms_per_cost);

	by_rows_add(
		rows,
		Int64GetDatum(isnull ? 0 : (int64) (cost / object->cost_per_byte)),
		isnull);
}

/*
 * The policy's figures are weighed by the cost per byte; the views' are not.
 */
static void
add_figures(ByRows *rows, const ByObjectReport *object)
{
	const ByFigures *figures = &object->figures;

	by_rows_add(rows, Int64GetDatum(object->size_bytes), !object->priced);
	by_rows_add(
		rows,
		Int64GetDatum((int64) (object->fetch_cost / object->cost_per_byte)),
		!object->priced);
	by_rows_int64(rows, figures->scans);
	add_bytes_paid(rows, object, figures->yield);
	add_bytes_paid(rows, object, figures->rent);
	by_rows_float(rows, figures->byu / object->cost_per_byte);
	by_rows_float(rows, figures->byhr / object->cost_per_byte);
	by_rows_float(rows, figures->rate_profile);
	by_rows_float(rows, figures->larp);
	by_rows_float(rows, figures->lar);
}

static void
add_slice(ByRows *rows, const ByObjectReport *object)
{
	by_rows_text(rows, object->range
						   ? by_rows_slice_text(rows, object->key.relation,
												object->range)
						   : NULL);
}

static void
add_slice_columns(ByRows *rows, const ByObjectReport *object)
{
	ArrayBuildState *names =
		initArrayResult(NAMEOID, CurrentMemoryContext, false);
	ListCell *cell;

	foreach(cell, object->attnums)
	{
		char *name = get_attname(object->key.relation,
								 (AttrNumber) lfirst_int(cell), true);

		if (name)
			accumArrayResult(
				names, DirectFunctionCall1(namein, CStringGetDatum(name)),
				false, NAMEOID, CurrentMemoryContext);
	}
	by_rows_add(rows, makeArrayResult(names, CurrentMemoryContext),
				object->range == NULL || object->state != BY_CACHED);
}

static void
add_object(ByRows *rows, const ByObjectReport *object)
{
	const BySubject *subject = begin_row(rows, object);

	if (subject == NULL)
		return;
	by_rows_name(rows, subject->server);
	by_rows_add(rows, BoolGetDatum(object->state == BY_CACHED), false);
	by_rows_add(rows, BoolGetDatum(object->state == BY_LOADING), false);
	add_figures(rows, object);
	by_rows_time(rows, object->validated_at);
	by_rows_add(rows, BoolGetDatum(object->stale), false);
	by_rows_add(rows, ObjectIdGetDatum(object->copy),
				!OidIsValid(object->copy));
	by_rows_text(rows, object->last_error);
	by_rows_time(rows, object->retry_at);
	add_slice(rows, object);
	add_slice_columns(rows, object);
	by_rows_float(
		rows, object->priced ? object->fetch_cost * object->ms_per_cost : NAN);
	by_rows_float(rows, object->figures.yield * object->ms_per_cost);
	by_rows_float(rows, object->figures.rent * object->ms_per_cost);
	by_rows_emit(rows);
}

static void
add_episodes(ByRows *rows, const ByObjectReport *object)
{
	for (int i = 0; i < object->figures.nepisodes && begin_row(rows, object);
		 i++)
	{
		const ByEpisode *episode = &object->figures.episodes[i];

		by_rows_int64(rows, episode->start_scan);
		by_rows_int64(rows, episode->end_scan);
		by_rows_add(rows, BoolGetDatum(episode->open), false);
		add_bytes_paid(rows, object, episode->yield);
		by_rows_float(rows, episode->lar);
		add_slice(rows, object);
		by_rows_float(rows, episode->yield * object->ms_per_cost);
		by_rows_emit(rows);
	}
}

static Datum
rows_for_each_object(FunctionCallInfo fcinfo,
					 void (*add)(ByRows *rows, const ByObjectReport *object))
{
	List *objects;
	ByRows rows;
	ListCell *cell;

	by_require_preload();
	objects = by_report_objects();
	by_rows_begin(&rows, fcinfo);
	foreach(cell, objects)
		add(&rows, lfirst(cell));
	by_rows_end(&rows);
	return (Datum) 0;
}

Datum
by_object_rows(PG_FUNCTION_ARGS)
{
	return rows_for_each_object(fcinfo, add_object);
}

Datum
by_episode_rows(PG_FUNCTION_ARGS)
{
	return rows_for_each_object(fcinfo, add_episodes);
}
