/*-------------------------------------------------------------------------
 *
 * online_by.c
 *	  OnlineBY, figure 2 of the bypass paper: buy when rent equals price.
 *
 * Each time an object's yields add up to its fetch cost, the object algorithm
 * sees one request for the whole of it.
 *
 *-------------------------------------------------------------------------
 */
#include "policy/policy.h"

/* Shares of a yield need not add up to it exactly. */
#define ROUNDING 1e-12

/* In fetch costs of the victim, so that none can hold its place for ever. */
#define MAX_COMPENSATION 8

static bool
rent_covers_price(ByCache *cache, const ByPurchase *purchase,
				  ByVerdict *verdict)
{
	return verdict->benefit >= verdict->threshold * (1 - ROUNDING);
}

/*
 * Objects whose last load did not pay must show that this one would have: that
 * their rent also covers what the victims earned while it was being paid.
 */
static bool
rent_covers_victim(const ByCache *cache, const ByPurchase *purchase,
				   const ByObject *victim, ByVerdict *verdict)
{
	int64_t last_scan = victim->references[0];
	double overlap = (double) (last_scan - purchase->start_scan) /
					 by_interval(victim->loaded_scan, last_scan);

	if (purchase->debt == 0 || overlap <= 0)
		return true;
	verdict->threshold += fmin(victim->earned * fmin(overlap, 1),
							   MAX_COMPENSATION * victim->fetch_cost);
	return verdict->benefit >= verdict->threshold;
}

static bool
completes_request(ByCache *cache, ByObject *object, double yield)
{
	object->rent += yield;
	if (yield <= 0 || object->rent < object->fetch_cost)
		return false;
	object->rent =
		object->fetch_cost > 0 ? fmod(object->rent, object->fetch_cost) : 0;
	return true;
}

const ByPolicy by_online_by_policy = {.name = "online_by",
									  .appraise = rent_covers_price,
									  .is_request = completes_request,
									  .may_evict = rent_covers_victim};
