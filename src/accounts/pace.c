/*-------------------------------------------------------------------------
 *
 * pace.c
 *	  What a link costs in time, and what a hit saves of it.
 *
 * Bypasses and loads measure the link, whatever the objective.
 *
 * All accounts are kept in bytes.  Where the objective is time, a yield
 * counts as the bytes that a load would move in the time saved, and a byte's
 * cost is its time.  So every rule for columns, slices and refreshes weighs
 * time without knowing it.  All of these need the lock.
 *
 *-------------------------------------------------------------------------
 */
#include "postgres.h"

#include <math.h>

#include "accounts/pace.h"
#include "shmem/lookup.h"
#include "shmem/shared.h"
#include "shmem/timing.h"

/* Until they have been measured, links are taken to be quick. */
#define DEFAULT_MS_PER_BYTE 0.00002

/* Fewer bytes than these say more of the remote's work than of the link. */
#define LEAST_SCAN_BYTES (64 * 1024.0)
#define LEAST_LOAD_BYTES (256 * 1024.0)

/* What a load takes whatever its size, and for each byte apart from the link.
 */
#define LOAD_ROUND_TRIPS 12
#define LOAD_START_MS 20
#define LOAD_MS_PER_BYTE 0.00005

/* Prices are published again when they are out by more than this share. */
#define PRICE_TOLERANCE 0.25

static void
add_sample(ByGauge *gauge, double sample)
{
	gauge->samples[gauge->count++ % BY_GAUGE_SAMPLES] = (float4) sample;
}

/* Whatever else goes on can only add to a time, so the least is the truest. */
static double
read_gauge(const ByGauge *gauge, double otherwise)
{
	double least = gauge->count > 0 ? gauge->samples[0] : otherwise;

	for (uint64 i = 1; i < Min(gauge->count, BY_GAUGE_SAMPLES); i++)
		least = Min(least, gauge->samples[i]);
	return least;
}

static double
link_ms(uint32 endpoint, int64 round_trips, double bytes)
{
	const ByPace *pace = &by_endpoint(endpoint)->pace;

	return (double) round_trips * read_gauge(&pace->round_trip_ms, 0) +
		   bytes * read_gauge(&pace->scan_ms_per_byte, DEFAULT_MS_PER_BYTE);
}

void
by_pace_scanned(const ByScanRecord *record)
{
	ByPace *pace = &by_endpoint(record->endpoint)->pace;
	double bytes = (double) record->yield_bytes;

	if (record->hit)
		return;
	if (record->round_trip_ms > 0)
		add_sample(&pace->round_trip_ms, record->round_trip_ms);
	if (bytes >= LEAST_SCAN_BYTES)
		add_sample(
			&pace->scan_ms_per_byte,
			Max(record->delay_ms -
					link_ms(record->endpoint, record->timed_round_trips, 0),
				0) /
				bytes);
}

static double
load_latency_ms(uint32 endpoint)
{
	return LOAD_START_MS + link_ms(endpoint, LOAD_ROUND_TRIPS, 0);
}

/* For a first load, whose bytes are all that it has to do. */
void
by_pace_transferred(const ByTable *table, int64 bytes, double ms)
{
	if ((double) bytes >= LEAST_LOAD_BYTES)
		add_sample(
			&by_endpoint(table->endpoint)->pace.load_ms_per_byte,
			Max((ms - load_latency_ms(table->endpoint)) / (double) bytes,
				DEFAULT_MS_PER_BYTE));
}

static double
load_ms_per_byte(uint32 endpoint)
{
	double ms = read_gauge(&by_endpoint(endpoint)->pace.load_ms_per_byte,
						   link_ms(endpoint, 0, 1) + LOAD_MS_PER_BYTE);

	return by_load_bandwidth_kb > 0
			   ? Max(ms, 1 / (by_load_bandwidth_kb * 1.024))
			   : ms;
}

/* The part of a bypass's timed delay that the link does not explain. */
static double
remote_work_ms(const ByScanRecord *record, ByCost bypass)
{
	return Max(bypass.ms - link_ms(record->endpoint, record->timed_round_trips,
								   bypass.bytes),
			   0);
}

/*
 * Until a statement has been timed on the other route, its work is taken to be
 * the same on both.  But the copy of a view has its work done already.  The
 * table is the scan's first, if that is tracked.
 */
ByYield
by_pace_yield(const ByScanRecord *record, const ByTable *table)
{
	ByTiming timing =
		table ? by_timing_read(table, record->statement) : (ByTiming){0};
	ByCost own = {record->delay_ms, (double) record->yield_bytes};
	double bypass_ms = link_ms(record->endpoint, record->other_round_trips, 0);
	double hit_ms = own.ms;

	if (record->hit)
		bypass_ms +=
			link_ms(record->endpoint, record->timed_round_trips, own.bytes) +
			(timing.bypass.bytes > 0 ? remote_work_ms(record, timing.bypass)
									 : own.ms);
	else
	{
		bypass_ms += own.ms;
		if (timing.hit.bytes > 0 || (table && table->price.traits.computed))
			hit_ms = timing.hit.ms;
		else
			hit_ms = remote_work_ms(record, own);
	}
	return (ByYield){.bytes = record->yield_bytes,
					 .ms = Max(bypass_ms - hit_ms, 0),
					 .bypass_ms = bypass_ms,
					 .held_up_ms = record->held_up_ms,
					 .weighs_time = table && table->weighs_time,
					 .load_latency_ms = load_latency_ms(record->endpoint),
					 .load_ms_per_byte = load_ms_per_byte(record->endpoint)};
}

/* What the policy is to be told of each byte that a load of the table moves.
 */
double
by_pace_cost_per_byte(const ByTable *table)
{
	double cost;

	if (!table->weighs_time)
		return table->weight;
	cost = table->weight * load_ms_per_byte(table->endpoint) / BY_MS_PER_BYTE;
	return fabs(cost - table->cost_per_byte) > PRICE_TOLERANCE * cost
			   ? cost
			   : table->cost_per_byte;
}

/* The time that one of the policy's costs stands for, if time is weighed. */
double
by_pace_ms_of(const ByTable *table, double cost)
{
	return cost / table->weight * BY_MS_PER_BYTE;
}

/* What the table's accounts count for a yield. */
double
by_pace_worth_bytes(const ByTable *table, const ByYield *yield)
{
	return table->weighs_time
			   ? yield->ms / by_pace_ms_of(table, table->cost_per_byte)
			   : (double) yield->bytes;
}

/* Likewise, for what a transfer takes besides its bytes. */
double
by_pace_latency_bytes(const ByTable *table)
{
	return by_pace_worth_bytes(
		table, &(ByYield){.ms = load_latency_ms(table->endpoint)});
}

/* For the user.  Each unit of the verdict's figures is of that cost. */
ByVerdict
by_pace_verdict(const ByTable *table, ByVerdict verdict, double cost_per_unit)
{
	double ms = by_pace_ms_of(table, cost_per_unit);

	if (!table->weighs_time)
		return verdict;
	verdict.is_in_ms = true;
	verdict.benefit *= ms;
	verdict.threshold *= ms;
	verdict.paid *= ms;
	verdict.price *= ms;
	return verdict;
}
