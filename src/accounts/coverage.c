/*-------------------------------------------------------------------------
 *
 * coverage.c
 *	  What the cache has of a scan's needs.
 *
 *-------------------------------------------------------------------------
 */
#include "postgres.h"

#include "mb/pg_wchar.h"
#include "utils/pg_locale.h"
#include "utils/timestamp.h"

#include "accounts/coverage.h"
#include "accounts/refreshes.h"
#include "accounts/rent.h"
#include "accounts/tracking.h"
#include "shmem/lookup.h"
#include "shmem/queue.h"
#include "shmem/shared.h"

/* Columns that cost less than this and fit are better had whole. */
#define LEAST_SLICED_BYTES (1024 * 1024.0)
#define LEAST_SLICED_ROWS 10000

#define CHURNED_SLICES 512
#define LOOKUP_BYTES 2048
#define SAMPLED_LOOKUPS 16

/* What a survey has found so far. */
typedef struct Survey
{
	ByReason refusal; /* no load would help */
	ByReason absence;
} Survey;

static void
note(ByReason *reason, ByCause cause, const ByNeed *need, AttrNumber attnum)
{
	if (reason->cause == BY_CAUSE_NONE ||
		(reason->cause == BY_CAUSE_LOADING && cause != BY_CAUSE_LOADING))
		*reason = (ByReason){cause, need->foreign->relation, attnum, 1,
							 .is_sliced = need->foreign->is_sliced};
	else if (reason->cause == cause &&
			 reason->relation == need->foreign->relation)
	{
		if (reason->attnum == InvalidAttrNumber)
			reason->attnum = attnum;
		else
			reason->ncolumns++;
	}
}

static void
note_absence(Survey *survey, const ByNeed *need, const ByTable *table,
			 const ByColumn *column, AttrNumber attnum, TimestampTz now)
{
	ByCause cause = BY_CAUSE_MISSING;

	if (column && by_column_state(column) == BY_LOADING)
		cause = BY_CAUSE_LOADING;
	else if (table && by_queue_is_backing_off(table, now))
		cause = BY_CAUSE_BACKING_OFF;
	note(&survey->absence, cause, need, attnum);
}

/* A stale copy is read only after a refresh, which will describe it anew. */
static ByCause
judge_column(const ByNeeds *needs, ByUse use, const ByColumn *column,
			 const ByForeignColumn *declared)
{
	bool is_held = column->in_copy && !column->table->copy.stale;
	const ByFidelity *fidelity =
		is_held ? &column->copy_fidelity : &column->fidelity;

	if (column->name_hash != declared->name_hash ||
		(column->in_copy &&
		 by_fidelity_is_outdated(&column->copy_fidelity, declared)))
		return BY_CAUSE_REDEFINED;

	/*
	 * A part converts a shared type that is kept as text.  Until there is a
	 * copy, its own claims will show whether the type is shared.
	 */
	if (needs->trusts_declarations && use > BY_USE_OUTPUT &&
		declared->declaration != 0)
	{
		if (is_held && fidelity->declaration == 0)
			return BY_CAUSE_FOREIGN_TYPE;
		if (fidelity->limited_by == BY_CAUSE_FOREIGN_TYPE)
			return BY_CAUSE_NONE;
	}
	return use > fidelity->use ? fidelity->limited_by : BY_CAUSE_NONE;
}

static void
survey_traits(Survey *survey, const ByNeeds *needs, const ByNeed *need,
			  const ByTraits *traits)
{
	if (need->joins_whole_row && !traits->fully_readable)
		note(&survey->refusal, BY_CAUSE_WHOLE_ROW, need, InvalidAttrNumber);
	else if (needs->sorts_computed_text &&
			 !OidIsValid(traits->default_collation))
		note(&survey->refusal, BY_CAUSE_DEFAULT_COLLATION, need,
			 InvalidAttrNumber);
	else if (needs->makes_characters &&
			 traits->encoding != GetDatabaseEncoding())
		note(&survey->refusal, BY_CAUSE_ENCODING, need, InvalidAttrNumber);
	else if (needs->reads_money &&
			 strcmp(NameStr(traits->lc_monetary), locale_monetary) != 0)
		note(&survey->refusal, BY_CAUSE_MONETARY, need, InvalidAttrNumber);
	else if (needs->calls_extensions &&
			 by_shared_extensions(traits, need->foreign) == 0)
		note(&survey->refusal, BY_CAUSE_OTHER_EXTENSION, need,
			 InvalidAttrNumber);
}

static void
survey_table(Survey *survey, const ByNeeds *needs, const ByNeed *need,
			 const ByTable *table, TimestampTz now)
{
	bool has_copy = table && OidIsValid(table->copy.relation);

	if (table && !by_table_is_of(table, need->foreign))
		note(&survey->refusal, BY_CAUSE_REDEFINED, need, InvalidAttrNumber);
	else if (has_copy)
		survey_traits(survey, needs, need,
					  table->copy.stale ? &table->price.traits
										: &table->copy.traits);
	else if (table && table->price.refusal != BY_CAUSE_NONE)
		note(&survey->refusal, table->price.refusal, need, InvalidAttrNumber);
	else if (table && table->self.priced)
		survey_traits(survey, needs, need, &table->price.traits);

	if (!has_copy)
		note_absence(survey, need, table, table ? &table->self : NULL,
					 InvalidAttrNumber, now);

	for (int i = 0; i < need->ncolumns; i++)
	{
		AttrNumber attnum = need->attnums[i];
		const ByColumn *column = table ? by_column_find(table, attnum) : NULL;
		ByCause cause =
			column ? judge_column(needs, need->uses[i], column,
								  by_foreign_column(need->foreign, attnum))
				   : BY_CAUSE_NONE;

		if (cause != BY_CAUSE_NONE)
			note(&survey->refusal, cause, need,
				 cause == BY_CAUSE_REDEFINED ? InvalidAttrNumber : attnum);
		if (column == NULL || !column->in_copy ||
			by_column_state(column) != BY_CACHED)
			note_absence(survey, need, table, column, attnum, now);
	}
}

/*
 * Says what stands between the scan and its copies, other than a check that
 * may be due; BY_CAUSE_NONE if nothing does.  Fills "tables".
 */
static ByReason
survey(const ByNeeds *needs, ByTable **tables, TimestampTz now)
{
	Survey found = {0};

	for (int i = 0; i < needs->ntables; i++)
	{
		ByTableKey key = by_table_key(needs->tables[i].foreign);

		tables[i] = by_table_find(&key);
		survey_table(&found, needs, &needs->tables[i], tables[i], now);
	}

	if (found.refusal.cause != BY_CAUSE_NONE)
		return found.refusal;
	for (int i = 0; i < needs->ntables && found.absence.cause == BY_CAUSE_NONE;
		 i++)
	{
		if (tables[i]->copy.stale)
			return (ByReason){.cause = BY_CAUSE_STALE,
							  .relation = tables[i]->key.relation,
							  .verdict = by_refreshes_verdict(tables[i]),
							  .is_sliced = tables[i]->key.is_sliced};
	}
	return found.absence;
}

static void
read_holding(ByHolding *holding, const ByTable *table,
			 const ByForeignTable *foreign)
{
	const ByCopy *copy = &table->copy;

	*holding = (ByHolding){
		.is_invalidated = by_table_is_invalidated(table),
		.invalidated_at = table->staleness.invalidated_at,
		.changes = table->staleness.changes,
		.read_for_write_at = {table->staleness.read_for_write_at[0],
							  table->staleness.read_for_write_at[1]},
		.has_new_login = table->login_signature != foreign->login_signature};

	holding->scope.rows = by_check_rows(table);

	/* A check names every key and hashed column, not just this scan's. */
	if (copy->traits.chunked && copy->fingerprint.types == 0 &&
		holding->scope.rows == NIL)
		return;
	holding->is_redefined = !by_table_matches(table, foreign);
	if (!holding->is_redefined)
		holding->scope.columns = by_check_columns(table, foreign);
}

static void
read_evidence(const ByNeeds *needs, uint64 statement, ByTable **tables,
			  ByEvidence *evidence)
{
	*evidence = (ByEvidence){by_timing_read(tables[0], statement),
							 tables[0]->rent.typical};
	for (int i = 0; i < needs->ntables; i++)
	{
		const ByNeed *need = &needs->tables[i];

		for (int j = 0; j < need->ncolumns; j++)
		{
			const ByColumn *column =
				need->uses[j] > BY_USE_OUTPUT
					? by_column_find(tables[i], need->attnums[j])
					: NULL;

			if (column == NULL)
				continue;
			evidence->looks_up_key |= needs->ntables == 1 && column->indexed &&
									  need->uses[j] == BY_USE_EQUALITY;
			if (column->lacks_index)
				evidence->lacking_index =
					(ByReason){BY_CAUSE_REMOTE_INDEX, need->foreign->relation,
							   need->attnums[j], 1};
		}
	}
}

static bool
lacks_objects(const ByNeed *need, const ByTable *table)
{
	for (int i = 0; table && i < need->ncolumns; i++)
	{
		const ByColumn *column = by_column_find(table, need->attnums[i]);

		if (column == NULL || by_column_state(column) != BY_CACHED)
			return true;
	}
	return table == NULL;
}

static bool
is_worth_slicing(const ByNeed *need, const ByTable *table)
{
	double fetch_cost = 0;
	double size_bytes;

	if (table == NULL || !table->self.priced || table->whole || table->pinned)
		return false;
	size_bytes = (double) by_cache_object_bytes(by_cache, table->self.object);
	for (int i = 0; i < need->ncolumns; i++)
	{
		const ByColumn *column = by_column_find(table, need->attnums[i]);

		if (column == NULL || !column->priced)
			continue;
		size_bytes += (double) by_cache_object_bytes(by_cache, column->object);
		fetch_cost += table->price.estimated_rows * column->wire_width;
	}
	return fetch_cost >= LEAST_SLICED_BYTES ||
		   (size_bytes > (double) by_shared->capacity_bytes &&
			table->price.estimated_rows >= LEAST_SLICED_ROWS);
}

/*
 * Lookups all over a table only churn its slices, and the work shows in their
 * time.  A sample of them still finds any that are worth having.
 */
static bool
is_left_out_of_sample(const ByTable *sliced)
{
	static uint32 scans = 0;

	return sliced && by_column_state(&sliced->self) == BY_ABSENT &&
		   sliced->slices_made > CHURNED_SLICES &&
		   sliced->rent.typical.bytes < LOOKUP_BYTES &&
		   scans++ % SAMPLED_LOOKUPS != 0;
}

static void
find_keys(BySliceMap *map, const ByNeed *need, const ByTable *table)
{
	ByTableKey key = by_table_key(need->foreign);
	const ByTable *sliced = by_table_twin(&key);
	bool is_large = is_worth_slicing(need, table);

	if ((sliced == NULL && !is_large) || !lacks_objects(need, table) ||
		is_left_out_of_sample(sliced))
		return;
	map->has_slices = sliced && by_column_state(&sliced->self) != BY_ABSENT;
	for (int i = 0; i < need->ncolumns; i++)
	{
		AttrNumber attnum = need->attnums[i];
		const ByColumn *column = NULL;
		ByKey *found;

		if (need->uses[i] < BY_USE_EQUALITY)
			continue;
		if (sliced)
			column = by_column_find(sliced, attnum);
		if (column == NULL || !column->priced || column->as_key.nslices == 0)
		{
			column = is_large ? by_column_find(table, attnum) : NULL;
			if (column == NULL || !column->indexed)
				continue;
		}
		if (column->as_key.kind == BY_KEY_NONE)
			continue;
		found = palloc(sizeof(ByKey));
		*found = (ByKey){attnum, column->as_key.kind};
		map->keys = lappend(map->keys, found);
	}
}

static void
map_slices(BySliceMap *map, const ByTable *table, TimestampTz now)
{
	map->is_backing_off = by_queue_is_backing_off(table, now);
	by_foreach_slice(slice, table)
	{
		ByObjectState state = by_column_state(&slice->part);

		if (state == BY_CACHED)
			map->cached = by_ranges_append(map->cached, &slice->range);
		if (state != BY_ABSENT)
			map->coming = by_ranges_append(map->coming, &slice->range);
	}
}

static BySliceMap *
read_slices(const ByNeeds *needs, ByTable **tables, ByCause cause,
			TimestampTz now)
{
	BySliceMap *maps = NULL;

	for (int i = 0; i < needs->ntables; i++)
	{
		const ByNeed *need = &needs->tables[i];
		BySliceMap map = {0};

		if (need->foreign->is_sliced && tables[i])
			map_slices(&map, tables[i], now);
		else if (!need->foreign->is_sliced && by_finds_slices &&
				 by_cause_is_absence(cause))
			find_keys(&map, need, tables[i]);

		if (map.keys == NIL && !need->foreign->is_sliced)
			continue;
		if (maps == NULL)
			maps = palloc0(needs->ntables * sizeof(BySliceMap));
		maps[i] = map;
	}
	return maps;
}

/*
 * Takes the lock, but only to read.  Of a sliced table, the reason speaks for
 * the columns alone.
 */
void
by_coverage_read(ByCoverage *coverage, const ByNeeds *needs, uint64 statement)
{
	ByTable **tables = palloc(needs->ntables * sizeof(ByTable *));
	ByCause cause;
	bool has_copies;

	coverage->copies = palloc(needs->ntables * sizeof(ByCopy));
	coverage->holdings = palloc(needs->ntables * sizeof(ByHolding));
	by_lock(LW_SHARED);
	coverage->read_at = GetCurrentTimestamp();
	coverage->reason = survey(needs, tables, coverage->read_at);
	cause = coverage->reason.cause;
	has_copies = cause == BY_CAUSE_NONE || cause == BY_CAUSE_STALE;
	for (int i = 0; has_copies && i < needs->ntables; i++)
	{
		coverage->copies[i] = tables[i]->copy;
		read_holding(&coverage->holdings[i], tables[i],
					 needs->tables[i].foreign);
	}
	if (has_copies || cause == BY_CAUSE_LOADING)
		read_evidence(needs, statement, tables, &coverage->evidence);
	coverage->slices = read_slices(needs, tables, cause, coverage->read_at);
	coverage->slack_bytes = by_rent_slack_bytes(needs, tables, cause);
	by_unlock();
}
