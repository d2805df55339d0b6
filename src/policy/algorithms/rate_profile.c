/*-------------------------------------------------------------------------
 *
 * rate_profile.c
 *	  Rate-Profile, section 4 of the bypass paper.
 *
 * Objects are loaded when the savings that their episodes predict (LAR) are
 * positive, and exceed the measured savings (RP) of each one in their way.
 *
 *-------------------------------------------------------------------------
 */
#include "policy/policy.h"

/*
 * Equation 3, but an object counts as having earned at least its fetch cost.
 * Otherwise a load would be the next victim until its first hit.
 */
static void
rank_by_rate(const ByCache *cache, const ByObject *object, ByRank *rank)
{
	rank->value =
		fmax(object->earned, object->fetch_cost) /
		(by_interval(object->loaded_scan, cache->now.scan) * by_size(object));
}

/* The LAR of objects taken together: their savings over their room. */
static double
purchase_lar(const ByCache *cache, const ByPurchase *purchase)
{
	double savings = 0;
	double overhead = purchase->surcharge;

	for (int i = 0; i < purchase->nobjects; i++)
	{
		const ByObject *object = &cache->objects[purchase->objects[i]];

		if (object->state != BY_ABSENT)
			continue;
		if (object->carried_scan == object->references[0] ||
			!object->in_episode)
			overhead += object->fetch_cost;
		else
			savings += by_lar(cache, object) * by_size(object);
	}
	return (savings -
			overhead / by_interval(purchase->start_scan, cache->now.scan)) /
		   fmax((double) purchase->size_bytes, 1);
}

static bool
predicts_savings(ByCache *cache, const ByPurchase *purchase,
				 ByVerdict *verdict)
{
	/* Its episodes have promised too much before, so it pays in advance. */
	if (purchase->debt > 0 && verdict->paid < verdict->price)
		return false;
	verdict->benefit = purchase_lar(cache, purchase);
	verdict->threshold = 0;
	return verdict->benefit > 0;
}

static bool
outranks(const ByCache *cache, const ByPurchase *purchase,
		 const ByObject *victim, ByVerdict *verdict)
{
	verdict->threshold =
		fmax(verdict->threshold, by_rank(cache, victim).value);
	return verdict->benefit > verdict->threshold;
}

static const ByOrder order = {.rank = rank_by_rate, .ages = true};

const ByPolicy by_rate_profile_policy = {.name = "rate_profile",
										 .order = &order,
										 .appraise = predicts_savings,
										 .may_evict = outranks};
