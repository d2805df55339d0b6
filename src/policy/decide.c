/*-------------------------------------------------------------------------
 *
 * decide.c
 *	  Rent or buy: whether to load what a scan was missing.
 *
 *-------------------------------------------------------------------------
 */
#include "policy/policy.h"

static ByPurchase
price_purchase(const ByCache *cache, int nobjects, const ByObjectId *objects,
			   double surcharge)
{
	ByPurchase purchase = {.nobjects = nobjects,
						   .objects = objects,
						   .surcharge = surcharge,
						   .fetch_cost = surcharge,
						   .start_scan = cache->now.scan};

	for (int i = 0; i < nobjects; i++)
	{
		const ByObject *object = &cache->objects[objects[i]];

		if (object->state != BY_ABSENT)
			continue;
		purchase.paid += object->rent;
		purchase.fetch_cost += object->fetch_cost;
		if (object->margin_bytes > purchase.margin_bytes)
			purchase.margin_bytes = object->margin_bytes;
		if (cache->config.thrash_guard)
			purchase.debt += object->debt;
		if (object->in_episode &&
			object->episodes[0].start_scan < purchase.start_scan)
			purchase.start_scan = object->episodes[0].start_scan;
		purchase.size_bytes =
			by_add_bytes(purchase.size_bytes, object->size_bytes);
	}
	return purchase;
}

static ByPurchase
price_scan(const ByCache *cache, const ByScan *scan)
{
	return price_purchase(cache, scan->nobjects, scan->objects,
						  scan->surcharge);
}

/* What can be said before any policy is asked. */
static ByVerdict
open_verdict(const ByCache *cache, const ByPurchase *purchase)
{
	ByVerdict verdict = {.outcome = BY_NOTHING_MISSING,
						 .paid = purchase->paid,
						 .price = purchase->fetch_cost + purchase->debt};

	verdict.benefit = verdict.paid;
	verdict.threshold = verdict.price;
	for (int i = 0; i < purchase->nobjects; i++)
	{
		const ByObject *object = &cache->objects[purchase->objects[i]];

		if (object->state == BY_ABSENT && verdict.outcome != BY_UNPRICED)
			verdict.outcome = object->priced ? BY_UNPAID : BY_UNPRICED;
	}
	return verdict;
}

/*
 * The policy that must agree to a purchase, or NULL if none need.  Where a
 * scan spans regions, the first that charges rent speaks for all.
 */
static const ByPolicy *
find_judge(const ByCache *cache, const ByPurchase *purchase)
{
	for (int i = 0; i < purchase->nobjects; i++)
	{
		const ByObject *object = &cache->objects[purchase->objects[i]];
		const ByPolicy *policy = by_region_policy(cache, object->region);

		if (object->state == BY_ABSENT && !object->pinned && policy->appraise)
			return policy;
	}
	return NULL;
}

static void
reserve(ByCache *cache, ByObjectId id, const ByListener *listener)
{
	ByObject *object = &cache->objects[id];

	if (object->state != BY_ABSENT)
		return;
	if (object->parent != BY_NO_OBJECT)
		reserve(cache, object->parent, listener);
	object->earned = 0;
	object->loaded_scan = cache->now.scan;
	by_set_state(cache, object, BY_LOADING);
	if (listener && listener->load)
		listener->load(listener->arg, id);
}

static ByVerdict
buy(ByCache *cache, const ByPurchase *purchase, const ByPolicy *judge,
	const ByListener *listener)
{
	ByVerdict verdict = open_verdict(cache, purchase);

	if (verdict.outcome != BY_UNPAID)
		return verdict;
	if (!by_could_fit(cache, purchase))
		verdict.outcome = BY_TOO_LARGE;
	else if (!judge || judge->appraise(cache, purchase, &verdict))
		verdict.outcome =
			by_make_room(cache, purchase, judge, &verdict, listener)
				? BY_LOAD
				: BY_OUTRANKED;
	else if (by_is_good_bet(cache, purchase))
	{
		verdict.outcome = BY_LOAD;
		verdict.is_early = true;
		by_bet_place(cache, purchase);
	}

	for (int i = 0; verdict.outcome == BY_LOAD && i < purchase->nobjects; i++)
		reserve(cache, purchase->objects[i], listener);
	return verdict;
}

/* The paper's way: each object stands alone, but for its parent. */
static ByVerdict
buy_singly(ByCache *cache, const ByScan *scan, const ByListener *listener)
{
	ByVerdict verdict = {.outcome = BY_NOTHING_MISSING};

	for (int i = 0; i < scan->nobjects; i++)
	{
		const ByObject *object = &cache->objects[scan->objects[i]];
		ByObjectId pair[2] = {scan->objects[i], object->parent};
		ByPurchase purchase;
		ByVerdict latest;

		if (object->state != BY_ABSENT ||
			object->carried_scan == object->references[0])
			continue;
		purchase =
			price_purchase(cache, object->parent == BY_NO_OBJECT ? 1 : 2, pair,
						   verdict.outcome == BY_LOAD ? 0 : scan->surcharge);
		latest = buy(cache, &purchase, find_judge(cache, &purchase), listener);
		if (verdict.outcome == BY_NOTHING_MISSING || latest.outcome == BY_LOAD)
			verdict = latest;
	}
	return verdict;
}

ByVerdict
by_cache_decide(ByCache *cache, const ByScan *scan, const ByListener *listener)
{
	ByPurchase purchase = price_scan(cache, scan);
	const ByPolicy *judge = find_judge(cache, &purchase);

	if (judge && cache->config.attribution == BY_ATTRIBUTE_PROPORTIONAL &&
		open_verdict(cache, &purchase).outcome == BY_UNPAID)
		return buy_singly(cache, scan, listener);
	return buy(cache, &purchase, judge, listener);
}

ByVerdict
by_cache_standing(const ByCache *cache, const ByScan *scan)
{
	ByPurchase purchase = price_scan(cache, scan);

	return open_verdict(cache, &purchase);
}

ByVerdict
by_cache_demand(ByCache *cache, const ByScan *scan, const ByListener *listener)
{
	ByPurchase purchase = price_scan(cache, scan);

	return buy(cache, &purchase, NULL, listener);
}
