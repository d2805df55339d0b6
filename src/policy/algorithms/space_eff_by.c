/*-------------------------------------------------------------------------
 *
 * space_eff_by.c
 *	  SpaceEffBY, figure 3 of the bypass paper: buy with probability y / f.
 *
 * It remembers nothing of an absent object, not even a load that failed
 * to pay.
 *
 *-------------------------------------------------------------------------
 */
#include "policy/policy.h"
#include "policy/prng.h"

/*
 * Every toss uses up the rent, which is thus one scan's yield, or what came in
 * while the objects waited for their prices.
 */
static bool
toss_for_load(ByCache *cache, const ByPurchase *purchase, ByVerdict *verdict)
{
	for (int i = 0; i < purchase->nobjects; i++)
		cache->objects[purchase->objects[i]].rent = 0;
	verdict->price = purchase->fetch_cost;
	verdict->threshold = by_uniform(&cache->prng) * purchase->fetch_cost;
	return verdict->benefit >= verdict->threshold;
}

static bool
toss_for_request(ByCache *cache, ByObject *object, double yield)
{
	return yield > by_uniform(&cache->prng) * object->fetch_cost;
}

const ByPolicy by_space_eff_by_policy = {.name = "space_eff_by",
										 .appraise = toss_for_load,
										 .is_request = toss_for_request};
