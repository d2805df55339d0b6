/*-------------------------------------------------------------------------
 *
 * lru.c
 *	  Evicts the least recently used object.
 *
 *-------------------------------------------------------------------------
 */
#include "policy/policy.h"

/* Equal ranks already go by recency. */
static const ByOrder order = {0};

const ByPolicy by_lru_policy = {.name = "lru", .order = &order};
