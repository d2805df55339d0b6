/*-------------------------------------------------------------------------
 *
 * cache.h
 *	  The policy layer's interface: events in, decisions out.
 *
 * The live cache and the simulator both drive a ByCache.  It lives in one
 * block of the caller's memory, which may be shared, and never allocates.  The
 * caller serializes all calls.  This layer includes no PostgreSQL header.
 *
 * Sizes are bytes on local disk.  Yields and fetch costs are bytes on the
 * link, times the server's cost per byte.  Time is counted in scans, except
 * where a name ends in a unit.
 *
 *-------------------------------------------------------------------------
 */
#ifndef BY_POLICY_CACHE_H
#define BY_POLICY_CACHE_H

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

typedef struct ByCache ByCache;

/* From 0 to max_objects - 1, so that callers can keep parallel arrays. */
typedef int32_t ByObjectId;

#define BY_NO_OBJECT (-1)
#define BY_MAX_REGIONS 8
#define BY_MAX_EPISODES 4
#define BY_MAX_SAMPLES 4

typedef enum ByObjectState
{
	BY_ABSENT,
	BY_LOADING, /* its room is reserved */
	BY_CACHED
} ByObjectState;

typedef enum ByAttribution
{
	BY_ATTRIBUTE_MISSING,
	BY_ATTRIBUTE_PROPORTIONAL
} ByAttribution;

/* What online_by and space_eff_by hand their whole-object requests to. */
typedef enum ByObjectAlgorithm
{
	BY_OBJECT_GDS,
	BY_OBJECT_MARKING
} ByObjectAlgorithm;

typedef enum ByRegionSizing
{
	BY_SIZE_EQUALLY,
	BY_SIZE_BY_REQUESTS,
	BY_SIZE_BY_BYTES
} ByRegionSizing;

/* Start from by_cache_default_config(). */
typedef struct ByCacheConfig
{
	int64_t capacity_bytes;
	int policy; /* a position in the registry */
	ByAttribution attribution;
	ByObjectAlgorithm object_algorithm;
	bool thrash_guard; /* count unpaid loads and busy victims */
	bool early_loads;  /* bet on loads that are not yet paid for */
	int seed;
	double episode_decay;	/* Rate-Profile's c */
	int episode_idle_scans; /* Rate-Profile's k */
	int hot_list_size;		/* 0 for no HotList */
	int lnc_samples;		/* LNC's K, at most BY_MAX_SAMPLES */
	double lnc_size_skew;	/* LNC's b */
	double delay_smoothing; /* LNC's r */

	/* Region 0 follows "policy"; the named regions count from 1. */
	int named_regions;
	int region_policies[BY_MAX_REGIONS];
	ByRegionSizing region_sizing;
} ByCacheConfig;

/*
 * One foreign scan.  It hits only if all its objects are cached.  If they are
 * and it still missed, the copy was stale, and its yield is credited to none.
 */
typedef struct ByScan
{
	int nobjects;
	const ByObjectId *objects; /* distinct; includes their parents */
	const double *weights;	   /* for proportional attribution; NULL is size */
	double yield;
	double delay_ms; /* of a bypass; negative if not measured */
	bool hit;

	/*
	 * What a load would cost beyond the missing objects' own fetch costs,
	 * such as cached columns that would have to be fetched again with them.
	 */
	double surcharge;

	/*
	 * Other objects that could have served the scan observed just before.
	 * They are credited as usual, but no time passes and no total grows.
	 */
	bool is_alternative;
} ByScan;

typedef enum ByOutcome
{
	BY_NOTHING_MISSING, /* every object is cached or loading */
	BY_LOAD,
	BY_UNPRICED,  /* a missing object has no price yet */
	BY_UNPAID,	  /* benefit is short of threshold */
	BY_OUTRANKED, /* the cached objects in the way are worth more */
	BY_TOO_LARGE
} ByOutcome;

/*
 * What a byte is worth in time, wherever the two are weighed: as much as on a
 * link of 500 kB/s.
 */
#define BY_MS_PER_BYTE 0.002

/* A decision and the two figures that were compared to reach it. */
typedef struct ByVerdict
{
	ByOutcome outcome;
	bool is_early; /* a BY_LOAD whose benefit is still short of threshold */
	bool is_in_ms; /* its figures have been converted for the user */
	double benefit;
	double threshold;
	double paid;  /* rent counted toward the missing objects */
	double price; /* what loading them would cost */
} ByVerdict;

/* Told of each change of state.  It must not call back into the cache. */
typedef struct ByListener
{
	void (*load)(void *arg, ByObjectId object);
	void (*evict)(void *arg, ByObjectId object, double utility);
	void *arg;
} ByListener;

typedef struct ByEpisode
{
	int64_t start_scan;
	int64_t end_scan; /* the latest access, while it is open */
	double yield;
	double lar;
	bool open;
} ByEpisode;

/* What the views show of an object.  A figure that does not apply is NaN. */
typedef struct ByFigures
{
	int64_t scans;
	double yield;
	double rent;
	double byu;
	double byhr;
	double rate_profile;
	double larp;
	double lar;
	int nepisodes;
	ByEpisode episodes[BY_MAX_EPISODES]; /* oldest first */
} ByFigures;

/* Moves one field to or from saved state, whichever the caller is doing. */
typedef void (*ByTransfer)(void *arg, void *field, size_t size);

/* The registry.  A name is NULL past its end, and an unknown name is -1. */
extern const char *by_policy_name(int policy);
extern int by_policy_number(const char *name);
extern bool by_policy_charges_rent(int policy);

extern ByCacheConfig by_cache_default_config(void);
extern size_t by_cache_memory_size(int max_objects);
extern ByCache *by_cache_init(void *memory, int max_objects,
							  const ByCacheConfig *config);

/* Keeps what is cached, but for what a lower capacity forces out. */
extern void by_cache_configure(ByCache *cache, const ByCacheConfig *config,
							   const ByListener *listener);

/*
 * Tracks a new, absent, unpriced object; BY_NO_OBJECT if there is no slot.
 *
 * A parent is the part that its dependents share: the row headers under a
 * table's columns.  It loads with the first of them, at their expense, and is
 * evicted only after the last.  A scan may also need a parent alone.
 */
extern ByObjectId by_cache_add(ByCache *cache, ByObjectId parent);

/* Forgets an object in any state.  Remove dependents before their parent. */
extern void by_cache_remove(ByCache *cache, ByObjectId object);

/*
 * Splits an object.  The newly added "to" takes the state, rank and history of
 * "from", and that share of its price, rent, earnings and debt.
 */
extern void by_cache_divide(ByCache *cache, ByObjectId from, ByObjectId to,
							double share);

/*
 * Moves the rent, earnings and debt of "from" to an object in the same state.
 * Prices stay as they are.
 */
extern void by_cache_absorb(ByCache *cache, ByObjectId into, ByObjectId from);

/* Allowed in any state.  Follow growth with by_cache_trim(). */
extern void by_cache_set_price(ByCache *cache, ByObjectId object,
							   int64_t size_bytes, double fetch_cost);
extern void by_cache_set_pinned(ByCache *cache, ByObjectId object,
								bool pinned);
extern void by_cache_set_region(ByCache *cache, ByObjectId object, int region);

/* Advances time by one scan and attributes its yield. */
extern void by_cache_observe(ByCache *cache, const ByScan *scan);

/*
 * Decides on the absent objects of a scan that has been observed.  It may be
 * repeated, with no yield, once they have prices.  On BY_LOAD the victims are
 * absent, the chosen objects are loading, and the listener has heard of each.
 */
extern ByVerdict by_cache_decide(ByCache *cache, const ByScan *scan,
								 const ByListener *listener);

/* Fills in paid and price only, and changes nothing. */
extern ByVerdict by_cache_standing(const ByCache *cache, const ByScan *scan);

/* Reserves room whatever the rent: BY_LOAD, unless the objects cannot fit. */
extern ByVerdict by_cache_demand(ByCache *cache, const ByScan *scan,
								 const ByListener *listener);

/* A loading object has arrived.  Set the real sizes next, and then trim. */
extern void by_cache_loaded(ByCache *cache, ByObjectId object,
							double delay_ms);

/* A cached object has been compared with its source. */
extern void by_cache_validated(ByCache *cache, ByObjectId object, bool changed,
							   double delay_ms);

/*
 * Makes an object absent at the caller's wish.  Cancelling a load keeps the
 * rent paid toward it; dropping a cached object starts it from nothing.
 */
extern void by_cache_drop(ByCache *cache, ByObjectId object);

/*
 * Drops a cached object whose source has changed.  As after an eviction, what
 * its load has not repaid is added to the price of the next.
 */
extern void by_cache_write_off(ByCache *cache, ByObjectId object);

/* Evicts until the cache is within its capacity, pinned objects last. */
extern void by_cache_trim(ByCache *cache, const ByListener *listener);

/* Is this absent object's history no longer worth its slot? */
extern bool by_cache_prunable(const ByCache *cache, ByObjectId object);

/* Does the object's policy load whatever a scan needs, with no rent due? */
extern bool by_cache_is_inline(const ByCache *cache, ByObjectId object);

extern ByObjectState by_cache_state(const ByCache *cache, ByObjectId object);
extern int64_t by_cache_object_bytes(const ByCache *cache, ByObjectId object);
extern double by_cache_fetch_cost(const ByCache *cache, ByObjectId object);
extern int64_t by_cache_used_bytes(const ByCache *cache); /* with reserved */
extern int64_t by_cache_clock(const ByCache *cache);
extern void by_cache_figures(const ByCache *cache, ByObjectId object,
							 ByFigures *figures);

/*
 * Saved state.  To restore, transfer the clock into a new cache, then add each
 * object, parents first, and transfer it.  A loading object comes back absent.
 */
extern void by_cache_transfer_clock(ByCache *cache, ByTransfer transfer,
									void *arg);
extern void by_cache_transfer_object(ByCache *cache, ByObjectId object,
									 bool restoring, ByTransfer transfer,
									 void *arg);

/* Each follows its counterpart above.  Older saved states lack these. */
extern void by_cache_transfer_bets(ByCache *cache, ByTransfer transfer,
								   void *arg);
extern void by_cache_transfer_bet(ByCache *cache, ByObjectId object,
								  ByTransfer transfer, void *arg);

#endif /* BY_POLICY_CACHE_H */
