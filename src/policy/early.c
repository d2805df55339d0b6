/*-------------------------------------------------------------------------
 *
 * early.c
 *	  Bets on a load that its policy would not make yet.
 *
 * Rent-or-buy pays for everything twice, first in rent.  That is the best one
 * can do knowing nothing, and a lower threshold alone loses more on passing
 * interests than it gains on lasting ones.  So a bet needs demand that has
 * outlasted a burst, and is brisk enough to repay the load soon.
 *
 * Whatever the workload, the bets that are never repaid add up to no more than
 * one load, plus BET_SHARE of that load and of the cache's savings.
 *
 *-------------------------------------------------------------------------
 */
#include "policy/policy.h"

/* Of the price, the rent must have paid this part. */
#define DEPOSIT 0.25

/* Demand is steady once it has had so many scans, and lasted so long. */
#define STEADY_SCANS 10
#define STEADY_SPAN_SCANS 50

/* At its rate so far, it must repay the load within this time. */
#define HORIZON_SCANS 500

/* The rest of the cache is kept for loads that have been paid for. */
#define ROOM_SHARE 0.5

#define BET_SHARE 0.25

static bool
is_spare(int64_t capacity_bytes, int64_t used_bytes,
		 const ByPurchase *purchase)
{
	return (double) used_bytes + (double) purchase->size_bytes +
			   (double) purchase->margin_bytes <=
		   ROOM_SHARE * (double) capacity_bytes;
}

static bool
has_room_to_spare(const ByCache *cache, const ByPurchase *purchase)
{
	for (int i = 0; i < purchase->nobjects; i++)
	{
		int region = cache->objects[purchase->objects[i]].region;

		if (!is_spare(by_region_share(cache, region),
					  cache->regions[region].used_bytes, purchase))
			return false;
	}
	return is_spare(cache->config.capacity_bytes, cache->used_bytes, purchase);
}

/*
 * Each object counts by its cost, so that a key which every scan reads does
 * not vouch for the columns that only this one does.
 */
static bool
is_in_steady_demand(const ByCache *cache, const ByPurchase *purchase)
{
	double rent = 0;
	double yield = 0;
	double scans = 0;
	double span_scans = 0;
	double weights = 0;

	for (int i = 0; i < purchase->nobjects; i++)
	{
		const ByObject *object = &cache->objects[purchase->objects[i]];
		const ByBurst *episode = &object->episodes[0];

		if (object->state != BY_ABSENT || !object->in_episode)
			continue;
		rent += object->rent;
		yield += episode->yield;
		weights += object->fetch_cost;
		scans += object->fetch_cost * (double) object->scans;
		span_scans += object->fetch_cost *
					  by_interval(episode->start_scan, cache->now.scan);
	}
	return weights > 0 && rent >= DEPOSIT * purchase->fetch_cost &&
		   round(scans / weights) >= STEADY_SCANS &&
		   round(span_scans / weights) >= STEADY_SPAN_SCANS &&
		   yield * HORIZON_SCANS >=
			   purchase->fetch_cost * span_scans / weights;
}

/* Counting the price keeps a small open bet from barring a far larger one. */
static bool
can_afford(const ByBets *bets, const ByPurchase *purchase)
{
	return bets->unrepaid <=
		   BET_SHARE * (bets->savings + purchase->fetch_cost);
}

/* If so, the purchase needs no eviction. */
bool
by_is_good_bet(const ByCache *cache, const ByPurchase *purchase)
{
	return cache->config.early_loads && purchase->debt == 0 &&
		   can_afford(&cache->bets, purchase) &&
		   is_in_steady_demand(cache, purchase) &&
		   has_room_to_spare(cache, purchase);
}

/* A parent pays no rent and earns nothing, so its dependents stand for it. */
void
by_bet_place(ByCache *cache, const ByPurchase *purchase)
{
	for (int i = 0; i < purchase->nobjects; i++)
	{
		ByObject *object = &cache->objects[purchase->objects[i]];

		if (object->state != BY_ABSENT)
			continue;
		object->bet = purchase->fetch_cost * object->rent / purchase->paid;
		cache->bets.unrepaid += object->bet;
	}
}

void
by_bet_repay(ByCache *cache, ByObject *object, double amount)
{
	amount = fmin(amount, object->bet);
	object->bet -= amount;
	cache->bets.unrepaid -= amount;
}

void
by_cache_transfer_bets(ByCache *cache, ByTransfer transfer, void *arg)
{
	transfer(arg, &cache->bets, sizeof(cache->bets));
}

void
by_cache_transfer_bet(ByCache *cache, ByObjectId object, ByTransfer transfer,
					  void *arg)
{
	ByObject *moved = &cache->objects[object];

	transfer(arg, &moved->bet, sizeof(moved->bet));

	/* Its load was cut short by the shutdown. */
	if (moved->state == BY_ABSENT)
		by_bet_repay(cache, moved, moved->bet);
}
