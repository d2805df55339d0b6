/*-------------------------------------------------------------------------
 *
 * residence.c
 *	  An object's passage through the cache.
 *
 *	  absent   to loading  when a decision or a demand reserves its room
 *	  loading  to cached   when it arrives
 *	  loading  to absent   when the load is cancelled
 *	  cached   to absent   when it is evicted, written off or dropped
 *
 *-------------------------------------------------------------------------
 */
#include "policy/policy.h"

/*
 * Adds a resident object to the books (sign 1) or takes it off them (-1).
 * Its state, size, region and pin may change only while it is off.
 */
void
by_account(ByCache *cache, ByObject *object, int sign)
{
	if (object->state == BY_ABSENT)
		return;
	cache->used_bytes += sign * object->size_bytes;
	cache->regions[object->region].used_bytes += sign * object->size_bytes;
	if (sign > 0)
		by_queue_add(cache, object);
	else
		by_queue_remove(cache, object);

	if (object->parent != BY_NO_OBJECT)
	{
		ByObject *parent = &cache->objects[object->parent];

		parent->resident_dependents += sign;
		if (sign > 0)
			by_queue_remove(cache, parent);
		else
			by_queue_add(cache, parent);
	}
}

void
by_enter_order(ByCache *cache, ByObject *object)
{
	const ByOrder *order = by_region_order(cache, object->region);

	object->priority = 0;
	if (order->enter)
		order->enter(cache, object);
}

void
by_set_state(ByCache *cache, ByObject *object, ByObjectState state)
{
	/* A cancelled load calls its bet off, and an eviction loses it. */
	if (state == BY_ABSENT && object->state == BY_LOADING)
		by_bet_repay(cache, object, object->bet);
	if (state == BY_ABSENT)
		object->bet = 0;

	by_account(cache, object, -1);
	object->state = state;
	if (state == BY_CACHED)
		by_enter_order(cache, object);
	by_account(cache, object, 1);
}

/* Equations 6 and 7 of the LNC-R-W3-U paper. */
static float
smooth(const ByCache *cache, float old_ms, double sample_ms)
{
	double r = cache->config.delay_smoothing;

	return (float) ((1 - r) * old_ms + r * sample_ms);
}

static void
note_load_delay(const ByCache *cache, ByObject *object, double delay_ms)
{
	object->smooth_delay_ms =
		object->ndelays == 0
			? (float) delay_ms
			: smooth(cache, object->smooth_delay_ms, delay_ms);
	for (int i = BY_MAX_SAMPLES - 1; i > 0; i--)
		object->delays_ms[i] = object->delays_ms[i - 1];
	object->delays_ms[0] = (float) delay_ms;
	if (object->ndelays < BY_MAX_SAMPLES)
		object->ndelays++;
}

void
by_cache_loaded(ByCache *cache, ByObjectId object, double delay_ms)
{
	ByObject *loaded = &cache->objects[object];

	if (loaded->state != BY_LOADING)
		return;
	if (delay_ms >= 0)
		note_load_delay(cache, loaded, delay_ms);
	loaded->rent = fmax(loaded->rent - loaded->fetch_cost - loaded->debt, 0);
	cache->bets.savings -= loaded->fetch_cost;
	loaded->in_episode = false;
	loaded->validated_scan = cache->now.scan;
	by_set_state(cache, loaded, BY_CACHED);
	cache->arrival_bytes = cache->used_bytes;
}

void
by_cache_validated(ByCache *cache, ByObjectId object, bool changed,
				   double delay_ms)
{
	ByObject *checked = &cache->objects[object];

	by_queue_remove(cache, checked);
	if (delay_ms >= 0)
		checked->validation_delay_ms =
			checked->validation_delay_ms > 0
				? smooth(cache, checked->validation_delay_ms, delay_ms)
				: (float) delay_ms;
	if (changed)
		by_changes_note(&checked->changes, (double) cache->now.scan);
	checked->validated_scan = cache->now.scan;
	by_queue_add(cache, checked);
}

void
by_cache_drop(ByCache *cache, ByObjectId object)
{
	ByObject *dropped = &cache->objects[object];

	if (dropped->state == BY_CACHED)
	{
		dropped->rent = 0;
		dropped->debt = 0;
		dropped->margin_bytes = 0;
		dropped->nepisodes = 0;
	}
	by_set_state(cache, dropped, BY_ABSENT);
}

void
by_cache_write_off(ByCache *cache, ByObjectId object)
{
	ByObject *lost = &cache->objects[object];

	if (lost->state != BY_CACHED)
		return;

	/* A parent earns through its dependents, which answer for it. */
	if (lost->dependents == 0 && cache->config.thrash_guard)
		lost->debt = fmax(lost->debt + lost->fetch_cost - lost->earned, 0);
	lost->rent = 0;
	by_set_state(cache, lost, BY_ABSENT);
}
