/*-------------------------------------------------------------------------
 *
 * meter.c
 *	  Works out the bytes that a scan moves, or would have moved.
 *
 * Hits and bypasses use the same model of postgres_fdw: it declares a cursor,
 * fetches rows as text in batches, and closes the cursor.
 *
 *-------------------------------------------------------------------------
 */
#include "postgres.h"

#include "access/detoast.h"
#include "catalog/pg_type.h"
#include "utils/lsyscache.h"

#include "compat.h"
#include "executor/batches.h"
#include "executor/fdw_connection.h"
#include "executor/meter.h"
#include "remote/connection.h"
#include "statement/footprint.h"

/* DECLARE and CLOSE with their replies, less the query itself. */
#define CURSOR_BYTES 145

/* One FETCH and its completion, less the row description. */
#define FETCH_BYTES 45

#define PARAMETER_BYTES 16
#define CTID_BYTES 8
#define MAX_SAMPLE_GAP 1024

void
by_meter_start_clock(ByMeter *meter)
{
	if (INSTR_TIME_IS_ZERO(meter->waiting_since))
		INSTR_TIME_SET_CURRENT(meter->waiting_since);
}

/* The time since the start stands for so many waits. */
void
by_meter_stop_clock(ByMeter *meter, int weight)
{
	instr_time waited;

	if (INSTR_TIME_IS_ZERO(meter->waiting_since))
		return;
	INSTR_TIME_SET_CURRENT(waited);
	INSTR_TIME_SUBTRACT(waited, meter->waiting_since);
	INSTR_TIME_SET_ZERO(meter->waiting_since);
	meter->record.delay_ms += weight * INSTR_TIME_GET_MILLISEC(waited);
}

static void
begin_batch(ByMeter *meter, int64 number, int size)
{
	meter->batch =
		(ByMeterBatch){.number = number,
					   .start = meter->position,
					   .size = size,
					   .yield_bytes_before = meter->record.yield_bytes,
					   .delay_ms_before = meter->record.delay_ms};
}

static void
record_at_abort(void *arg)
{
	by_batches_count_scan(-1);
	by_meter_stop_clock(arg, 1);
	by_meter_finish(arg);
}

/*
 * A scan that is cancelled, or whose statement fails, has still moved its
 * bytes and taken its time.
 */
ByMeter *
by_meter_create(const ByRoute *route, const EState *estate)
{
	ByMeter *meter = MemoryContextAllocZero(route->context, sizeof(ByMeter));

	meter->route = route;
	if (route->remote.part)
		meter->run = by_part_run_of(estate, &route->remote);
	meter->record =
		(ByScanRecord){.user = route->user,
					   .hit = route->hit,
					   .reason = route->reason,
					   .held_up_ms = route->held_up_ms,
					   .statement = route->shape->id,
					   .endpoint = by_route_table(route, 0)->login.endpoint};
	meter->on_abort = (MemoryContextCallback){record_at_abort, meter};
	MemoryContextRegisterResetCallback(route->context, &meter->on_abort);
	by_batches_count_scan(1);
	begin_batch(meter, 0, route->remote.fetch_size);
	return meter;
}

/* The remote statement is sent, or would have been. */
void
by_meter_open(ByMeter *meter, ParamListInfo values)
{
	const ByRoute *route = meter->route;
	Oid mapping = by_route_table(route, 0)->login.mapping;

	if (by_meter_takes_footprint(meter))
		by_footprint_note_run(&meter->footprint,
							  by_outline_of(route->shape, route->remote.sql,
											by_memo_context(route->memo)),
							  route->remote.sql, values);

	/* A part declares its cursor with its first FETCH, and closes it once. */
	meter->record.timed_round_trips += meter->run == NULL;
	meter->record.other_round_trips +=
		(meter->run == NULL || !meter->is_used) +
		by_link_overhead_round_trips(mapping);

	/* The reply to a proof is about half as long as the question. */
	if (meter->run)
		meter->record.yield_bytes +=
			meter->run->key_bytes +
			(meter->is_used ? 0
							: (int64) strlen(meter->run->proof_sql) * 3 / 2);
	meter->is_used = meter->is_open = true;
	meter->record.yield_bytes +=
		CURSOR_BYTES + (int64) strlen(route->remote.sql) +
		(int64) list_length(route->scan->fdw_exprs) * PARAMETER_BYTES;
	meter->record.yield_bytes +=
		by_link_overhead_bytes(mapping, !meter->record.hit, true);
	meter->batch.yield_bytes_before = meter->record.yield_bytes;
}

static int64
text_length(ByMeter *meter, int position, Oid type, Datum value)
{
	FmgrInfo *output = &meter->outputs[position];

	/* These can be huge, and need no conversion to be measured. */
	if (type == TEXTOID || type == VARCHAROID || type == BPCHAROID ||
		type == JSONOID)
		return (int64) toast_raw_datum_size(value) - VARHDRSZ;
	if (type == BYTEAOID)
		return 2 * ((int64) toast_raw_datum_size(value) - VARHDRSZ + 1);

	if (!OidIsValid(output->fn_oid))
	{
		Oid function;
		bool is_varlena;

		getTypeOutputInfo(type, &function, &is_varlena);
		fmgr_info_cxt(function, output, meter->route->context);
	}
	return (int64) strlen(OutputFunctionCall(output, value));
}

/*
 * Measures a row, which then stands for those up to the next sample.  The gaps
 * widen, and sooner for wide rows, which cost more to measure and vary less.
 */
void
by_meter_sample(ByMeter *meter, TupleTableSlot *slot)
{
	List *attnums = meter->route->remote.retrieved_attrs;
	ListCell *cell;

	if (meter->outputs == NULL)
		meter->outputs = MemoryContextAllocZero(
			meter->route->context, list_length(attnums) * sizeof(FmgrInfo));

	/* With no column to fetch, postgres_fdw selects a NULL. */
	meter->row_bytes =
		BY_WIRE_ROW_BYTES +
		(int64) Max(list_length(attnums), 1) * BY_WIRE_VALUE_BYTES;
	slot_getallattrs(slot);
	foreach(cell, attnums)
	{
		int index = lfirst_int(cell) - 1;

		if (index < 0)
			meter->row_bytes += CTID_BYTES;
		else if (!slot->tts_isnull[index])
			meter->row_bytes += text_length(
				meter, foreach_current_index(cell),
				TupleDescAttr(slot->tts_tupleDescriptor, index)->atttypid,
				slot->tts_values[index]);
	}
	meter->next_sample_row =
		meter->rows +
		Min(meter->rows / 4 + list_length(attnums) / 4, MAX_SAMPLE_GAP);
}

/* The last row of a full batch has been read. */
void
by_meter_next_batch(ByMeter *meter, TupleDesc columns)
{
	const ByMeterBatch *batch = &meter->batch;
	int64 yield_bytes = meter->record.yield_bytes - batch->yield_bytes_before;

	/* Samples can miss the wide rows, and replayed rows yield nothing. */
	ByBatch last = {.rows = batch->size,
					.rows_so_far = meter->position,
					.bytes = Max(Max(yield_bytes, batch->tuple_bytes),
								 meter->row_bytes * batch->size),
					.waited_ms =
						meter->record.delay_ms - batch->delay_ms_before};

	begin_batch(meter, batch->number + 1,
				by_batches_next_size(meter->route, columns, &last));
}

/* The most rows that can have been fetched and not yet read or counted. */
int64
by_meter_unread_rows(const ByMeter *meter)
{
	if (!meter->is_open || meter->is_exhausted ||
		meter->fetched_rows > meter->position || by_meter_is_at_edge(meter))
		return 0;
	return meter->batch.start + meter->batch.size - meter->position;
}

/* Given how many rows the scan had left, counts those of the current batch. */
void
by_meter_add_unread(ByMeter *meter, int64 rows)
{
	int64 most = by_meter_unread_rows(meter);

	meter->is_exhausted |= rows < most;
	rows = Max(Min(rows, most), 0);
	meter->fetched_rows += rows;
	meter->record.yield_bytes += rows * meter->row_bytes;
}

static int64
count_fetches(const ByMeter *meter)
{
	/* It takes a short batch to show that there are no more rows. */
	if (meter->is_exhausted || !by_meter_is_at_edge(meter))
		return meter->batch.number + 1;
	return Max(meter->batch.number, 1);
}

static void
close_statement(ByMeter *meter)
{
	int64 fetches = meter->is_open ? count_fetches(meter) : 0;

	meter->record.yield_bytes +=
		fetches * (FETCH_BYTES + meter->route->shape->description_bytes);
	meter->record.timed_round_trips += fetches;
	meter->is_open = meter->is_exhausted = false;
	meter->fetched_rows = 0;
}

/* Returns whether postgres_fdw would replay the rows from memory. */
bool
by_meter_rescan(ByMeter *meter, bool has_new_parameters)
{
	if (has_new_parameters || count_fetches(meter) > 1)
		close_statement(meter);
	meter->position = 0;
	begin_batch(meter, 0, meter->route->remote.fetch_size);
	return meter->is_open;
}

/* A scan that never ran is not recorded. */
void
by_meter_finish(ByMeter *meter)
{
	if (!meter->is_used)
		return;
	meter->is_used = false;
	meter->footprint.is_partial |= !meter->is_exhausted;
	close_statement(meter);
	by_rent_record(&meter->record, &meter->footprint, &meter->route->needs,
				   meter->route->slack_bytes);
}
