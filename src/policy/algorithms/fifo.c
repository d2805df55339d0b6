/*-------------------------------------------------------------------------
 *
 * fifo.c
 *	  Evicts the object that was loaded first.
 *
 *-------------------------------------------------------------------------
 */
#include "policy/policy.h"

static void
take_a_number(ByCache *cache, ByObject *object)
{
	object->priority = (double) object->loaded_scan;
}

static const ByOrder order = {.enter = take_a_number};

const ByPolicy by_fifo_policy = {.name = "fifo", .order = &order};
