/*-------------------------------------------------------------------------
 *
 * simulate.h
 *	  Replays a trace against a policy or a yardstick.
 *
 *-------------------------------------------------------------------------
 */
#ifndef BY_SIMULATOR_SIMULATE_H
#define BY_SIMULATOR_SIMULATE_H

#include "policy/cache.h"

/* An object as one scan found it. */
typedef struct ByTraceState
{
	int64_t size_bytes;
	int64_t fetch_bytes;
	double fetch_ms;
	uint64_t version; /* compared for equality only */
	double validation_delay_ms;
	int region;
	bool is_slice;
	bool was_reread; /* scans have come back to the slice's rows */
} ByTraceState;

typedef struct ByTraceScan
{
	int nobjects;
	const ByObjectId *objects;	/* distinct; includes their parents */
	const ByTraceState *states; /* parallel to objects */
	const double *weights;		/* likewise, or NULL */

	/* Other objects that would serve it too.  They follow in those arrays. */
	int nalternatives;

	int64_t yield_bytes;
	double yield_ms;  /* the waiting that a hit saves */
	bool weighs_time; /* its objective */
	double cost_per_byte;
	double delay_ms; /* of a bypass; negative if the trace has none */
	double time_s;
} ByTraceScan;

/* Of a yield or a load, by the scan's objective. */
static inline double
by_trace_cost(const ByTraceScan *scan, int64_t bytes, double ms)
{
	return (scan->weighs_time ? ms / BY_MS_PER_BYTE : (double) bytes) *
		   scan->cost_per_byte;
}

static inline double
by_trace_yield(const ByTraceScan *scan)
{
	return by_trace_cost(scan, scan->yield_bytes, scan->yield_ms);
}

/* The same scan, as its other objects would serve it. */
static inline ByTraceScan
by_trace_alternative(const ByTraceScan *scan)
{
	ByTraceScan other = *scan;

	other.nobjects = scan->nalternatives;
	other.nalternatives = 0;
	other.objects += scan->nobjects;
	other.states += scan->nobjects;
	if (scan->weights)
		other.weights += scan->nobjects;
	return other;
}

typedef struct ByTrace
{
	int nobjects;
	const ByObjectId *parents; /* each lower than its dependents */
	int nscans;
	const ByTraceScan *scans;
	bool has_versions;
} ByTrace;

/* What a simulation needs of its caller.  Neither call has to return. */
typedef struct ByHost
{
	void *(*allocate)(size_t size); /* zeroed; the caller frees it all */
	void (*poll)(void);				/* called often, to allow a cancel */
} ByHost;

typedef struct BySimulation
{
	ByCacheConfig config;
	double max_staleness_s; /* HUGE_VAL for no limit */

	/* As live: an in-line policy's load comes too late for its own scan. */
	bool background_loads;
} BySimulation;

/* The byte counts stop at INT64_MAX, and set "overflowed" on passing it. */
typedef struct ByTotals
{
	int64_t requests;
	int64_t hits;
	int64_t stale_hits;
	int64_t loads;
	int64_t evictions;
	int64_t validations;
	int64_t bypass_bytes;
	int64_t load_bytes;
	int64_t total_bytes;
	bool overflowed;
	bool tossed_coins; /* another seed could give other totals */
	double cost;	   /* the total, by the objective and the cost per byte */
	double yield_bytes;
	double hit_yield_bytes;
	double yield_ms;
	double hit_yield_ms;
	double delay_ms;
	double saved_delay_ms; /* net of validations */
} ByTotals;

/* An object over the whole trace, for the yardsticks. */
typedef struct ByTraceObject
{
	int64_t size_bytes;	 /* the largest that it had */
	int64_t fetch_bytes; /* at that size */
	double fetch_cost;
	uint64_t first_version;
} ByTraceObject;

/* simulate.c */
extern ByTotals by_simulate(const ByTrace *trace,
							const BySimulation *simulation,
							const ByHost *host);
extern void by_totals_add_scan(ByTotals *totals, const ByTraceScan *scan,
							   bool hit, bool bypassed);
extern void by_totals_add_load(ByTotals *totals, int64_t bytes, double cost);

/* yardsticks.c */
extern ByTraceObject *by_trace_objects(const ByTrace *trace,
									   const ByHost *host);
extern ByTotals by_simulate_none(const ByTrace *trace, const ByHost *host);
extern ByTotals by_simulate_optim(const ByTrace *trace, int64_t capacity_bytes,
								  const ByHost *host);

/* If not exact, the set is feasible and the best one costs no more. */
extern ByTotals by_simulate_static(const ByTrace *trace,
								   int64_t capacity_bytes, const ByHost *host,
								   bool *exact);

/* best_set.c */
extern bool by_find_best_set(const ByTrace *trace,
							 const ByTraceObject *objects,
							 int64_t capacity_bytes, const ByHost *host,
							 bool *chosen);

#endif /* BY_SIMULATOR_SIMULATE_H */
