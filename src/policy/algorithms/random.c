/*-------------------------------------------------------------------------
 *
 * random.c
 *	  Evicts an object at random.
 *
 *-------------------------------------------------------------------------
 */
#include "policy/policy.h"
#include "policy/prng.h"

/*
 * An exponential lifetime has no memory: whatever their ages, all objects are
 * equally likely to expire next.
 */
static void
draw_lifetime(ByCache *cache, ByObject *object)
{
	object->priority =
		cache->regions[object->region].floor - log(by_uniform(&cache->prng));
}

static const ByOrder order = {.enter = draw_lifetime};

const ByPolicy by_random_policy = {.name = "random", .order = &order};
