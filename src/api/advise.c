/*-------------------------------------------------------------------------
 *
 * advise.c
 *	  The SQL function advise(): a trace replayed for each policy and size.
 *
 *-------------------------------------------------------------------------
 */
#include "postgres.h"

#include <math.h>

#include "catalog/namespace.h"
#include "catalog/pg_type.h"
#include "funcapi.h"
#include "nodes/makefuncs.h"
#include "utils/array.h"
#include "utils/builtins.h"

#include "api/simulate.h"
#include "shmem/startup.h"

#define MAX_SIZES 100
#define SEEDS 5
#define RESULT_COLUMNS 12

/* A smaller cache is recommended if it gives up no more of the savings. */
#define SAVINGS_TOLERANCE 0.01

/* The default sizes, as parts of the room that all the objects would take. */
static const double fractions[] = {0.02, 0.05, 0.1, 0.2, 0.3,
								   0.5,	 0.75, 1,	1.25};

/* Likewise of the room that slices would take, which is often far less. */
static const double sliced_fractions[] = {0.1, 0.3, 0.75, 1.25};

/*
 * Recorded sizes are estimates, so advice must hold with this part to spare.
 */
#define HEADROOM 0.1

/*
 * The other objective is worth a word if it spares this share of all waiting,
 * and this much.
 */
#define NOTABLE_SHARE 0.1
#define NOTABLE_MS 1000

typedef struct BySizes
{
	int count;
	int64 bytes[MAX_SIZES]; /* ascending and distinct */
} BySizes;

typedef struct ByPrediction
{
	const char *policy;
	int64 cache_bytes;
	ByTotals totals;
	bool exact;
} ByPrediction;

PG_FUNCTION_INFO_V1(by_advise);

static void
insert_size(BySizes *sizes, int64 bytes)
{
	int place = 0;

	while (place < sizes->count && sizes->bytes[place] < bytes)
		place++;
	if (place < sizes->count && sizes->bytes[place] == bytes)
		return;
	memmove(&sizes->bytes[place + 1], &sizes->bytes[place],
			(sizes->count++ - place) * sizeof(int64));
	sizes->bytes[place] = bytes;
}

/* Up to a whole number of kB, MB or GB, but by no more than a quarter. */
static int64
round_size(double bytes)
{
	double unit = 1024;

	while (bytes >= 4 * 1024 * unit)
		unit *= 1024;
	return (int64) fmin(ceil(fmax(bytes, 1) / unit) * unit, 0x1p62);
}

/* Of the objects of the scans that slices serve. */
static double
sliced_bytes(const ByTrace *trace, const ByTraceObject *objects)
{
	bool *is_counted = by_simulation_host.allocate(trace->nobjects);
	double bytes = 0;

	for (int i = 0; i < trace->nscans; i++)
	{
		const ByTraceScan *scan = &trace->scans[i];

		for (int j = 0; scan->nalternatives > 0 && j < scan->nobjects; j++)
		{
			if (!is_counted[scan->objects[j]])
				bytes += (double) objects[scan->objects[j]].size_bytes;
			is_counted[scan->objects[j]] = true;
		}
	}
	return bytes;
}

static void
add_default_sizes(BySizes *sizes, const ByTrace *trace, int64 current_bytes)
{
	ByTraceObject *objects = by_trace_objects(trace, &by_simulation_host);
	double in_slices_bytes = sliced_bytes(trace, objects);
	double all_bytes = 0;

	for (int i = 0; i < trace->nobjects; i++)
		all_bytes += (double) objects[i].size_bytes;
	for (size_t i = 0; i < lengthof(fractions); i++)
		insert_size(sizes, round_size(all_bytes * fractions[i]));
	for (size_t i = 0; in_slices_bytes > 0 && i < lengthof(sliced_fractions);
		 i++)
		insert_size(sizes, round_size(in_slices_bytes * sliced_fractions[i]));
	if (current_bytes > 0)
		insert_size(sizes, current_bytes);
}

static void
add_given_sizes(BySizes *sizes, ArrayType *array)
{
	Datum *values;
	bool *nulls;
	int count;

	deconstruct_array(array, INT8OID, sizeof(int64), FLOAT8PASSBYVAL,
					  TYPALIGN_DOUBLE, &values, &nulls, &count);
	if (count == 0 || count > MAX_SIZES)
		ereport(ERROR,
				(errcode(ERRCODE_INVALID_PARAMETER_VALUE),
				 errmsg("argument \"cache_sizes\" must have 1 to %d elements",
						MAX_SIZES)));
	for (int i = 0; i < count; i++)
	{
		if (nulls[i] || DatumGetInt64(values[i]) < 0)
			ereport(
				ERROR,
				(errcode(ERRCODE_INVALID_PARAMETER_VALUE),
				 errmsg(
					 "argument \"cache_sizes\" must not have a null or negative element")));
		insert_size(sizes, DatumGetInt64(values[i]));
	}
}

static int
cheapest_first(const void *left, const void *right)
{
	const ByTotals *a = left;
	const ByTotals *b = right;

	return (a->cost > b->cost) - (a->cost < b->cost);
}

/* Luck is no ground for advice, so chance gets the median of several runs. */
static ByTotals
typical_totals(const ByTrace *trace, const char *policy,
			   BySimulation simulation, bool *exact)
{
	ByTotals runs[SEEDS];

	for (int i = 0; i < SEEDS; i++)
	{
		simulation.config.seed = i;
		runs[i] = by_run_simulation(trace, policy, simulation, exact);
		if (!runs[i].tossed_coins)
			return runs[i];
	}
	qsort(runs, SEEDS, sizeof(ByTotals), cheapest_first);
	return runs[SEEDS / 2];
}

/* A recorded change is one that the cache noticed, so none is overlooked. */
static ByPrediction *
predict(const ByTrace *trace, const char *policy, int64 cache_bytes)
{
	BySimulation simulation = {.max_staleness_s = 0, .background_loads = true};
	ByPrediction *prediction = palloc(sizeof(ByPrediction));

	by_policy_settings_get(&simulation.config);
	simulation.config.policy = Max(by_policy_number(policy), 0);
	simulation.config.capacity_bytes = cache_bytes;
	by_regions_apply(by_configured_regions(), &simulation.config);

	prediction->policy = policy;
	prediction->cache_bytes = cache_bytes;
	prediction->totals =
		typical_totals(trace, policy, simulation, &prediction->exact);
	return prediction;
}

/* With "for_show", also those that could not be recommended. */
static List *
predict_all(const ByTrace *trace, const BySizes *sizes, bool for_show)
{
	List *predictions = list_make1(predict(trace, "none", 0));

	for (int i = 0; i < sizes->count; i++)
	{
		if (for_show)
			predictions = lappend(predictions,
								  predict(trace, "static", sizes->bytes[i]));
		for (int j = 0; by_policy_name(j); j++)
		{
			if (for_show || by_policy_charges_rent(j))
				predictions =
					lappend(predictions, predict(trace, by_policy_name(j),
												 sizes->bytes[i]));
		}
	}
	return predictions;
}

/*
 * A yardstick cannot run at all.  An in-line policy may win on a trace, and
 * then load a large table for one lookup that the trace did not show.
 */
static bool
is_safe_to_run(const ByPrediction *prediction)
{
	int policy = by_policy_number(prediction->policy);

	return policy >= 0 && by_policy_charges_rent(policy);
}

static bool
holds_with_less_room(const ByTrace *trace, const ByPrediction *prediction,
					 double max_cost)
{
	int64 bytes = (int64) ((double) prediction->cache_bytes * (1 - HEADROOM));

	return predict(trace, prediction->policy, bytes)->totals.cost <= max_cost;
}

/*
 * Of those that are safe, the first that is nearly the best: the smallest
 * size, and at that size the policy that stands earliest in the registry.
 * "none" if none of them saves.
 */
static const ByPrediction *
recommend(const ByTrace *trace, List *predictions, bool wants_headroom)
{
	const ByPrediction *none = linitial(predictions);
	const ByPrediction *best = none;
	double max_cost;
	ListCell *cell;

	foreach(cell, predictions)
	{
		const ByPrediction *prediction = lfirst(cell);

		if (is_safe_to_run(prediction) &&
			prediction->totals.cost < best->totals.cost)
			best = prediction;
	}
	if (best == none)
		return none;

	max_cost = best->totals.cost +
			   SAVINGS_TOLERANCE * (none->totals.cost - best->totals.cost);
	foreach(cell, predictions)
	{
		const ByPrediction *prediction = lfirst(cell);

		if (is_safe_to_run(prediction) &&
			prediction->totals.cost <= max_cost &&
			(!wants_headroom ||
			 holds_with_less_room(trace, prediction, max_cost)))
			return prediction;
	}
	return best;
}

static ByTrace
with_objective(ByTrace trace, bool weighs_time)
{
	ByTraceScan *scans =
		by_simulation_host.allocate(trace.nscans * sizeof(ByTraceScan));

	for (int i = 0; i < trace.nscans; i++)
	{
		scans[i] = trace.scans[i];
		scans[i].weighs_time = weighs_time;
	}
	trace.scans = scans;
	return trace;
}

static bool
weighs_bytes(const ByTrace *trace)
{
	for (int i = 0; i < trace->nscans; i++)
	{
		if (!trace->scans[i].weighs_time)
			return true;
	}
	return false;
}

static char *
pretty_bytes(int64 bytes)
{
	return TextDatumGetCString(
		DirectFunctionCall1(pg_size_pretty, Int64GetDatum(bytes)));
}

/* NULL unless weighing time would spare notably more waiting. */
static char *
hint_at_time(const ByTrace *trace, const BySizes *sizes,
			 const ByTotals *advised)
{
	ByTrace timed;
	const ByPrediction *best;

	if (!weighs_bytes(trace) ||
		advised->yield_ms - advised->hit_yield_ms < NOTABLE_MS)
		return NULL;
	timed = with_objective(*trace, true);
	best = recommend(&timed, predict_all(&timed, sizes, false), false);
	if (best->totals.hit_yield_ms - advised->hit_yield_ms <
		Max(NOTABLE_SHARE * advised->yield_ms, NOTABLE_MS))
		return NULL;
	return psprintf(
		"objective => 'time' would serve better: it would save %.1f s of waiting instead of %.1f s, and move %s instead of %s",
		best->totals.hit_yield_ms / 1000, advised->hit_yield_ms / 1000,
		pretty_bytes(best->totals.total_bytes),
		pretty_bytes(advised->total_bytes));
}

/* An older script declares fewer columns. */
static void
put_row(ReturnSetInfo *result, const ByPrediction *prediction,
		const ByPrediction *none, bool recommended, const char *hint)
{
	const ByTotals *totals = &prediction->totals;
	Datum values[RESULT_COLUMNS] = {
		CStringGetTextDatum(prediction->policy),
		Int64GetDatum(prediction->cache_bytes),
		Int64GetDatum(totals->bypass_bytes),
		Int64GetDatum(totals->load_bytes),
		Int64GetDatum(totals->total_bytes),
		Int64GetDatum(none->totals.total_bytes - totals->total_bytes),
		Float8GetDatum((double) totals->hits / (double) totals->requests),
		Float8GetDatum(totals->cost),
		BoolGetDatum(prediction->exact),
		BoolGetDatum(recommended),
		Float8GetDatum(totals->hit_yield_ms),
		hint ? CStringGetTextDatum(hint) : (Datum) 0};
	bool nulls[RESULT_COLUMNS] = {[RESULT_COLUMNS - 1] = hint == NULL};

	tuplestore_putvalues(result->setResult, result->setDesc, values, nulls);
}

static Oid
trace_argument(FunctionCallInfo fcinfo)
{
	if (!PG_ARGISNULL(0))
		return PG_GETARG_OID(0);
	return RangeVarGetRelid(makeRangeVar("bypass_yield", "trace", -1),
							AccessShareLock, false);
}

static bool
objective_is_time(const char *objective)
{
	if (strcmp(objective, "bytes") != 0 && strcmp(objective, "time") != 0)
		ereport(ERROR, errcode(ERRCODE_INVALID_PARAMETER_VALUE),
				errmsg("invalid value for argument \"objective\": \"%s\"",
					   objective),
				errhint("Use \"bytes\" or \"time\"."));
	return strcmp(objective, "time") == 0;
}

Datum
by_advise(PG_FUNCTION_ARGS)
{
	BySizes sizes = {0};
	ByCacheConfig config;
	const ByPrediction *recommended;
	const char *hint;
	List *predictions;
	ListCell *cell;
	ByTrace trace;

	by_require_preload();
	InitMaterializedSRF(fcinfo, 0);
	if (!PG_ARGISNULL(1))
		add_given_sizes(&sizes, PG_GETARG_ARRAYTYPE_P(1));
	trace = by_read_trace(trace_argument(fcinfo), by_configured_regions());
	if (PG_NARGS() > 2 && !PG_ARGISNULL(2))
		trace = with_objective(
			trace, objective_is_time(TextDatumGetCString(PG_GETARG_DATUM(2))));
	if (trace.nscans == 0)
		return (Datum) 0;
	by_policy_settings_get(&config);
	if (sizes.count == 0)
		add_default_sizes(&sizes, &trace, config.capacity_bytes);

	predictions = predict_all(&trace, &sizes, true);
	recommended = recommend(&trace, predictions, PG_ARGISNULL(1));
	hint = hint_at_time(&trace, &sizes, &recommended->totals);
	foreach(cell, predictions)
		put_row((ReturnSetInfo *) fcinfo->resultinfo, lfirst(cell),
				linitial(predictions), lfirst(cell) == recommended,
				lfirst(cell) == recommended ? hint : NULL);
	return (Datum) 0;
}
