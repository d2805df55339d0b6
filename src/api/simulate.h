/*-------------------------------------------------------------------------
 *
 * simulate.h
 *	  What simulate() and advise() share.
 *
 *-------------------------------------------------------------------------
 */
#ifndef BY_API_SIMULATE_H
#define BY_API_SIMULATE_H

#include "compat.h"
#include "config/policy_settings.h"
#include "simulator/simulate.h"

/* One object, wherever a trace names it. */
typedef struct ByTraceName
{
	const char *text;
	struct ByTraceName *parent;
	const struct ByInputRow *last_set; /* of rows in which it was seen */
	bool seen;
	uint64 version; /* the latest that a row has given */
	ByObjectId id;
} ByTraceName;

/* A row whose values have each been checked, though not against others. */
typedef struct ByInputRow
{
	int64 request;
	ByTraceName *object;
	ByTraceName *parent;
	bool is_alternative;
	ByTraceState state;
	bool has_version;
	int64 yield_bytes;
	double yield_ms;
	bool weighs_time;
	double cost_per_byte;

	/* These are NaN where the trace has no value. */
	double weight;
	double delay_ms;
	double time_s;
} ByInputRow;

typedef struct ByInputRows
{
	const char *trace_name;
	int count;
	ByInputRow *rows;
	bool has_versions;
} ByInputRows;

/* simulate_rows.c */
extern ByInputRows by_read_trace_rows(Oid relation,
									  const ByRegionList *regions);
pg_noreturn extern void by_reject_trace_row(int sqlstate,
											const char *trace_name,
											const char *request,
											const char *object,
											const char *problem);

/* simulate_trace.c */
extern ByTrace by_read_trace(Oid relation, const ByRegionList *regions);

/* simulate.c */
extern const ByHost by_simulation_host;

/* Runs a policy or a yardstick.  Only "static" can be inexact. */
extern ByTotals by_run_simulation(const ByTrace *trace, const char *policy,
								  BySimulation simulation, bool *exact);

#endif /* BY_API_SIMULATE_H */
