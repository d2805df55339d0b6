/*-------------------------------------------------------------------------
 *
 * divide.c
 *	  Splits and merges objects, keeping what they have paid and earned.
 *
 *-------------------------------------------------------------------------
 */
#include <string.h>

#include "policy/policy.h"

static void
scale_accounts(ByObject *object, double share)
{
	object->fetch_cost *= share;
	object->yield *= share;
	object->rent *= share;
	object->earned *= share;
	object->debt *= share;
	object->bet *= share;
	for (int i = 0; i < object->nepisodes; i++)
	{
		object->episodes[i].yield *= share;
		object->episodes[i].peak_rate *= share;
	}
}

void
by_cache_divide(ByCache *cache, ByObjectId from, ByObjectId to, double share)
{
	ByObject *rest = &cache->objects[from];
	ByObject *part = &cache->objects[to];
	size_t start = offsetof(ByObject, size_bytes);

	by_account(cache, rest, -1);
	memcpy((char *) part + start, (char *) rest + start,
		   sizeof(ByObject) - start);
	part->priority = rest->priority;
	part->bet = rest->bet;

	if (share < 1)
		part->size_bytes = (int64_t) ((double) rest->size_bytes * share);
	rest->size_bytes -= part->size_bytes;
	scale_accounts(part, share);
	scale_accounts(rest, 1 - share);

	if (cache->hot_objects >= cache->config.hot_list_size)
		part->hot_count = 0;
	if (part->hot_count > 0)
		cache->hot_objects++;
	by_account(cache, rest, 1);
	by_account(cache, part, 1);
}

void
by_cache_absorb(ByCache *cache, ByObjectId into, ByObjectId from)
{
	ByObject *whole = &cache->objects[into];
	ByObject *part = &cache->objects[from];

	whole->yield += part->yield;
	whole->rent += part->rent;
	whole->earned += part->earned;
	whole->debt += part->debt;
	whole->bet += part->bet;

	by_queue_remove(cache, part);
	part->yield = part->rent = part->earned = part->debt = part->bet = 0;
	by_queue_add(cache, part);
}
