/*-------------------------------------------------------------------------
 *
 * simulate.c
 *	  The SQL function simulate().
 *
 *-------------------------------------------------------------------------
 */
#include "postgres.h"

#include <math.h>

#include "access/htup_details.h"
#include "funcapi.h"
#include "miscadmin.h"
#include "utils/builtins.h"
#include "utils/memutils.h"
#include "utils/timestamp.h"

#include "api/simulate.h"
#include "shmem/startup.h"

typedef enum BySimulateArgument
{
	ARG_TRACE,
	ARG_POLICY,
	ARG_CACHE_SIZE,
	ARG_ATTRIBUTION, /* from here on, NULL means the server's setting */
	ARG_OBJECT_ALGORITHM,
	ARG_THRASH_GUARD,
	ARG_HOT_LIST_SIZE,
	ARG_SEED,
	ARG_REGIONS,
	ARG_REGION_SIZING,
	ARG_MAX_STALENESS
} BySimulateArgument;

#define RESULT_COLUMNS 14

PG_FUNCTION_INFO_V1(by_simulate_trace);

static void *
allocate_zeroed(size_t size)
{
	return palloc_extended(size, MCXT_ALLOC_HUGE | MCXT_ALLOC_ZERO);
}

static void
poll_interrupts(void)
{
	CHECK_FOR_INTERRUPTS();
}

const ByHost by_simulation_host = {allocate_zeroed, poll_interrupts};

ByTotals
by_run_simulation(const ByTrace *trace, const char *policy,
				  BySimulation simulation, bool *exact)
{
	const ByHost *host = &by_simulation_host;
	int64 capacity_bytes = simulation.config.capacity_bytes;
	MemoryContext context = AllocSetContextCreate(
		CurrentMemoryContext, "simulation", ALLOCSET_DEFAULT_SIZES);
	MemoryContext old = MemoryContextSwitchTo(context);
	ByTotals totals;

	*exact = true;
	if (strcmp(policy, "none") == 0)
		totals = by_simulate_none(trace, host);
	else if (strcmp(policy, "static") == 0)
		totals = by_simulate_static(trace, capacity_bytes, host, exact);
	else if (strcmp(policy, "optim") == 0)
		totals = by_simulate_optim(trace, capacity_bytes, host);
	else
		totals = by_simulate(trace, &simulation, host);
	MemoryContextSwitchTo(old);
	MemoryContextDelete(context);

	if (totals.overflowed)
		ereport(
			ERROR,
			(errcode(ERRCODE_NUMERIC_VALUE_OUT_OF_RANGE),
			 errmsg(
				 "the bytes moved under policy \"%s\" are out of range for type bigint",
				 policy)));
	return totals;
}

static void
check_policy(const char *policy)
{
	StringInfoData names;

	if (by_policy_number(policy) >= 0 || strcmp(policy, "none") == 0 ||
		strcmp(policy, "static") == 0 || strcmp(policy, "optim") == 0)
		return;
	initStringInfo(&names);
	for (int i = 0; by_policy_name(i); i++)
		appendStringInfo(&names, "%s, ", by_policy_name(i));
	ereport(ERROR,
			(errcode(ERRCODE_INVALID_PARAMETER_VALUE),
			 errmsg("invalid value for argument \"policy\": \"%s\"", policy),
			 errhint("Available values: %snone, static, optim.", names.data)));
}

static void
check_not_null(FunctionCallInfo fcinfo, int argument, const char *name)
{
	if (PG_ARGISNULL(argument))
		ereport(ERROR, (errcode(ERRCODE_NULL_VALUE_NOT_ALLOWED),
						errmsg("argument \"%s\" must not be null", name)));
}

static void
check_not_negative(double value, const char *name)
{
	if (value < 0)
		ereport(ERROR, (errcode(ERRCODE_INVALID_PARAMETER_VALUE),
						errmsg("argument \"%s\" must not be negative", name)));
}

static int
enum_argument(FunctionCallInfo fcinfo, int argument, const char *name,
			  const struct config_enum_entry *options, int setting)
{
	StringInfoData names;
	char *value;

	if (PG_ARGISNULL(argument))
		return setting;
	value = text_to_cstring(PG_GETARG_TEXT_PP(argument));
	initStringInfo(&names);
	for (int i = 0; options[i].name; i++)
	{
		if (pg_strcasecmp(options[i].name, value) == 0)
			return options[i].val;
		appendStringInfo(&names, "%s%s", i > 0 ? ", " : "", options[i].name);
	}
	ereport(ERROR,
			(errcode(ERRCODE_INVALID_PARAMETER_VALUE),
			 errmsg("invalid value for argument \"%s\": \"%s\"", name, value),
			 errhint("Available values: %s.", names.data)));
}

static ByRegionList
regions_argument(FunctionCallInfo fcinfo)
{
	ByRegionList regions;
	const char *problem;
	char *value;

	if (PG_ARGISNULL(ARG_REGIONS))
		return *by_configured_regions();
	value = text_to_cstring(PG_GETARG_TEXT_PP(ARG_REGIONS));
	problem = by_regions_parse(value, &regions);
	if (problem)
		ereport(
			ERROR,
			(errcode(ERRCODE_INVALID_PARAMETER_VALUE),
			 errmsg("invalid value for argument \"regions\": \"%s\"", value),
			 errdetail("%s", problem)));
	return regions;
}

static double
max_staleness_argument(FunctionCallInfo fcinfo)
{
	double seconds;

	if (PG_ARGISNULL(ARG_MAX_STALENESS))
		return HUGE_VAL;
	seconds = DatumGetFloat8(
		DirectFunctionCall2(interval_part, CStringGetTextDatum("epoch"),
							PG_GETARG_DATUM(ARG_MAX_STALENESS)));
	check_not_negative(seconds, "max_staleness");
	return seconds;
}

static ByCacheConfig
config_arguments(FunctionCallInfo fcinfo, const char *policy,
				 const ByRegionList *regions)
{
	ByCacheConfig config;

	by_policy_settings_get(&config);
	config.policy = Max(by_policy_number(policy), 0);
	config.capacity_bytes = PG_GETARG_INT64(ARG_CACHE_SIZE);
	config.attribution =
		enum_argument(fcinfo, ARG_ATTRIBUTION, "attribution",
					  by_attribution_options, config.attribution);
	config.object_algorithm =
		enum_argument(fcinfo, ARG_OBJECT_ALGORITHM, "object_algorithm",
					  by_object_algorithm_options, config.object_algorithm);
	config.region_sizing =
		enum_argument(fcinfo, ARG_REGION_SIZING, "region_sizing",
					  by_region_sizing_options, config.region_sizing);
	if (!PG_ARGISNULL(ARG_THRASH_GUARD))
		config.thrash_guard = PG_GETARG_BOOL(ARG_THRASH_GUARD);
	if (!PG_ARGISNULL(ARG_HOT_LIST_SIZE))
		config.hot_list_size = PG_GETARG_INT32(ARG_HOT_LIST_SIZE);
	if (!PG_ARGISNULL(ARG_SEED))
		config.seed = PG_GETARG_INT32(ARG_SEED);
	by_regions_apply(regions, &config);

	check_not_negative((double) config.capacity_bytes, "cache_size");
	check_not_negative(config.hot_list_size, "hot_list_size");
	return config;
}

/* A ratio with nothing to divide by is NULL. */
static Datum
form_result(FunctionCallInfo fcinfo, const ByTotals *totals, bool exact)
{
	const int64 counts[] = {totals->requests,	  totals->hits,
							totals->bypass_bytes, totals->load_bytes,
							totals->total_bytes,  totals->loads,
							totals->evictions,	  totals->validations};
	const double ratios[][2] = {
		{(double) totals->hits, (double) totals->requests},
		{totals->hit_yield_bytes, totals->yield_bytes},
		{totals->saved_delay_ms, totals->delay_ms},
		{(double) totals->stale_hits, (double) totals->hits}};
	Datum values[RESULT_COLUMNS];
	bool nulls[RESULT_COLUMNS] = {false};
	TupleDesc descriptor;
	int column = 0;

	if (get_call_result_type(fcinfo, NULL, &descriptor) != TYPEFUNC_COMPOSITE)
		elog(ERROR, "return type must be a row type");
	for (size_t i = 0; i < lengthof(counts); i++)
		values[column++] = Int64GetDatum(counts[i]);
	for (size_t i = 0; i < lengthof(ratios); i++, column++)
	{
		nulls[column] = ratios[i][1] == 0;
		values[column] =
			Float8GetDatum(nulls[column] ? 0 : ratios[i][0] / ratios[i][1]);
	}
	values[column++] = Float8GetDatum(totals->cost);
	values[column] = BoolGetDatum(exact);
	return HeapTupleGetDatum(heap_form_tuple(descriptor, values, nulls));
}

Datum
by_simulate_trace(PG_FUNCTION_ARGS)
{
	BySimulation simulation = {0};
	ByRegionList regions;
	ByTotals totals;
	ByTrace trace;
	char *policy;
	bool exact;

	by_require_preload();
	check_not_null(fcinfo, ARG_TRACE, "trace");
	check_not_null(fcinfo, ARG_POLICY, "policy");
	check_not_null(fcinfo, ARG_CACHE_SIZE, "cache_size");
	policy = text_to_cstring(PG_GETARG_TEXT_PP(ARG_POLICY));
	check_policy(policy);
	regions = regions_argument(fcinfo);
	simulation.config = config_arguments(fcinfo, policy, &regions);
	simulation.max_staleness_s = max_staleness_argument(fcinfo);

	trace = by_read_trace(PG_GETARG_OID(ARG_TRACE), &regions);
	totals = by_run_simulation(&trace, policy, simulation, &exact);
	return form_result(fcinfo, &totals, exact);
}
