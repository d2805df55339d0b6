/*-------------------------------------------------------------------------
 *
 * reports.h
 *	  Copies of the shared state, for the views.
 *
 *-------------------------------------------------------------------------
 */
#ifndef BY_ACCOUNTS_REPORTS_H
#define BY_ACCOUNTS_REPORTS_H

#include "nodes/pg_list.h"

#include "shmem/ranges.h"
#include "shmem/records.h"

/* An object as it was while we held the lock. */
typedef struct ByObjectReport
{
	ByTableKey key;
	AttrNumber attnum;
	ByObjectState state;
	bool priced;
	int64 size_bytes;
	double fetch_cost;
	double cost_per_byte;
	double ms_per_cost; /* NaN unless its objective is time */
	ByFigures figures;
	Oid copy;
	bool stale;
	TimestampTz validated_at;
	TimestampTz retry_at;
	char *last_error;

	/* Of a slice, whose attnum is invalid. */
	ByRange *range;
	List *attnums; /* that the table's slices have */
} ByObjectReport;

typedef struct ByDatabaseReport
{
	ByCounters counters;
	TimestampTz reset_at;
	int64 cached_bytes;
	int64 reserved_bytes;
	BySample present;
	int nsamples;
	BySample samples[BY_HISTORY_SAMPLES];
} ByDatabaseReport;

typedef struct ByJobReport
{
	int pid;
	ByTableKey table;
	ByProgress progress;
} ByJobReport;

extern List *by_report_objects(void);
extern ByDatabaseReport by_report_database(void);
extern List *by_report_jobs(void);

#endif /* BY_ACCOUNTS_REPORTS_H */
