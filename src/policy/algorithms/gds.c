/*-------------------------------------------------------------------------
 *
 * gds.c
 *	  GreedyDual-Size (Cao and Irani), under four measures of cost.
 *
 * Rather than lower every value by that of the victim, each new value starts
 * from the last victim's.
 *
 *-------------------------------------------------------------------------
 */
#include "policy/policy.h"

#define SEGMENT_BYTES 536

/* About this many scans go by while a load runs. */
#define LOAD_SCANS 50

static void
restore_value(ByCache *cache, ByObject *object, double cost)
{
	object->priority =
		cache->regions[object->region].floor + cost / by_size(object);
}

static void
value_by_misses(ByCache *cache, ByObject *object)
{
	restore_value(cache, object, 1);
}

static void
value_by_packets(ByCache *cache, ByObject *object)
{
	restore_value(cache, object, 2 + object->fetch_cost / SEGMENT_BYTES);
}

static void
value_by_latency(ByCache *cache, ByObject *object)
{
	restore_value(cache, object, object->smooth_delay_ms);
}

static void
value_by_bytes(ByCache *cache, ByObject *object)
{
	restore_value(cache, object, object->fetch_cost);
}

/* To fetch a busy object again costs the scans bypassed meanwhile as well. */
static void
value_by_reload(ByCache *cache, ByObject *object)
{
	double bypassed =
		cache->config.thrash_guard ? LOAD_SCANS * by_stake(cache, object) : 0;

	restore_value(cache, object, object->fetch_cost + bypassed);
}

static const ByOrder misses_order = {.enter = value_by_misses,
									 .request = value_by_misses};
static const ByOrder packets_order = {.enter = value_by_packets,
									  .request = value_by_packets};
static const ByOrder latency_order = {.enter = value_by_latency,
									  .request = value_by_latency};
static const ByOrder bytes_order = {.enter = value_by_bytes,
									.request = value_by_bytes};
const ByOrder by_gds_object_order = {.enter = value_by_reload,
									 .request = value_by_reload};

const ByPolicy by_gds_policy = {.name = "gds", .order = &misses_order};
const ByPolicy by_gds_packets_policy = {.name = "gds_packets",
										.order = &packets_order};
const ByPolicy by_gds_latency_policy = {.name = "gds_latency",
										.order = &latency_order};
const ByPolicy by_gds_bytes_policy = {.name = "gds_bytes",
									  .order = &bytes_order};
