/*-------------------------------------------------------------------------
 *
 * lfu.c
 *	  Evicts the object with the fewest requests since its load.
 *
 *-------------------------------------------------------------------------
 */
#include "policy/policy.h"

static void
count_request(ByCache *cache, ByObject *object)
{
	object->priority++;
}

static const ByOrder order = {.enter = count_request,
							  .request = count_request};

const ByPolicy by_lfu_policy = {.name = "lfu", .order = &order};
