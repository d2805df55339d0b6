/*-------------------------------------------------------------------------
 *
 * regions.c
 *	  GlobalRegions: each region's share of the cache.
 *
 * The paper fixes its shares from a study of the traffic.  Here they follow
 * the traffic seen so far.
 *
 *-------------------------------------------------------------------------
 */
#include "policy/policy.h"

static double
claim(const ByCache *cache, int region)
{
	double requests = cache->now.region_requests[region];

	switch (cache->config.region_sizing)
	{
		case BY_SIZE_BY_REQUESTS:
			return requests;
		case BY_SIZE_BY_BYTES:
			return cache->now.region_yields[region];
		case BY_SIZE_EQUALLY:
			break;
	}

	/* The default region takes no room where every table has a named one. */
	return region > 0 || requests > 0;
}

int64_t
by_region_share(const ByCache *cache, int region)
{
	int64_t capacity_bytes = cache->config.capacity_bytes;
	int nregions = cache->config.named_regions + 1;
	double total = 0;
	double share_bytes;

	if (nregions == 1)
		return capacity_bytes;
	for (int i = 0; i < nregions; i++)
		total += claim(cache, i);

	/* A region that nobody has read yet can still be loaded on demand. */
	if (claim(cache, region) == 0)
		return capacity_bytes / nregions;
	share_bytes = (double) capacity_bytes * claim(cache, region) / total;
	return share_bytes < (double) capacity_bytes ? (int64_t) share_bytes
												 : capacity_bytes;
}
