/*-------------------------------------------------------------------------
 *
 * policy.h
 *	  What a policy sees of the cache, and what it must provide.
 *
 * Every statistic is kept whatever the policy, so that a change of policy
 * starts from the same history.
 *
 *-------------------------------------------------------------------------
 */
#ifndef BY_POLICY_POLICY_H
#define BY_POLICY_POLICY_H

#include <math.h>

#include "policy/cache.h"
#include "policy/ttl.h"

/* A place in the eviction order.  The least, field by field, goes first. */
typedef struct ByRank
{
	int tier; /* under 100 */
	double value;
	int64_t tick;
} ByRank;

/* An episode.  Its rate is the LAR times the size, as sizes can change. */
typedef struct ByBurst
{
	int64_t start_scan;
	int64_t end_scan;
	double yield;
	double peak_rate;
} ByBurst;

typedef struct ByObject
{
	/* Links, which are rebuilt when saved state is restored. */
	ByObjectId parent;
	int32_t dependents;
	int32_t resident_dependents; /* loading or cached */
	ByObjectId next;			 /* among free slots, or in a ByRoom */
	bool queued;
	bool spared;		  /* needed by the purchase under way */
	double priority;	  /* the eviction order's own */
	int64_t carried_scan; /* the latest that also read a dependent */

	double bet; /* what its early load has yet to earn back; saved apart */

	/* Everything from here on is saved as one block. */
	int64_t size_bytes;
	double fetch_cost;
	uint8_t state; /* a ByObjectState */
	uint8_t region;
	bool priced;
	bool pinned;
	bool in_episode;
	uint8_t nepisodes;
	uint8_t ndelays;
	int64_t scans;
	int64_t tick;						/* of the latest reference */
	int64_t references[BY_MAX_SAMPLES]; /* scans, newest first */
	int64_t hot_count;					/* 0 if not on the hot list */
	double yield;
	double rent;   /* paid toward its next load or whole-object request */
	double earned; /* yield since it was loaded */
	double debt;   /* what earlier loads failed to earn back */
	double stake;  /* see by_stake(); as of the latest reference */
	int64_t margin_bytes; /* by which a load of it overran its room */
	int64_t added_scan;
	int64_t loaded_scan;
	int64_t validated_scan;
	float delays_ms[BY_MAX_SAMPLES]; /* of loads, newest first */
	float smooth_delay_ms;
	float validation_delay_ms;
	ByChangeHistory changes;		   /* in scans */
	ByBurst episodes[BY_MAX_EPISODES]; /* newest first */
} ByObject;

typedef struct ByRegion
{
	int64_t used_bytes;
	ByObjectId queue; /* the root of its evictable objects */
	int32_t queue_length;
	int64_t aged_scan;
	double floor;  /* the highest value evicted: GreedyDual's L */
	int64_t phase; /* of the marking algorithm */
} ByRegion;

/* The part of a cache that is saved apart from its objects. */
typedef struct ByClock
{
	int64_t scan;
	int64_t tick; /* counts references to objects */
	double hot_threshold;
	double region_requests[BY_MAX_REGIONS];
	double region_yields[BY_MAX_REGIONS];
} ByClock;

/* What decides whether the cache can afford an early load. */
typedef struct ByBets
{
	double savings;	 /* the yields of all hits, less the cost of all loads */
	double unrepaid; /* the objects' bets, and those that were lost */
} ByBets;

struct ByCache
{
	ByCacheConfig config;
	ByClock now;
	ByBets bets;
	uint64_t prng;
	int64_t used_bytes;
	int64_t arrival_bytes; /* in use at a load not yet followed by a trim */
	int32_t hot_objects;
	int32_t max_objects;
	int32_t nslots; /* ever used; the rest are untouched memory */
	ByObjectId free_slot;
	ByRegion regions[BY_MAX_REGIONS];
	ByObject objects[]; /* then the nodes of queue.c */
};

/* Absent objects that are loaded together or not at all. */
typedef struct ByPurchase
{
	int nobjects;
	const ByObjectId *objects; /* with the resident ones that they join */
	double surcharge;
	double paid;
	double fetch_cost; /* with the surcharge */
	double debt;
	int64_t size_bytes;
	int64_t margin_bytes; /* the largest; it must be free as well */
	int64_t start_scan;	  /* of the oldest of their current episodes */
} ByPurchase;

/*
 * An eviction order.  Any callback may be NULL.
 *
 * A reference may raise a rank but never lower it, which lets hits leave the
 * queue alone.  An order whose ranks sink with time says so by "ages".
 */
typedef struct ByOrder
{
	/* Set the priority of a newly cached object, and of a requested one. */
	void (*enter)(ByCache *cache, ByObject *object);
	void (*request)(ByCache *cache, ByObject *object);

	/* Adjusts a rank, which starts as tier 0 and the object's priority. */
	void (*rank)(const ByCache *cache, const ByObject *object, ByRank *rank);

	/* Chooses by by_queue_least(), where the least of all will not do. */
	ByObjectId (*victim)(ByCache *cache, ByRegion *region,
						 int64_t incoming_bytes);

	bool ages;
	bool evicts_all;
	bool ranks_absent; /* an absent object's rank says whether to prune it */
} ByOrder;

typedef struct ByPolicy
{
	const char *name;
	const ByOrder *order; /* NULL for the configured object algorithm */

	/*
	 * Sets a verdict's benefit and threshold, and says whether to buy.  NULL
	 * makes an in-line policy, which always does.
	 */
	bool (*appraise)(ByCache *cache, const ByPurchase *purchase,
					 ByVerdict *verdict);

	/* Is this yield of a cached object a request for it?  NULL is always. */
	bool (*is_request)(ByCache *cache, ByObject *object, double yield);

	/* Asked of each victim in turn; may raise the threshold.  NULL is yes. */
	bool (*may_evict)(const ByCache *cache, const ByPurchase *purchase,
					  const ByObject *victim, ByVerdict *verdict);

	bool adapts_ttl; /* in the simulator; live, every policy does */
} ByPolicy;

/* For division: an empty object counts as one byte. */
static inline double
by_size(const ByObject *object)
{
	return object->size_bytes > 0 ? (double) object->size_bytes : 1;
}

/* For division: no interval is shorter than one scan. */
static inline double
by_interval(int64_t from_scan, int64_t to_scan)
{
	return to_scan > from_scan ? (double) (to_scan - from_scan) : 1;
}

static inline int64_t
by_add_bytes(int64_t a, int64_t b)
{
	return a > INT64_MAX - b ? INT64_MAX : a + b;
}

/* Do pinning or the hot list place it above its eviction order? */
static inline bool
by_is_favoured(const ByObject *object)
{
	return object->pinned || object->hot_count > 0;
}

/*
 * The yield per scan that has lately depended on an object, averaged over
 * about k scans.  Each scan counts in full, since losing any object loses all
 * of it.
 */
static inline double
by_stake(const ByCache *cache, const ByObject *object)
{
	return object->stake *
		   exp((double) (object->references[0] - cache->now.scan) /
			   cache->config.episode_idle_scans);
}

/* registry.c */
extern const ByPolicy *by_region_policy(const ByCache *cache, int region);
extern const ByOrder *by_region_order(const ByCache *cache, int region);

/* The object algorithms: gds.c and marking.c */
extern const ByOrder by_gds_object_order;
extern const ByOrder by_marking_order;

/* queue.c */
extern size_t by_queue_memory_size(int max_objects);
extern ByObjectId by_queue_peek(const ByCache *cache, const ByRegion *region);
extern ByRank by_rank(const ByCache *cache, const ByObject *object);
extern void by_queue_add(ByCache *cache, ByObject *object);
extern void by_queue_remove(ByCache *cache, ByObject *object);
extern void by_queue_age(ByCache *cache, int region);
extern ByObjectId by_queue_first(ByCache *cache, ByRegion *region);
extern ByObjectId by_queue_least(ByCache *cache, ByRegion *region,
								 int64_t min_bytes, int64_t max_bytes);

/* residence.c */
extern void by_set_state(ByCache *cache, ByObject *object,
						 ByObjectState state);
extern void by_account(ByCache *cache, ByObject *object, int sign);
extern void by_enter_order(ByCache *cache, ByObject *object);

/* room.c */
extern bool by_could_fit(const ByCache *cache, const ByPurchase *purchase);
extern bool by_make_room(ByCache *cache, const ByPurchase *purchase,
						 const ByPolicy *judge, ByVerdict *verdict,
						 const ByListener *listener);

/* early.c */
extern bool by_is_good_bet(const ByCache *cache, const ByPurchase *purchase);
extern void by_bet_place(ByCache *cache, const ByPurchase *purchase);
extern void by_bet_repay(ByCache *cache, ByObject *object, double amount);

/* regions.c */
extern int64_t by_region_share(const ByCache *cache, int region);

/* episodes.c */
extern void by_episode_credit(const ByCache *cache, ByObject *object,
							  double yield);
extern void by_episodes_price(ByObject *object);
extern bool by_episode_is_open(const ByCache *cache, const ByObject *object);
extern double by_larp(const ByCache *cache, const ByObject *object);
extern double by_episode_lar(const ByCache *cache, const ByObject *object,
							 int episode);
extern double by_lar(const ByCache *cache, const ByObject *object);

/* hot_list.c */
extern void by_hot_list_sample(ByCache *cache, ByObject *object);
extern void by_hot_list_clear(ByCache *cache);

#endif /* BY_POLICY_POLICY_H */
