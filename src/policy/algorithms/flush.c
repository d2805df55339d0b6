/*-------------------------------------------------------------------------
 *
 * flush.c
 *	  Evicts everything when the cache fills.
 *
 *-------------------------------------------------------------------------
 */
#include "policy/policy.h"

static const ByOrder order = {.evicts_all = true};

const ByPolicy by_flush_policy = {.name = "flush", .order = &order};
