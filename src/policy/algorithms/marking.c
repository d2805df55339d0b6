/*-------------------------------------------------------------------------
 *
 * marking.c
 *	  An object algorithm after Irani: random marking within size classes.
 *
 * A request marks its object.  The victim is a random unmarked object, from
 * the size class nearest to that of the newcomer, looking upward first.
 * When all are marked a new phase begins, and none is.
 *
 *-------------------------------------------------------------------------
 */
#include "policy/policy.h"
#include "policy/prng.h"

/* Class c holds the sizes that need c bits. */
#define SIZE_CLASSES 64

/* The whole part is the phase of the mark; the fraction shuffles a phase. */
static void
mark(ByCache *cache, ByObject *object)
{
	double phase = (double) cache->regions[object->region].phase;

	if (object->priority <= phase)
		object->priority = phase + by_uniform(&cache->prng);
}

static int64_t
largest_in_class(int size_class)
{
	return (int64_t) ((UINT64_C(1) << size_class) - 1);
}

static ByObjectId
unmarked_in_class(ByCache *cache, ByRegion *region, int size_class)
{
	int64_t max_bytes = largest_in_class(size_class);
	ByObjectId id =
		by_queue_least(cache, region, max_bytes - max_bytes / 2, max_bytes);

	if (id != BY_NO_OBJECT &&
		cache->objects[id].priority >= (double) region->phase)
		return BY_NO_OBJECT;
	return id;
}

static ByObjectId
choose_unmarked(ByCache *cache, ByRegion *region, int64_t incoming_bytes)
{
	ByObjectId first = by_queue_first(cache, region);
	ByObjectId id = BY_NO_OBJECT;
	int own_class = 0;

	if (cache->objects[first].priority >= (double) region->phase)
		region->phase++;
	while (largest_in_class(own_class) < incoming_bytes)
		own_class++;
	for (int i = own_class; id == BY_NO_OBJECT && i < SIZE_CLASSES; i++)
		id = unmarked_in_class(cache, region, i);
	for (int i = own_class - 1; id == BY_NO_OBJECT && i >= 0; i--)
		id = unmarked_in_class(cache, region, i);
	return id != BY_NO_OBJECT ? id : first;
}

const ByOrder by_marking_order = {
	.enter = mark, .request = mark, .victim = choose_unmarked};
