/*-------------------------------------------------------------------------
 *
 * registry.c
 *	  The list of policies.
 *
 *-------------------------------------------------------------------------
 */
#include <string.h>

#include "policy/policy.h"

/* Each NAME is a ByPolicy called by_NAME_policy.  The first is the default. */
#define EACH_POLICY(POLICY)                                                   \
	POLICY(online_by)                                                         \
	POLICY(rate_profile)                                                      \
	POLICY(space_eff_by)                                                      \
	POLICY(lru)                                                               \
	POLICY(lfu)                                                               \
	POLICY(fifo)                                                              \
	POLICY(flush)                                                             \
	POLICY(random)                                                            \
	POLICY(gds)                                                               \
	POLICY(gds_packets)                                                       \
	POLICY(gds_latency)                                                       \
	POLICY(gds_bytes)                                                         \
	POLICY(lru_min)                                                           \
	POLICY(lnc_r)                                                             \
	POLICY(lnc_r_w3)                                                          \
	POLICY(lnc_r_w3_u)

#define DECLARE(name) extern const ByPolicy by_##name##_policy;
#define ADDRESS(name) &by_##name##_policy,

EACH_POLICY(DECLARE)

static const ByPolicy *const policies[] = {EACH_POLICY(ADDRESS) NULL};

const char *
by_policy_name(int policy)
{
	return policies[policy] ? policies[policy]->name : NULL;
}

int
by_policy_number(const char *name)
{
	for (int i = 0; policies[i]; i++)
		if (strcmp(policies[i]->name, name) == 0)
			return i;
	return -1;
}

bool
by_policy_charges_rent(int policy)
{
	return policies[policy]->appraise != NULL;
}

const ByPolicy *
by_region_policy(const ByCache *cache, int region)
{
	return policies[region == 0 ? cache->config.policy
								: cache->config.region_policies[region]];
}

const ByOrder *
by_region_order(const ByCache *cache, int region)
{
	const ByOrder *order = by_region_policy(cache, region)->order;

	if (order)
		return order;
	return cache->config.object_algorithm == BY_OBJECT_MARKING
			   ? &by_marking_order
			   : &by_gds_object_order;
}
