/*-------------------------------------------------------------------------
 *
 * journal.c
 *	  Bounded records of the recent past: decisions, the trace and totals.
 *
 *-------------------------------------------------------------------------
 */
#include "postgres.h"

#include "miscadmin.h"
#include "storage/shmem.h"
#include "utils/timestamp.h"

#include "shmem/journal.h"
#include "shmem/lookup.h"
#include "shmem/shared.h"

#define RING_DECISIONS 4096

/* A range is large, and so the rows of a slice share one. */
#define RING_RANGES 4096

typedef struct DecisionRing
{
	int64 written;
	ByDecision decisions[RING_DECISIONS];
} DecisionRing;

typedef struct Journal
{
	/* Apart, so that a run of scans does not push out the load behind them. */
	DecisionRing scans;
	DecisionRing changes;

	uint32 ranges_written; /* wraps around */
	ByRange ranges[RING_RANGES];

	int64 trace_written;
	int64 trace_torn_request; /* the latest to have lost a row */
	ByTraceRow trace[FLEXIBLE_ARRAY_MEMBER];
} Journal;

static Journal *journal = NULL;

Size
by_journal_memory_size(void)
{
	return add_size(offsetof(Journal, trace),
					mul_size(by_trace_rows, sizeof(ByTraceRow)));
}

void
by_journal_attach(void)
{
	bool found;

	journal = ShmemInitStruct("bypass_yield journal", by_journal_memory_size(),
							  &found);

	/*
	 * All of it, or scans would fault its pages in while they hold the lock.
	 */
	if (!found)
		memset(journal, 0, by_journal_memory_size());
}

static int64
latest_decision(void)
{
	return journal->scans.written + journal->changes.written;
}

void
by_journal_restart(ByDatabase *database)
{
	database->counters = (ByCounters){0};
	database->reset_at = GetCurrentTimestamp();
	database->reset_request = by_shared->requests;
	database->reset_decision = latest_decision();
	database->nsamples = 0;
	database->sample_stride = 1;
}

static ByDecision *
record(DecisionRing *ring, const ByTableKey *table, ByAction action,
	   const ByReason *reason, int64 bytes, TimestampTz now)
{
	ByDecision *decision = &ring->decisions[ring->written++ % RING_DECISIONS];

	*decision = (ByDecision){
		latest_decision(), now,	 by_shared->requests, *table, action,
		*reason,		   bytes};
	decision->reason.is_sliced = table->is_sliced;
	return decision;
}

BySample
by_journal_sample(const ByDatabase *database, TimestampTz now)
{
	const ByCounters *counters = &database->counters;

	return (BySample){now,
					  counters->hits + counters->bypasses,
					  counters->hit_bytes,
					  counters->bypass_bytes,
					  counters->load_bytes,
					  counters->validation_bytes,
					  counters->saved_ms};
}

/*
 * Keeps the samples evenly spread by dropping every other one when they run
 * out.
 */
static void
extend_history(ByDatabase *database, TimestampTz now)
{
	BySample sample = by_journal_sample(database, now);

	if (sample.scans % database->sample_stride != 0)
		return;
	database->samples[database->nsamples++] = sample;
	if (database->nsamples == BY_HISTORY_SAMPLES)
	{
		database->nsamples /= 2;
		database->sample_stride *= 2;
		for (int i = 0; i < database->nsamples; i++)
			database->samples[i] = database->samples[2 * i + 1];
	}
}

void
by_journal_scan(const ByTableKey *table, bool hit, const ByReason *reason,
				const ByYield *yield, TimestampTz now)
{
	ByDatabase *database = by_database_find(table->database);
	ByDecision *decision;

	if (database == NULL)
		return;
	if (hit)
	{
		database->counters.hits++;
		database->counters.hit_bytes += yield->bytes;
		database->counters.saved_ms += yield->ms;
	}
	else
	{
		database->counters.bypasses++;
		database->counters.bypass_bytes += yield->bytes;
		database->counters.bypass_ms += yield->bypass_ms;
	}
	database->counters.saved_ms -= yield->held_up_ms;
	extend_history(database, now);
	decision =
		record(&journal->scans, table, hit ? BY_ACTION_HIT : BY_ACTION_BYPASS,
			   reason, yield->bytes, now);
	decision->yield_ms = yield->ms;
	decision->weighs_time = yield->weighs_time;
}

void
by_journal_change(const ByTable *table, ByAction action,
				  const ByReason *reason, int64 bytes)
{
	ByDatabase *database = by_database_find(table->key.database);

	if (database == NULL)
		return;
	if (action == BY_ACTION_LOAD)
		database->counters.loads++;
	else if (action == BY_ACTION_REFRESH)
		database->counters.refreshes++;
	else
		database->counters.evictions++;
	(void) record(&journal->changes, &table->key, action, reason, bytes,
				  GetCurrentTimestamp());
}

/* For a session's question that is no check of a copy.  Takes the lock. */
void
by_journal_count_validation(int64 bytes)
{
	ByDatabase *database;

	by_lock(LW_EXCLUSIVE);
	database = by_database_find(MyDatabaseId);
	if (database)
		database->counters.validation_bytes += bytes;
	by_unlock();
}

static ByTraceRow *
claim_trace_row(void)
{
	ByTraceRow *row = &journal->trace[journal->trace_written % by_trace_rows];

	if (journal->trace_written++ >= by_trace_rows &&
		row->request != journal->trace_torn_request)
	{
		ByDatabase *owner = by_database_find(row->table.database);

		journal->trace_torn_request = row->request;
		if (owner && row->request > owner->reset_request)
			owner->counters.trace_overwritten++;
	}
	return row;
}

/* A range is written again well before the ring comes round to it. */
static uint32
trace_range(BySlice *slice)
{
	const ByRange *known = &journal->ranges[slice->traced_range % RING_RANGES];

	if (journal->ranges_written - slice->traced_range > RING_RANGES / 2 ||
		known->attnum != slice->range.attnum ||
		known->kind != slice->range.kind ||
		by_cut_compare(&known->low, &slice->range.low) != 0 ||
		by_cut_compare(&known->high, &slice->range.high) != 0)
	{
		slice->traced_range = ++journal->ranges_written;
		journal->ranges[slice->traced_range % RING_RANGES] = slice->range;
	}
	return slice->traced_range;
}

/* The object may be NULL. */
void
by_trace_row_price(ByTraceRow *row, const ByColumn *column)
{
	row->is_priced = column && column->priced;
	if (!row->is_priced)
		return;
	if (column->is_slice)
		row->slice_rows = (float4) by_slice_of(column)->rows;
	row->size_bytes = by_cache_object_bytes(by_cache, column->object);
	row->fetch_bytes =
		(float4) (by_cache_fetch_cost(by_cache, column->object) /
				  column->table->cost_per_byte);
}

void
by_journal_trace(const ByScan *scan, const ByYield *yield, TimestampTz now)
{
	for (int i = 0; i < scan->nobjects && by_trace_rows > 0; i++)
	{
		const ByColumn *column = by_objects[scan->objects[i]];
		const ByTable *table = column->table;
		ByTraceRow *row = claim_trace_row();

		*row =
			(ByTraceRow){.request = by_shared->requests,
						 .time = now,
						 .yield_bytes = yield->bytes,
						 .yield_ms = (float4) yield->ms,
						 .load_latency_ms = (float4) yield->load_latency_ms,
						 .load_ms_per_byte = (float4) yield->load_ms_per_byte,
						 .cost_per_byte = (float4) table->weight,
						 .weight = (float4) scan->weights[i],
						 .delay_ms = (float4) scan->delay_ms,
						 .table = table->key,
						 .version = (int32) table->staleness.version,
						 .attnum = (AttrNumber) column->key.attnum,
						 .region = (uint8) table->region,
						 .whole = table->whole,
						 .weighs_time = table->weighs_time};
		by_trace_row_price(row, column);
		if (column->is_slice)
		{
			BySlice *slice = by_slice_of(column);

			row->slice = slice->number;
			row->range = trace_range(slice);
			row->was_reread = slice->was_reread || scan->hit;
		}
	}
}

static int
copy_decisions(const DecisionRing *ring, const ByDatabase *database,
			   ByDecision *copies, int count)
{
	for (int64 i = Max(0, ring->written - RING_DECISIONS); i < ring->written;
		 i++)
	{
		const ByDecision *decision = &ring->decisions[i % RING_DECISIONS];

		if (decision->table.database == database->database &&
			decision->id > database->reset_decision)
			copies[count++] = *decision;
	}
	return count;
}

static int
compare_decisions(const void *a, const void *b)
{
	int64 left = ((const ByDecision *) a)->id;
	int64 right = ((const ByDecision *) b)->id;

	return (left > right) - (left < right);
}

ByDecision *
by_journal_read_decisions(int *count)
{
	ByDecision *copies = palloc(sizeof(ByDecision) * 2 * RING_DECISIONS);
	const ByDatabase *database;

	*count = 0;
	by_lock(LW_SHARED);
	database = by_database_find(MyDatabaseId);
	if (database)
	{
		*count = copy_decisions(&journal->scans, database, copies, *count);
		*count = copy_decisions(&journal->changes, database, copies, *count);
	}
	by_unlock();

	qsort(copies, *count, sizeof(ByDecision), compare_decisions);
	return copies;
}

ByTraceCopy
by_journal_read_trace(void)
{
	ByTraceCopy trace = {
		.rows = palloc_extended(mul_size(by_trace_rows, sizeof(ByTraceRow)),
								MCXT_ALLOC_HUGE),
		.ranges = palloc(sizeof(journal->ranges))};
	const ByDatabase *database;

	by_lock(LW_SHARED);
	database = by_database_find(MyDatabaseId);
	trace.ranges_written = journal->ranges_written;
	memcpy(trace.ranges, journal->ranges, sizeof(journal->ranges));
	for (int64 i = Max(0, journal->trace_written - by_trace_rows);
		 database && i < journal->trace_written; i++)
	{
		const ByTraceRow *row = &journal->trace[i % by_trace_rows];

		if (row->table.database == MyDatabaseId &&
			row->request >
				Max(database->reset_request, journal->trace_torn_request))
			trace.rows[trace.nrows++] = *row;
	}
	by_unlock();
	return trace;
}

/* Of a slice's row.  NULL if later ranges have taken its place. */
const ByRange *
by_trace_range(const ByTraceCopy *trace, const ByTraceRow *row)
{
	return trace->ranges_written - row->range < RING_RANGES
			   ? &trace->ranges[row->range % RING_RANGES]
			   : NULL;
}
