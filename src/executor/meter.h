/*-------------------------------------------------------------------------
 *
 * meter.h
 *	  Works out the bytes that a scan moves, or would have moved.
 *
 *-------------------------------------------------------------------------
 */
#ifndef BY_EXECUTOR_METER_H
#define BY_EXECUTOR_METER_H

#include "executor/tuptable.h"
#include "fmgr.h"
#include "portability/instr_time.h"

#include "accounts/rent.h"
#include "executor/part_run.h"
#include "executor/route.h"

/* The batch that holds the next row, or will. */
typedef struct ByMeterBatch
{
	int64 number; /* from zero */
	int64 start;  /* the position before its first row */
	int size;
	int64 tuple_bytes; /* of the rows read so far, if the caller knows */
	int64 yield_bytes_before;
	double delay_ms_before;
} ByMeterBatch;

typedef struct ByMeter
{
	const ByRoute *route;
	ByPartRun *run; /* if it is of a part */
	ByScanRecord record;
	ByFootprint footprint;
	MemoryContextCallback on_abort;
	bool is_used;
	instr_time waiting_since; /* for rows; zero if it is not */

	/*
	 * The remote statement in hand.  postgres_fdw may replay its rows from
	 * memory.
	 */
	bool is_open;
	bool is_exhausted;
	int64 position;
	int64 fetched_rows;
	ByMeterBatch batch;

	int64 rows;
	int64 next_sample_row;
	int64 row_bytes; /* of the latest sample */
	FmgrInfo *outputs;
} ByMeter;

extern ByMeter *by_meter_create(const ByRoute *route, const EState *estate);
extern void by_meter_open(ByMeter *meter, ParamListInfo values);
extern void by_meter_start_clock(ByMeter *meter);
extern void by_meter_stop_clock(ByMeter *meter, int weight);
extern void by_meter_sample(ByMeter *meter, TupleTableSlot *slot);
extern void by_meter_next_batch(ByMeter *meter, TupleDesc columns);
extern int64 by_meter_unread_rows(const ByMeter *meter);
extern void by_meter_add_unread(ByMeter *meter, int64 rows);
extern bool by_meter_rescan(ByMeter *meter, bool has_new_parameters);
extern void by_meter_finish(ByMeter *meter);

/* If not, by_meter_open() has no use for the values of parameters. */
static inline bool
by_meter_takes_footprint(const ByMeter *meter)
{
	return by_trace_rows > 0 &&
		   by_cause_is_chargeable(meter->record.reason.cause);
}

/* For each row of the scan, before any local filter. */
static inline void
by_meter_row(ByMeter *meter, TupleTableSlot *slot)
{
	if (++meter->position > meter->fetched_rows)
	{
		meter->fetched_rows++;
		if (meter->rows++ == meter->next_sample_row)
			by_meter_sample(meter, slot);
		meter->record.yield_bytes += meter->row_bytes;
	}
	if (unlikely(meter->position == meter->batch.start + meter->batch.size))
		by_meter_next_batch(meter, slot->tts_tupleDescriptor);
}

/* Does the next row begin a batch? */
static inline bool
by_meter_is_at_edge(const ByMeter *meter)
{
	return meter->position == meter->batch.start;
}

#endif /* BY_EXECUTOR_METER_H */
