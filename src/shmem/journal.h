/*-------------------------------------------------------------------------
 *
 * journal.h
 *	  Bounded records of the recent past: decisions, the trace and totals.
 *
 *-------------------------------------------------------------------------
 */
#ifndef BY_SHMEM_JOURNAL_H
#define BY_SHMEM_JOURNAL_H

#include "shmem/ranges.h"
#include "shmem/records.h"

typedef enum ByAction
{
	BY_ACTION_HIT,
	BY_ACTION_BYPASS,
	BY_ACTION_LOAD,
	BY_ACTION_REFRESH,
	BY_ACTION_EVICT
} ByAction;

typedef struct ByDecision
{
	int64 id;
	TimestampTz time;
	int64 request;
	ByTableKey table;
	ByAction action;
	ByReason reason;
	int64 bytes;
	double yield_ms; /* of a scan */
	bool weighs_time;
} ByDecision;

/* One object of one scan. */
typedef struct ByTraceRow
{
	int64 request;
	TimestampTz time;
	int64 yield_bytes;
	int64 size_bytes;
	float4 fetch_bytes;
	float4 cost_per_byte;
	float4 yield_ms;
	float4 load_latency_ms;
	float4 load_ms_per_byte;
	float4 weight;
	float4 slice_rows;
	float4 delay_ms; /* negative for a hit */
	ByTableKey table;
	int32 version;
	uint32 slice; /* its number, or zero for any other object */
	uint32 range; /* of a slice; see by_trace_range() */
	AttrNumber attnum;
	uint8 region;
	bool whole : 1;
	bool weighs_time : 1;
	bool is_priced : 1;
	bool was_reread : 1;	 /* of a slice */
	bool is_alternative : 1; /* see accounts/hindsight.c */
} ByTraceRow;

typedef struct ByTraceCopy
{
	int nrows;
	ByTraceRow *rows;
	uint32 ranges_written;
	ByRange *ranges;
} ByTraceCopy;

extern Size by_journal_memory_size(void);
extern void by_journal_attach(void);
extern void by_journal_restart(ByDatabase *database);
extern void by_journal_scan(const ByTableKey *table, bool hit,
							const ByReason *reason, const ByYield *yield,
							TimestampTz now);
extern void by_journal_change(const ByTable *table, ByAction action,
							  const ByReason *reason, int64 bytes);
extern void by_journal_count_validation(int64 bytes);
extern void by_journal_trace(const ByScan *scan, const ByYield *yield,
							 TimestampTz now);
extern void by_trace_row_price(ByTraceRow *row, const ByColumn *column);
extern BySample by_journal_sample(const ByDatabase *database, TimestampTz now);

/*
 * These take the lock, and return copies of this database's records, oldest
 * first.
 */
extern ByDecision *by_journal_read_decisions(int *count);
extern ByTraceCopy by_journal_read_trace(void);

extern const ByRange *by_trace_range(const ByTraceCopy *trace,
									 const ByTraceRow *row);

#endif /* BY_SHMEM_JOURNAL_H */
