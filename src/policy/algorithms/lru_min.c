/*-------------------------------------------------------------------------
 *
 * lru_min.c
 *	  LRU among the objects as large as the newcomer, or else half as large.
 *
 *-------------------------------------------------------------------------
 */
#include "policy/policy.h"

static ByObjectId
choose_large(ByCache *cache, ByRegion *region, int64_t incoming_bytes)
{
	for (int64_t min_bytes = incoming_bytes; min_bytes > 0; min_bytes /= 2)
	{
		ByObjectId id = by_queue_least(cache, region, min_bytes, INT64_MAX);

		if (id != BY_NO_OBJECT)
			return id;
	}
	return by_queue_first(cache, region);
}

static const ByOrder order = {.victim = choose_large};

const ByPolicy by_lru_min_policy = {.name = "lru_min", .order = &order};
