/*-------------------------------------------------------------------------
 *
 * figures.c
 *	  What a cache tells about itself.
 *
 *-------------------------------------------------------------------------
 */
#include "policy/policy.h"

bool
by_cache_is_inline(const ByCache *cache, ByObjectId object)
{
	return !by_region_policy(cache, cache->objects[object].region)->appraise;
}

ByObjectState
by_cache_state(const ByCache *cache, ByObjectId object)
{
	return (ByObjectState) cache->objects[object].state;
}

int64_t
by_cache_object_bytes(const ByCache *cache, ByObjectId object)
{
	return cache->objects[object].size_bytes;
}

double
by_cache_fetch_cost(const ByCache *cache, ByObjectId object)
{
	return cache->objects[object].fetch_cost;
}

int64_t
by_cache_used_bytes(const ByCache *cache)
{
	return cache->used_bytes;
}

int64_t
by_cache_clock(const ByCache *cache)
{
	return cache->now.scan;
}

static void
describe_episodes(const ByCache *cache, const ByObject *object,
				  ByFigures *figures)
{
	figures->nepisodes = object->nepisodes;
	for (int i = 0; i < object->nepisodes; i++)
		figures->episodes[object->nepisodes - 1 - i] = (ByEpisode){
			.start_scan = object->episodes[i].start_scan,
			.end_scan = object->episodes[i].end_scan,
			.yield = object->episodes[i].yield,
			.lar = object->priced ? by_episode_lar(cache, object, i) : NAN,
			.open = i == 0 && by_episode_is_open(cache, object)};
}

/* Equations 1 to 6 of the bypass paper. */
void
by_cache_figures(const ByCache *cache, ByObjectId object, ByFigures *figures)
{
	const ByObject *shown = &cache->objects[object];
	double size = by_size(shown);

	*figures = (ByFigures){.scans = shown->scans,
						   .yield = shown->yield,
						   .rent = shown->rent,
						   .byu = NAN,
						   .byhr = NAN,
						   .rate_profile = NAN,
						   .larp = NAN,
						   .lar = NAN};
	describe_episodes(cache, shown, figures);
	if (!shown->priced)
		return;

	figures->byu = shown->yield /
				   (by_interval(shown->added_scan, cache->now.scan) * size);
	figures->byhr = figures->byu * shown->fetch_cost / size;
	if (shown->state == BY_CACHED)
		figures->rate_profile =
			shown->earned /
			(by_interval(shown->loaded_scan, cache->now.scan) * size);
	if (by_episode_is_open(cache, shown))
		figures->larp = by_larp(cache, shown);
	if (shown->nepisodes > 0)
		figures->lar = by_lar(cache, shown);
}
