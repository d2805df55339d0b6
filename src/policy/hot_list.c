/*-------------------------------------------------------------------------
 *
 * hot_list.c
 *	  HotList: the most popular objects, found by a counting sample.
 *
 * The queue ranks these above all others, whatever the eviction order.
 *
 *-------------------------------------------------------------------------
 */
#include "policy/policy.h"
#include "policy/prng.h"

#define THRESHOLD_FACTOR 3

static void
lower_count(ByCache *cache, ByObject *object, double amount)
{
	by_queue_remove(cache, object);
	if (amount < (double) object->hot_count)
		object->hot_count -= (int64_t) amount;
	else
	{
		object->hot_count = 0;
		cache->hot_objects--;
	}
	by_queue_add(cache, object);
}

/*
 * Leaves each count as if it had been sampled at the new threshold: a first
 * coin spares it, or it loses one for each tail before a head.  The threshold
 * grows geometrically, so this pass over the objects is rare.
 */
static void
raise_threshold(ByCache *cache)
{
	cache->now.hot_threshold *= THRESHOLD_FACTOR;
	for (ByObjectId id = 0; id < cache->nslots; id++)
	{
		ByObject *object = &cache->objects[id];

		if (object->hot_count > 0 &&
			by_uniform(&cache->prng) * THRESHOLD_FACTOR >= 1)
			lower_count(cache, object,
						ceil(log(by_uniform(&cache->prng)) /
							 log1p(-1 / cache->now.hot_threshold)));
	}
}

void
by_hot_list_sample(ByCache *cache, ByObject *object)
{
	if (object->hot_count > 0)
		object->hot_count++;
	else if (by_uniform(&cache->prng) * cache->now.hot_threshold < 1)
	{
		object->hot_count = 1;
		cache->hot_objects++;
		while (cache->hot_objects > cache->config.hot_list_size)
			raise_threshold(cache);
	}
}

void
by_hot_list_clear(ByCache *cache)
{
	cache->now.hot_threshold = 1;
	for (ByObjectId id = 0; id < cache->nslots; id++)
		if (cache->objects[id].hot_count > 0)
			lower_count(cache, &cache->objects[id], HUGE_VAL);
}
