/*-------------------------------------------------------------------------
 *
 * rent.c
 *	  What a scan needs of the cache, and the account of it once it has run.
 *
 *-------------------------------------------------------------------------
 */
#include "postgres.h"

#include "mb/pg_wchar.h"
#include "utils/pg_locale.h"
#include "utils/timestamp.h"

#include "accounts/prices.h"
#include "accounts/rent.h"
#include "accounts/room.h"
#include "accounts/staleness.h"
#include "shmem/journal.h"
#include "shmem/queue.h"
#include "shmem/registry.h"
#include "shmem/timing.h"

/* No load is cheaper than this, so the price is of no interest before. */
#define FIRST_PRICING_BYTES (2.0 * BY_LOAD_OVERHEAD_BYTES)

/* Tables grow, shrink and get redefined: ask again, ever more rarely. */
#define REPRICING_FACTOR 4
#define REPRICING_BYTES (1024 * 1024.0)

/*
 * A whole table weighs by its attributes in the scan, as if each were this
 * wide.
 */
#define ATTRIBUTE_WEIGHT 8.0

/* Static, because a scan is also recorded while its transaction aborts. */
static ByObjectId scan_objects[BY_MAX_SCAN_OBJECTS];
static double scan_weights[BY_MAX_SCAN_OBJECTS];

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
		*reason = (ByReason){cause, need->foreign->relation, attnum, 1};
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

static void
survey_fidelity(Survey *survey, const ByNeed *need, int index,
				const ByFidelity *fidelity)
{
	if (need->uses[index] > fidelity->use)
		note(&survey->refusal, fidelity->limited_by, need,
			 need->attnums[index]);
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
}

static void
survey_table(Survey *survey, const ByNeeds *needs, const ByNeed *need,
			 const ByTable *table, TimestampTz now)
{
	bool has_copy = table && OidIsValid(table->copy.relation);

	if (table && !by_table_is_of(table, need->foreign))
		note(&survey->refusal, BY_CAUSE_REDEFINED, need, InvalidAttrNumber);
	else if (has_copy)
		survey_traits(survey, needs, need, &table->copy.traits);
	else if (table && table->refusal != BY_CAUSE_NONE)
		note(&survey->refusal, table->refusal, need, InvalidAttrNumber);
	else if (table && table->self.priced)
		survey_traits(survey, needs, need, &table->traits);

	if (!has_copy)
		note_absence(survey, need, table, table ? &table->self : NULL,
					 InvalidAttrNumber, now);

	for (int i = 0; i < need->ncolumns; i++)
	{
		AttrNumber attnum = need->attnums[i];
		const ByColumn *column = table ? by_column_find(table, attnum) : NULL;

		if (column && column->name_hash !=
						  by_foreign_column(need->foreign, attnum)->name_hash)
			note(&survey->refusal, BY_CAUSE_REDEFINED, need,
				 InvalidAttrNumber);
		else if (column)
			survey_fidelity(survey, need, i,
							column->in_copy ? &column->copy_fidelity
											: &column->fidelity);

		if (column == NULL || !column->in_copy ||
			by_column_state(column) != BY_CACHED)
			note_absence(survey, need, table, column, attnum, now);
	}
}

/*
 * Says what stands between the scan and its copies, other than a check that
 * may be due; BY_CAUSE_NONE if nothing does.  Fills "tables".  Needs the lock.
 */
ByReason
by_ledger_survey(const ByNeeds *needs, ByTable **tables, TimestampTz now)
{
	Survey survey = {0};

	for (int i = 0; i < needs->ntables; i++)
	{
		ByTableKey key = by_table_key(needs->tables[i].foreign);

		tables[i] = by_table_find(&key);
		survey_table(&survey, needs, &needs->tables[i], tables[i], now);
	}

	if (survey.refusal.cause != BY_CAUSE_NONE)
		return survey.refusal;
	for (int i = 0;
		 i < needs->ntables && survey.absence.cause == BY_CAUSE_NONE; i++)
	{
		if (tables[i]->copy.stale)
			return (ByReason){.cause = BY_CAUSE_STALE,
							  .relation = tables[i]->key.relation,
							  .verdict = by_upkeep_refresh_verdict(tables[i])};
	}
	return survey.absence;
}

static void
add_object(ByScan *scan, const ByColumn *column, double weight)
{
	scan_objects[scan->nobjects] = column->object;
	scan_weights[scan->nobjects++] = weight;
}

static void
add_own_object(ByScan *scan, const ByTable *table, const ByNeed *need)
{
	if (table->whole)
		add_object(scan, &table->self,
				   ATTRIBUTE_WEIGHT * Max(need->ncolumns, 1));
	else
		add_object(scan, &table->self,
				   need->ncolumns == 0 ? ATTRIBUTE_WEIGHT : 0);
}

/*
 * How far the scan's missing objects are from paying, for EXPLAIN.  Needs the
 * lock.
 */
ByVerdict
by_ledger_standing(const ByNeeds *needs)
{
	ByScan scan = {.objects = scan_objects, .weights = scan_weights};
	bool priced = true;
	ByVerdict verdict;

	for (int i = 0; i < needs->ntables; i++)
	{
		const ByNeed *need = &needs->tables[i];
		ByTableKey key = by_table_key(need->foreign);
		const ByTable *table = by_table_find(&key);

		priced &= table && table->self.priced;
		if (table)
			add_own_object(&scan, table, need);
		for (int j = 0; table && !table->whole && j < need->ncolumns; j++)
		{
			const ByColumn *column = by_column_find(table, need->attnums[j]);

			priced &= column && column->priced;
			if (column)
				add_object(&scan, column, column->disk_width);
		}
	}
	scan.surcharge = by_budget_surcharge(&scan);
	verdict = by_cache_standing(by_cache, &scan);
	verdict.outcome = priced ? BY_UNPAID : BY_UNPRICED;
	return verdict;
}

static bool
lacks_column(const ByTable *table, const ByNeed *need)
{
	for (int i = 0; i < need->ncolumns; i++)
	{
		const ByColumn *column = by_column_find(table, need->attnums[i]);

		if (column == NULL || !column->in_copy)
			return true;
	}
	return !OidIsValid(table->copy.relation);
}

/* A copy outlives a change of granularity for as long as it serves. */
static void
follow_granularity(ByTable *table, const ByNeed *need)
{
	bool whole =
		by_config_granularity(&need->foreign->config) == BY_GRANULARITY_TABLE;
	bool claims_whole = table->whole && OidIsValid(table->copy.relation);

	if ((table->whole != whole || claims_whole) && !table->busy &&
		table->waiters == 0 && lacks_column(table, need))
		by_budget_set_whole(table, whole);
}

/*
 * Lists the scan's objects, tracking those that are new.  False if there is no
 * room.
 */
static bool
track_objects(ByScanRecord *record, ByScan *scan)
{
	for (int i = 0; i < record->needs->ntables; i++)
	{
		const ByNeed *need = &record->needs->tables[i];
		ByTable *table = by_table_track(need->foreign, false);

		if (table == NULL || !by_table_is_of(table, need->foreign))
			return false;
		table->user = record->user;
		if (!record->hit)
			follow_granularity(table, need);

		add_own_object(scan, table, need);
		for (int j = 0; !table->whole && j < need->ncolumns; j++)
		{
			const ByColumn *column =
				by_column_track(table, need->foreign, need->attnums[j], false);

			if (column == NULL)
				return false;
			add_object(scan, column, column->disk_width);
		}
	}
	return true;
}

static bool
is_price_due(const ByColumn *column)
{
	const ByTable *table = column->table;

	if (column->priced)
		return table->bypassed_bytes >=
			   REPRICING_FACTOR * table->priced_at_bytes + REPRICING_BYTES;

	/*
	 * With no room, the only use of the trace is advice, which needs every
	 * size.
	 */
	if (table->pinned || by_shared->capacity_bytes == 0 ||
		by_cache_is_inline(by_cache, column->object))
		return true;
	return table->bypassed_bytes - table->priced_at_bytes >=
		   FIRST_PRICING_BYTES;
}

static void
ask_prices(const ByScan *scan, TimestampTz now)
{
	for (int i = 0; i < scan->nobjects; i++)
	{
		ByColumn *column = by_objects[scan->objects[i]];

		if (is_price_due(column) &&
			!by_queue_is_backing_off(column->table, now))
			by_queue_work(column->table, BY_WORK_PRICE);
	}
}

static ByCost
cost_of(const ByScanRecord *record)
{
	return (ByCost){record->delay_ms, (double) record->yield_bytes};
}

static void
charge_tables(const ByScanRecord *record, bool has_columns, TimestampTz now)
{
	ByCost cost = cost_of(record);
	ByCost share = {cost.ms / record->needs->ntables,
					cost.bytes / record->needs->ntables};

	for (int i = 0; i < record->needs->ntables; i++)
	{
		ByTableKey key = by_table_key(record->needs->tables[i].foreign);
		ByTable *table = by_table_find(&key);

		if (table == NULL)
			continue;
		if (!record->hit)
		{
			table->bypassed_bytes += cost.bytes;
			table->bypassed_ms += cost.ms;
			by_cost_blend(&table->typical_bypass, cost);
		}
		if (has_columns && OidIsValid(table->copy.relation))
			by_upkeep_scanned(table, record->reason.cause, record->hit, share,
							  now);
	}
}

/* A bypass says what the remote takes, whatever its cause. */
static void
note_timing(const ByScanRecord *record, const ByTable *table)
{
	if (table && record->hit)
		by_timing_note_hit(table, record->statement, cost_of(record),
						   record->is_selective);
	else if (table)
		by_timing_note_bypass(table, record->statement, cost_of(record));
}

/*
 * A refusal rests on a description of the remote table, which may be out of
 * date.
 */
static void
reconsider_refusal(const ByScanRecord *record, TimestampTz now)
{
	ByTableKey key = by_table_key(record->needs->tables[0].foreign);
	ByTable *table;

	key.relation = record->reason.relation;
	table = by_table_find(&key);
	charge_tables(record, false, now);
	if (table && table->self.priced && is_price_due(&table->self) &&
		!by_queue_is_backing_off(table, now))
		by_queue_work(table, BY_WORK_PRICE);
}

static void
account(ByScanRecord *record, TimestampTz now)
{
	ByCause cause = record->reason.cause;
	bool has_columns = cause != BY_CAUSE_MISSING &&
					   cause != BY_CAUSE_LOADING &&
					   cause != BY_CAUSE_BACKING_OFF;
	ByScan scan = {.objects = scan_objects,
				   .weights = scan_weights,
				   .yield =
					   (double) record->yield_bytes *
					   record->needs->tables[0].foreign->config.cost_per_byte,
				   .delay_ms = record->hit ? -1 : record->delay_ms,
				   .hit = record->hit};

	if (!track_objects(record, &scan))
	{
		if (cause == BY_CAUSE_MISSING)
			record->reason.cause = BY_CAUSE_UNTRACKED;
		return;
	}
	charge_tables(record, has_columns, now);
	by_cache_observe(by_cache, &scan);
	by_journal_trace(&scan, record->yield_bytes, now);
	if (has_columns)
		return;
	record->reason.verdict = by_budget_decide(&scan, now);
	ask_prices(&scan, now);
}

/* Takes the lock.  Reads no catalog and allocates nothing. */
void
by_ledger_record(ByScanRecord *record)
{
	TimestampTz now = GetCurrentTimestamp();
	ByTableKey key = by_table_key(record->needs->tables[0].foreign);

	by_lock(LW_EXCLUSIVE);
	by_budget_follow_settings();
	if (by_database_track(key.database) != NULL)
	{
		by_shared->requests++;

		/*
		 * Only a scan that a copy could have answered is the policy's
		 * business.
		 */
		if (by_cause_is_chargeable(record->reason.cause))
			account(record, now);
		else if (record->reason.cause == BY_CAUSE_REDEFINED ||
				 record->reason.cause == BY_CAUSE_COPY_LOST)
			by_queue_review(key.database);
		else if (by_cause_is_described(record->reason.cause))
			reconsider_refusal(record, now);

		note_timing(record, by_table_find(&key));
		if (OidIsValid(record->reason.relation))
			key.relation = record->reason.relation;
		by_journal_scan(&key, record->hit, &record->reason,
						record->yield_bytes, now);
	}
	by_unlock();
}
