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

static bool
rent_covers_price(ByCache *cache, const ByPurchase *purchase,
				  ByVerdict *verdict)
{
	return verdict->benefit >= verdict->threshold * (1 - ROUNDING);
}

/*
 * The swap must be one that would have paid: the rent must also cover what the
 * busiest victim saved while it was being paid.  An idle victim adds nothing.
 */
static bool
rent_covers_victim(const ByCache *cache, const ByPurchase *purchase,
				   const ByObject *victim, ByVerdict *verdict)
{
	int64_t overlap_scans = victim->references[0] - purchase->start_scan;

	if (!cache->config.thrash_guard || overlap_scans <= 0)
		return true;
	verdict->threshold =
		fmax(verdict->threshold, verdict->price + by_stake(cache, victim) *
													  (double) overlap_scans);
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
