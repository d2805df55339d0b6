/*-------------------------------------------------------------------------
 *
 * objects.c
 *	  A cache's memory, its configuration and its slots.
 *
 *-------------------------------------------------------------------------
 */
#include <string.h>

#include "policy/policy.h"

/* History is kept for up to this many idle episodes' worth of scans. */
#define LONGEST_MEMORY 10

ByCacheConfig
by_cache_default_config(void)
{
	return (ByCacheConfig){.capacity_bytes = INT64_C(1) << 30,
						   .thrash_guard = true,
						   .early_loads = true,
						   .episode_decay = 0.5,
						   .episode_idle_scans = 1000,
						   .lnc_samples = 3,
						   .lnc_size_skew = 1.3,
						   .delay_smoothing = 0.95};
}

size_t
by_cache_memory_size(int max_objects)
{
	return sizeof(ByCache) + (size_t) max_objects * sizeof(ByObject) +
		   by_queue_memory_size(max_objects);
}

ByCache *
by_cache_init(void *memory, int max_objects, const ByCacheConfig *config)
{
	ByCache *cache = memory;

	*cache = (ByCache){.config = *config,
					   .now.hot_threshold = 1,
					   .prng = (uint64_t) config->seed,
					   .max_objects = max_objects,
					   .free_slot = BY_NO_OBJECT};
	for (int i = 0; i < BY_MAX_REGIONS; i++)
		cache->regions[i].queue = BY_NO_OBJECT;
	return cache;
}

/* Priorities mean nothing to another order, so its objects enter anew. */
static void
restart_order(ByCache *cache, int region)
{
	cache->regions[region].floor = 0;
	cache->regions[region].phase = 0;
	for (ByObjectId id = 0; id < cache->nslots; id++)
	{
		ByObject *object = &cache->objects[id];

		if (object->region == region && object->state == BY_CACHED)
			by_set_state(cache, object, BY_CACHED);
	}
}

void
by_cache_configure(ByCache *cache, const ByCacheConfig *config,
				   const ByListener *listener)
{
	ByCacheConfig old = cache->config;
	const ByOrder *old_orders[BY_MAX_REGIONS];

	for (int i = 0; i < BY_MAX_REGIONS; i++)
		old_orders[i] = by_region_order(cache, i);
	cache->config = *config;

	if (config->seed != old.seed)
		cache->prng = (uint64_t) config->seed;
	if (config->hot_list_size != old.hot_list_size)
		by_hot_list_clear(cache);
	if (config->named_regions < old.named_regions)
		for (ByObjectId id = 0; id < cache->nslots; id++)
			by_cache_set_region(cache, id, cache->objects[id].region);
	for (int i = 0; i < BY_MAX_REGIONS; i++)
		if (by_region_order(cache, i) != old_orders[i])
			restart_order(cache, i);
	by_cache_trim(cache, listener);
}

ByObjectId
by_cache_add(ByCache *cache, ByObjectId parent)
{
	ByObjectId id = cache->free_slot;

	if (id != BY_NO_OBJECT)
		cache->free_slot = cache->objects[id].next;
	else if (cache->nslots < cache->max_objects)
		id = cache->nslots++;
	else
		return BY_NO_OBJECT;

	/* Padding is saved too, so clear all of it. */
	memset(&cache->objects[id], 0, sizeof(ByObject));
	cache->objects[id].parent = parent;
	cache->objects[id].added_scan = cache->now.scan;
	if (parent != BY_NO_OBJECT)
		cache->objects[parent].dependents++;
	return id;
}

void
by_cache_remove(ByCache *cache, ByObjectId object)
{
	ByObject *removed = &cache->objects[object];

	by_set_state(cache, removed, BY_ABSENT);
	if (removed->parent != BY_NO_OBJECT)
		cache->objects[removed->parent].dependents--;
	if (removed->hot_count > 0)
		cache->hot_objects--;
	removed->hot_count = 0;
	removed->next = cache->free_slot;
	cache->free_slot = object;
}

void
by_cache_set_price(ByCache *cache, ByObjectId object, int64_t size_bytes,
				   double fetch_cost)
{
	ByObject *priced = &cache->objects[object];

	if (priced->priced && priced->size_bytes == size_bytes &&
		priced->fetch_cost == fetch_cost)
		return;
	by_account(cache, priced, -1);
	priced->size_bytes = size_bytes;
	priced->fetch_cost = fetch_cost;
	if (!priced->priced)
		by_episodes_price(priced);
	priced->priced = true;
	by_account(cache, priced, 1);
}

void
by_cache_set_pinned(ByCache *cache, ByObjectId object, bool pinned)
{
	ByObject *changed = &cache->objects[object];

	if (changed->pinned == pinned)
		return;
	by_queue_remove(cache, changed);
	changed->pinned = pinned;
	by_queue_add(cache, changed);
}

void
by_cache_set_region(ByCache *cache, ByObjectId object, int region)
{
	ByObject *moved = &cache->objects[object];

	if (region < 0 || region > cache->config.named_regions)
		region = 0;
	if (moved->region == region)
		return;
	by_account(cache, moved, -1);
	moved->region = (uint8_t) region;
	by_enter_order(cache, moved);
	by_account(cache, moved, 1);
}

/* Section 4.3 of the LNC-R-W3-U paper: it would be the next to go. */
static bool
ranks_below_all_cached(const ByCache *cache, const ByObject *object)
{
	ByObjectId least = by_queue_peek(cache, &cache->regions[object->region]);

	return least != BY_NO_OBJECT &&
		   by_rank(cache, object).value <
			   by_rank(cache, &cache->objects[least]).value;
}

/* The more an object has paid or owes, the longer it is remembered. */
bool
by_cache_prunable(const ByCache *cache, ByObjectId object)
{
	const ByObject *idle = &cache->objects[object];
	int64_t last_scan =
		idle->scans > 0 ? idle->references[0] : idle->added_scan;
	double stake = 0;

	if (idle->state != BY_ABSENT || idle->pinned ||
		idle->resident_dependents > 0 || last_scan == cache->now.scan)
		return false;
	if (by_region_order(cache, idle->region)->ranks_absent && idle->priced &&
		ranks_below_all_cached(cache, idle))
		return true;
	if (idle->fetch_cost > 0)
		stake = fmin((idle->rent + idle->debt) / idle->fetch_cost, 1);
	return by_interval(last_scan, cache->now.scan) >
		   cache->config.episode_idle_scans *
			   (1 + (LONGEST_MEMORY - 1) * stake);
}

void
by_cache_transfer_clock(ByCache *cache, ByTransfer transfer, void *arg)
{
	transfer(arg, &cache->now, sizeof(cache->now));
}

void
by_cache_transfer_object(ByCache *cache, ByObjectId object, bool restoring,
						 ByTransfer transfer, void *arg)
{
	ByObject *moved = &cache->objects[object];
	size_t start = offsetof(ByObject, size_bytes);
	bool cached;

	transfer(arg, (char *) moved + start, sizeof(ByObject) - start);
	if (!restoring)
		return;

	/* The configuration may have changed since it was saved. */
	if (moved->region > cache->config.named_regions)
		moved->region = 0;
	if (cache->hot_objects >= cache->config.hot_list_size)
		moved->hot_count = 0;
	if (moved->hot_count > 0)
		cache->hot_objects++;

	cached = moved->state == BY_CACHED;
	moved->state = BY_ABSENT;
	if (cached)
		by_set_state(cache, moved, BY_CACHED);
}
