/*-------------------------------------------------------------------------
 *
 * activity.c
 *	  The rows of the views summary, history, decisions, trace and progress.
 *
 *-------------------------------------------------------------------------
 */
#include "postgres.h"

#include <math.h>

#include "miscadmin.h"
#include "utils/builtins.h"
#include "utils/lsyscache.h"
#include "utils/timestamp.h"

#include "accounts/hindsight.h"
#include "accounts/prices.h"
#include "accounts/rent.h"
#include "accounts/reports.h"
#include "api/rows.h"
#include "config/policy_settings.h"
#include "shmem/journal.h"
#include "shmem/startup.h"

/* In version 0.1.0, whose view cannot mark a row as an alternative. */
#define RELEASED_TRACE_COLUMNS 16

PG_FUNCTION_INFO_V1(by_summary_rows);
PG_FUNCTION_INFO_V1(by_history_rows);
PG_FUNCTION_INFO_V1(by_decision_rows);
PG_FUNCTION_INFO_V1(by_trace_entries);
PG_FUNCTION_INFO_V1(by_progress_rows);

static const char *const action_names[] = {
	[BY_ACTION_HIT] = "hit",	 [BY_ACTION_BYPASS] = "bypass",
	[BY_ACTION_LOAD] = "load",	 [BY_ACTION_REFRESH] = "refresh",
	[BY_ACTION_EVICT] = "evict",
};

static const char *const phase_names[] = {
	[BY_PHASE_CONNECTING] = "connecting", [BY_PHASE_PRICING] = "pricing",
	[BY_PHASE_CHECKING] = "checking",	  [BY_PHASE_FETCHING] = "fetching",
	[BY_PHASE_WRITING] = "writing",		  [BY_PHASE_INDEXING] = "indexing",
};

static ByDatabaseReport
read_database(void)
{
	by_require_preload();
	return by_report_database();
}

static void
add_bytes(ByRows *rows, const BySample *sample)
{
	by_rows_int64(rows, sample->hit_bytes);
	by_rows_int64(rows, sample->bypass_bytes);
	by_rows_int64(rows, sample->load_bytes);
	by_rows_int64(rows, sample->validation_bytes);
	by_rows_int64(rows, sample->hit_bytes - sample->load_bytes -
							sample->validation_bytes);
}

Datum
by_summary_rows(PG_FUNCTION_ARGS)
{
	ByDatabaseReport database = read_database();
	const ByCounters *counters = &database.counters;
	ByRows rows;

	by_rows_begin(&rows, fcinfo);
	by_rows_int64(&rows, counters->hits);
	by_rows_int64(&rows, counters->bypasses);
	add_bytes(&rows, &database.present);
	by_rows_int64(&rows, database.cached_bytes);
	by_rows_int64(&rows, database.reserved_bytes);
	by_rows_int64(&rows, counters->loads);
	by_rows_int64(&rows, counters->refreshes);
	by_rows_int64(&rows, counters->evictions);
	by_rows_int64(&rows, counters->checks);
	by_rows_int64(&rows, counters->objects_refused);
	by_rows_int64(&rows, counters->trace_overwritten);
	by_rows_time(&rows, database.reset_at);
	by_rows_float(&rows, counters->bypass_ms);
	by_rows_float(&rows, counters->saved_ms);
	by_rows_emit(&rows);
	by_rows_end(&rows);
	return (Datum) 0;
}

Datum
by_history_rows(PG_FUNCTION_ARGS)
{
	ByDatabaseReport database = read_database();
	BySample present = database.present;
	ByRows rows;

	/* The samples are thinned before they fill their array. */
	if (database.nsamples > 0 &&
		database.samples[database.nsamples - 1].scans == present.scans)
		database.nsamples--;
	if (present.scans > 0)
		database.samples[database.nsamples++] = present;

	by_rows_begin(&rows, fcinfo);
	for (int i = 0; i < database.nsamples; i++)
	{
		by_rows_time(&rows, database.samples[i].time);
		by_rows_int64(&rows, database.samples[i].scans);
		add_bytes(&rows, &database.samples[i]);
		by_rows_float(&rows, database.samples[i].saved_ms);
		by_rows_emit(&rows);
	}
	by_rows_end(&rows);
	return (Datum) 0;
}

static char *
reason_text(const ByDecision *decision)
{
	char *text = by_reason_text(&decision->reason);

	if (decision->action != BY_ACTION_HIT || !decision->weighs_time)
		return text;
	return psprintf("%s, which saved %s", text,
					by_pretty_time(decision->yield_ms));
}

static void
add_decision(ByRows *rows, const ByDecision *decision,
			 const BySubject *subject)
{
	const ByReason *reason = &decision->reason;
	bool was_weighed = reason->cause == BY_CAUSE_MISSING ||
					   reason->cause == BY_CAUSE_PAID ||
					   reason->cause == BY_CAUSE_STALE;
	bool has_figures = was_weighed && reason->verdict.outcome != BY_UNPRICED;

	by_rows_int64(rows, decision->id);
	by_rows_time(rows, decision->time);
	by_rows_int64(rows, decision->request);
	by_rows_text(rows, action_names[decision->action]);
	by_rows_add(rows, ObjectIdGetDatum(decision->table.relation), false);
	by_rows_text(rows, subject->identity);
	by_rows_text(rows, by_reason_label(reason));
	by_rows_text(rows, reason_text(decision));
	by_rows_int64(rows, decision->bytes);
	by_rows_float(rows, has_figures || reason->cause == BY_CAUSE_DISPLACED
							? reason->verdict.benefit
							: NAN);
	by_rows_float(rows, has_figures ? reason->verdict.threshold : NAN);
	by_rows_float(rows, was_weighed ? reason->verdict.paid : NAN);
	by_rows_float(rows, has_figures ? reason->verdict.price : NAN);
	by_rows_float(rows, decision->action == BY_ACTION_HIT ||
								decision->action == BY_ACTION_BYPASS
							? decision->yield_ms
							: NAN);
	by_rows_emit(rows);
}

Datum
by_decision_rows(PG_FUNCTION_ARGS)
{
	const ByDecision *decisions;
	ByRows rows;
	int count;

	by_require_preload();
	by_rent_catch_up();
	decisions = by_journal_read_decisions(&count);
	by_rows_begin(&rows, fcinfo);
	for (int i = 0; i < count; i++)
	{
		const BySubject *subject = by_rows_subject(&rows, &decisions[i].table);

		if (subject->is_visible)
			add_decision(&rows, &decisions[i], subject);
	}
	by_rows_end(&rows);
	return (Datum) 0;
}

/* Unique, since two identities' copies of a table are different objects. */
static char *
object_name(const ByTraceRow *row, const BySubject *subject, const char *part)
{
	const char *table = subject->qualified_name
							? subject->qualified_name
							: psprintf("%u", row->table.relation);
	const char *identity = subject->identity
							   ? quote_identifier(subject->identity)
							   : psprintf("%u", row->table.mapping);

	return psprintf("%s%s%s as %s", table, part,
					row->table.is_sliced ? " in slices" : "", identity);
}

static char *
slice_text(const ByRows *rows, const ByTraceCopy *trace, const ByTraceRow *row)
{
	const ByRange *range = by_trace_range(trace, row);

	return range ? by_rows_slice_text(rows, row->table.relation, range)
				 : "(forgotten range)";
}

/*
 * An object that was never worth pricing gets the least that a load can cost,
 * and a slice no less than what was read of it.
 */
static int64
guess_bytes(const ByTraceRow *row, int64 least_bytes)
{
	return Max(least_bytes, row->slice != 0 ? row->yield_bytes : 0);
}

static void
add_trace_row(ByRows *rows, const ByTraceCopy *trace, const ByTraceRow *row,
			  const BySubject *subject)
{
	const ByRegionList *regions = by_configured_regions();
	const char *column =
		row->attnum > 0 ? get_attname(row->table.relation, row->attnum, true)
						: NULL;
	const char *part = row->whole ? "" : " (rows)";
	bool priced = row->is_priced;
	double fetch_bytes =
		priced ? row->fetch_bytes
			   : (double) guess_bytes(row, BY_LOAD_OVERHEAD_BYTES);

	if (row->slice != 0)
	{
		part = psprintf(" (slice %u)", row->slice);
		column = NULL;
	}
	else if (row->attnum > 0)
		part = column ? psprintf(".%s", quote_identifier(column))
					  : psprintf(".%d", row->attnum);

	by_rows_int64(rows, row->request);
	by_rows_text(rows, object_name(row, subject, part));
	by_rows_int64(rows, priced ? row->size_bytes : guess_bytes(row, BLCKSZ));
	by_rows_int64(rows, row->yield_bytes);
	by_rows_int64(rows, (int64) fetch_bytes);
	by_rows_float(rows, row->cost_per_byte);
	by_rows_float(rows, row->weight);
	by_rows_text(rows, row->attnum > 0 ? object_name(row, subject, " (rows)")
									   : NULL);
	by_rows_float(rows, row->delay_ms < 0 ? NAN : row->delay_ms);
	by_rows_time(rows, row->time);
	by_rows_add(rows, Int64GetDatum(row->version), row->is_alternative);
	by_rows_text(rows, row->region > 0 && row->region <= regions->count
						   ? regions->names[row->region]
						   : NULL);
	by_rows_add(rows, ObjectIdGetDatum(row->table.relation), false);
	by_rows_name(rows, column);
	by_rows_add(rows, BoolGetDatum(row->delay_ms < 0), false);
	by_rows_add(rows, BoolGetDatum(priced), false);
	by_rows_float(rows, row->yield_ms);

	/* Whichever of a table's objects are loaded, its own is among them. */
	by_rows_float(rows, fetch_bytes * row->load_ms_per_byte +
							(row->attnum > 0 ? 0 : row->load_latency_ms));
	by_rows_text(rows, row->weighs_time ? "time" : "bytes");
	by_rows_add(rows, BoolGetDatum(row->is_alternative), false);
	by_rows_add(rows, BoolGetDatum(row->was_reread), row->slice == 0);
	by_rows_text(rows, row->slice != 0 ? slice_text(rows, trace, row) : NULL);
	by_rows_emit(rows);
}

Datum
by_trace_entries(PG_FUNCTION_ARGS)
{
	ByTraceCopy trace;
	bool knows_alternatives;
	ByRows rows;

	by_require_preload();
	by_rent_catch_up();
	trace = by_hindsight_read_trace();
	by_rows_begin(&rows, fcinfo);
	knows_alternatives = rows.result->setDesc->natts > RELEASED_TRACE_COLUMNS;
	for (int i = 0; i < trace.nrows; i++)
	{
		const ByTraceRow *row = &trace.rows[i];
		const BySubject *subject = by_rows_subject(&rows, &row->table);

		if (subject->is_visible &&
			(knows_alternatives || !row->is_alternative))
			add_trace_row(&rows, &trace, row, subject);
	}
	by_rows_end(&rows);
	return (Datum) 0;
}

Datum
by_progress_rows(PG_FUNCTION_ARGS)
{
	ByRows rows;
	ListCell *cell;
	List *jobs;

	by_require_preload();
	jobs = by_report_jobs();
	by_rows_begin(&rows, fcinfo);
	foreach(cell, jobs)
	{
		const ByJobReport *job = lfirst(cell);
		const BySubject *subject = by_rows_subject(&rows, &job->table);

		if (!subject->is_visible)
			continue;
		by_rows_add(&rows, Int32GetDatum(job->pid), false);
		by_rows_add(&rows, ObjectIdGetDatum(job->table.relation), false);
		by_rows_text(&rows, subject->identity);
		by_rows_text(&rows, phase_names[job->progress.phase]);
		by_rows_time(&rows, job->progress.started_at);
		by_rows_int64(&rows, job->progress.bytes_done);
		by_rows_int64(&rows, job->progress.bytes_expected);
		by_rows_int64(&rows, job->progress.rows_done);
		by_rows_int64(&rows, job->progress.rows_expected);
		by_rows_emit(&rows);
	}
	by_rows_end(&rows);
	return (Datum) 0;
}
