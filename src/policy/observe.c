/*-------------------------------------------------------------------------
 *
 * observe.c
 *	  Records a scan, and divides its yield among its objects.
 *
 * This runs on every hit, under the caller's lock, and takes constant time
 * for each object.
 *
 *-------------------------------------------------------------------------
 */
#include "policy/policy.h"

/* Which of a scan's objects share its yield, and by what measure. */
typedef struct ByDivision
{
	bool absent_only;
	bool by_fetch_cost;
	int sharers;
	double total_weight;
} ByDivision;

static void
note_reference(ByCache *cache, ByObject *object, const ByScan *scan)
{
	object->stake = by_stake(cache, object);
	for (int i = BY_MAX_SAMPLES - 1; i > 0; i--)
		object->references[i] = object->references[i - 1];
	object->references[0] = cache->now.scan;
	object->tick = ++cache->now.tick;
	object->scans++;
	if (object->parent != BY_NO_OBJECT)
		cache->objects[object->parent].carried_scan = cache->now.scan;

	/* Until it has been loaded, a bypass is the best guess at its delay. */
	if (object->ndelays == 0 && !scan->hit && scan->delay_ms >= 0)
		object->smooth_delay_ms = (float) scan->delay_ms;
	if (cache->config.hot_list_size > 0)
		by_hot_list_sample(cache, object);
}

static bool
shares(const ByCache *cache, const ByDivision *division,
	   const ByObject *object)
{
	return object->carried_scan != cache->now.scan &&
		   (!division->absent_only || object->state == BY_ABSENT);
}

static double
weight(const ByCache *cache, const ByScan *scan, const ByDivision *division,
	   int i)
{
	const ByObject *object = &cache->objects[scan->objects[i]];

	if (division->by_fetch_cost)
		return object->fetch_cost;
	return scan->weights ? scan->weights[i] : by_size(object);
}

/* A bypass that is charged to the missing objects pays off each alike. */
static ByDivision
plan_division(const ByCache *cache, const ByScan *scan)
{
	ByDivision division = {0};
	bool all_cached = true;
	bool any_absent = false;
	bool all_priced = true;

	for (int i = 0; !scan->hit && i < scan->nobjects; i++)
	{
		const ByObject *object = &cache->objects[scan->objects[i]];

		all_cached &= object->state == BY_CACHED;
		any_absent |= object->state == BY_ABSENT;
		all_priced &= object->priced;
	}
	if (!scan->hit && all_cached)
	{
		/* A stale copy saved nothing, and no object is absent to share. */
		division.absent_only = true;
		return division;
	}
	division.absent_only =
		any_absent && cache->config.attribution == BY_ATTRIBUTE_MISSING;
	division.by_fetch_cost = division.absent_only && all_priced;

	for (int i = 0; i < scan->nobjects; i++)
		if (shares(cache, &division, &cache->objects[scan->objects[i]]))
		{
			division.sharers++;
			division.total_weight += weight(cache, scan, &division, i);
		}
	return division;
}

static void
credit(ByCache *cache, ByObject *object, double yield)
{
	object->yield += yield;
	if (object->state == BY_ABSENT)
	{
		object->rent += yield;
		by_episode_credit(cache, object, yield);
	}
	else
		object->earned += yield;
}

static void
tell_order(ByCache *cache, ByObject *object, double yield)
{
	const ByPolicy *policy = by_region_policy(cache, object->region);
	const ByOrder *order;

	if (policy->is_request && !policy->is_request(cache, object, yield))
		return;
	order = by_region_order(cache, object->region);
	if (order->request)
		order->request(cache, object);
}

void
by_cache_observe(ByCache *cache, const ByScan *scan)
{
	ByDivision division;
	bool in_region[BY_MAX_REGIONS] = {false};

	if (!scan->is_alternative)
	{
		cache->now.scan++;
		cache->bets.savings += scan->hit ? scan->yield : 0;
	}
	for (int i = 0; i < scan->nobjects; i++)
		note_reference(cache, &cache->objects[scan->objects[i]], scan);

	division = plan_division(cache, scan);
	for (int i = 0; i < scan->nobjects; i++)
	{
		ByObject *object = &cache->objects[scan->objects[i]];
		double yield = 0;

		if (shares(cache, &division, object))
		{
			yield = division.total_weight > 0
						? scan->yield * weight(cache, scan, &division, i) /
							  division.total_weight
						: scan->yield / division.sharers;
			credit(cache, object, yield);
			if (scan->hit)
				by_bet_repay(cache, object, yield);
			if (!scan->is_alternative)
				cache->now.region_yields[object->region] += yield;
			object->stake += scan->yield / cache->config.episode_idle_scans;
		}
		if (object->state == BY_CACHED)
			tell_order(cache, object, yield);
		in_region[object->region] = true;
	}
	if (scan->is_alternative)
		return;
	for (int i = 0; i <= cache->config.named_regions; i++)
		cache->now.region_requests[i] += in_region[i];
}
