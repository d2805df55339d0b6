/*-------------------------------------------------------------------------
 *
 * room.c
 *	  Makes room, by eviction.
 *
 * Victims are first taken off the books on trial.  If enough room results
 * they are evicted; otherwise all go back, and nothing was lost to a load
 * that does not happen.
 *
 *-------------------------------------------------------------------------
 */
#include "policy/policy.h"

typedef struct ByRoom
{
	ByCache *cache;
	int64_t incoming_bytes[BY_MAX_REGIONS];
	int64_t total_incoming_bytes;
	const ByPurchase *purchase;
	const ByPolicy *judge; /* NULL if no policy need agree */
	ByVerdict *verdict;
	bool takes_pinned;
	ByObjectId victims; /* in order, linked by "next" */
	ByObjectId *last_victim;
	ByObjectId spared; /* taken out of their queues, and linked likewise */
} ByRoom;

static int
home_region(const ByCache *cache, const ByPurchase *purchase)
{
	return cache->objects[purchase->objects[0]].region;
}

/* Would all the objects fit, were nothing else in the cache? */
bool
by_could_fit(const ByCache *cache, const ByPurchase *purchase)
{
	int64_t bytes[BY_MAX_REGIONS] = {0};

	bytes[home_region(cache, purchase)] = purchase->margin_bytes;
	for (int i = 0; i < purchase->nobjects; i++)
	{
		const ByObject *object = &cache->objects[purchase->objects[i]];

		if (object->size_bytes >
			by_region_share(cache, object->region) - bytes[object->region])
			return false;
		bytes[object->region] += object->size_bytes;
	}
	return cache->config.capacity_bytes > 0;
}

static ByObjectId
next_in_order(ByRoom *room, int number)
{
	ByCache *cache = room->cache;
	ByRegion *region = &cache->regions[number];
	const ByOrder *order = by_region_order(cache, number);
	ByObjectId first;

	by_queue_age(cache, number);
	first = by_queue_first(cache, region);
	if (first == BY_NO_OBJECT ||
		(cache->objects[first].pinned && !room->takes_pinned))
		return BY_NO_OBJECT;
	if (order->victim && !by_is_favoured(&cache->objects[first]))
		return order->victim(cache, region, room->incoming_bytes[number]);
	return first;
}

/* A judge can weigh only the objects that its own policy has ranked. */
static bool
may_evict(const ByRoom *room, const ByObject *victim)
{
	const ByPolicy *judge = room->judge;

	if (!judge || !judge->may_evict ||
		judge != by_region_policy(room->cache, victim->region))
		return true;
	return judge->may_evict(room->cache, room->purchase, victim,
							room->verdict);
}

/* Takes a region's next victim off the books, if it has one to give. */
static bool
take_victim(ByRoom *room, int region)
{
	ByObjectId id;

	while ((id = next_in_order(room, region)) != BY_NO_OBJECT)
	{
		ByObject *object = &room->cache->objects[id];

		if (object->spared)
		{
			by_queue_remove(room->cache, object);
			object->next = room->spared;
			room->spared = id;
			continue;
		}
		if (!may_evict(room, object))
			return false;
		by_account(room->cache, object, -1);
		object->next = BY_NO_OBJECT;
		*room->last_victim = id;
		room->last_victim = &object->next;
		return true;
	}
	return false;
}

static bool
exceeds_share(const ByRoom *room, int region)
{
	return room->cache->regions[region].used_bytes >
		   by_region_share(room->cache, region) - room->incoming_bytes[region];
}

static bool
clear_region(ByRoom *room, int region)
{
	bool evicts_all = by_region_order(room->cache, region)->evicts_all;

	if (room->incoming_bytes[region] == 0)
		return true;
	evicts_all &= exceeds_share(room, region);
	while (evicts_all || exceeds_share(room, region))
		if (!take_victim(room, region))
			return !exceeds_share(room, region);
	return true;
}

/* Shares shift, so a region may hold more than its own.  It gives first. */
static bool
take_from_any_region(ByRoom *room)
{
	int last = room->cache->config.named_regions;

	for (int i = 0; i <= last; i++)
		if (exceeds_share(room, i) && take_victim(room, i))
			return true;
	for (int i = 0; i <= last; i++)
		if (take_victim(room, i))
			return true;
	return false;
}

static bool
clear_cache(ByRoom *room)
{
	while (room->cache->used_bytes >
		   room->cache->config.capacity_bytes - room->total_incoming_bytes)
		if (!take_from_any_region(room))
			return false;
	return true;
}

static void
evict(ByCache *cache, ByObjectId id, const ByListener *listener)
{
	ByObject *object = &cache->objects[id];
	ByRegion *region = &cache->regions[object->region];
	double value = by_rank(cache, object).value;

	if (!by_is_favoured(object))
		region->floor = fmax(region->floor, value);
	by_cache_write_off(cache, id);
	if (listener && listener->evict)
		listener->evict(listener->arg, id, value);
}

static void
end_trial(ByRoom *room, bool evicting, const ByListener *listener)
{
	ByCache *cache = room->cache;
	ByObject *objects = cache->objects;

	for (ByObjectId id = room->spared; id != BY_NO_OBJECT;
		 id = objects[id].next)
		by_queue_add(cache, &objects[id]);
	for (ByObjectId id = room->victims; id != BY_NO_OBJECT;
		 id = objects[id].next)
		by_account(cache, &objects[id], 1);
	if (!evicting)
		return;
	for (ByObjectId id = room->victims; id != BY_NO_OBJECT;
		 id = objects[id].next)
		evict(cache, id, listener);
}

static void
begin_trial(ByRoom *room, ByCache *cache)
{
	*room = (ByRoom){
		.cache = cache, .victims = BY_NO_OBJECT, .spared = BY_NO_OBJECT};
	room->last_victim = &room->victims;
}

/* Evicts enough for a purchase that could fit, or nothing. */
bool
by_make_room(ByCache *cache, const ByPurchase *purchase, const ByPolicy *judge,
			 ByVerdict *verdict, const ByListener *listener)
{
	ByRoom room;
	bool enough = true;

	begin_trial(&room, cache);
	room.judge = judge;
	room.purchase = purchase;
	room.verdict = verdict;
	room.total_incoming_bytes =
		by_add_bytes(purchase->size_bytes, purchase->margin_bytes);
	room.incoming_bytes[home_region(cache, purchase)] = purchase->margin_bytes;
	for (int i = 0; i < purchase->nobjects; i++)
	{
		ByObject *object = &cache->objects[purchase->objects[i]];

		object->spared = true;
		if (object->state == BY_ABSENT)
			room.incoming_bytes[object->region] += object->size_bytes;
	}

	for (int i = 0; enough && i <= cache->config.named_regions; i++)
		enough = clear_region(&room, i);
	enough = enough && clear_cache(&room);
	end_trial(&room, enough, listener);

	for (int i = 0; i < purchase->nobjects; i++)
		cache->objects[purchase->objects[i]].spared = false;
	return enough;
}

/*
 * Sizes are estimates until a load arrives.  An object that is trimmed at once
 * asks for that much more room next time, or it would be loaded without end.
 */
static void
note_overruns(const ByRoom *room, int64_t overrun_bytes)
{
	ByCache *cache = room->cache;

	for (ByObjectId id = room->victims; id != BY_NO_OBJECT;
		 id = cache->objects[id].next)
	{
		ByObject *victim = &cache->objects[id];

		if (victim->validated_scan == cache->now.scan &&
			overrun_bytes > victim->margin_bytes)
			victim->margin_bytes = overrun_bytes;
	}
}

void
by_cache_trim(ByCache *cache, const ByListener *listener)
{
	int64_t used_bytes = cache->used_bytes;
	ByRoom room;

	begin_trial(&room, cache);
	if (!clear_cache(&room))
	{
		room.takes_pinned = true;
		clear_cache(&room);
	}
	if (cache->arrival_bytes > 0)
		note_overruns(&room, used_bytes - cache->arrival_bytes);
	cache->arrival_bytes = 0;
	end_trial(&room, true, listener);
}
