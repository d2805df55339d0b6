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

static const ByOrder misses_order = {.enter = value_by_misses,
									 .request = value_by_misses};
static const ByOrder packets_order = {.enter = value_by_packets,
									  .request = value_by_packets};
static const ByOrder latency_order = {.enter = value_by_latency,
									  .request = value_by_latency};
const ByOrder by_gds_bytes_order = {.enter = value_by_bytes,
									.request = value_by_bytes};

const ByPolicy by_gds_policy = {.name = "gds", .order = &misses_order};
const ByPolicy by_gds_packets_policy = {.name = "gds_packets",
										.order = &packets_order};
const ByPolicy by_gds_latency_policy = {.name = "gds_latency",
										.order = &latency_order};
const ByPolicy by_gds_bytes_policy = {.name = "gds_bytes",
									  .order = &by_gds_bytes_order};
