/*-------------------------------------------------------------------------
 *
 * simulate.c
 *	  Drives a ByCache from a trace, as the live cache drives it from scans.
 *
 * Loads are instant.  Under an in-line policy a load serves the scan that
 * caused it; a policy that charges rent has bypassed that scan already.
 *
 *-------------------------------------------------------------------------
 */
#include "policy/policy.h"
#include "policy/slice_account.h"
#include "simulator/simulate.h"

/* Of one scan.  The slices of any more are taken as ordinary objects. */
#define MAX_SLICED_TABLES 8

/* What is known of an object at its source, and of the copy. */
typedef struct BySource
{
	bool seen;
	uint64_t version;
	double modified_s; /* when that version first showed in the trace */
	uint64_t copy_version;
	double checked_s;
	ByChangeHistory changes;
	BySliceAccount slices; /* of those that it is the parent of */
} BySource;

typedef struct ByReplay
{
	const BySimulation *simulation;
	ByCache *cache;
	BySource *sources;
	ByListener listener;
	ByTotals totals;
} ByReplay;

static void
add_bytes(ByTotals *totals, int64_t *counter, int64_t bytes)
{
	totals->overflowed |= bytes > INT64_MAX - totals->total_bytes;
	*counter = by_add_bytes(*counter, bytes);
	totals->total_bytes = by_add_bytes(totals->total_bytes, bytes);
}

void
by_totals_add_scan(ByTotals *totals, const ByTraceScan *scan, bool hit,
				   bool bypassed)
{
	double delay_ms = fmax(scan->delay_ms, 0);

	totals->requests++;
	totals->yield_bytes += (double) scan->yield_bytes;
	totals->yield_ms += scan->yield_ms;
	totals->delay_ms += delay_ms;
	if (hit)
	{
		totals->hits++;
		totals->hit_yield_bytes += (double) scan->yield_bytes;
		totals->hit_yield_ms += scan->yield_ms;
		totals->saved_delay_ms += delay_ms;
	}
	if (bypassed)
	{
		add_bytes(totals, &totals->bypass_bytes, scan->yield_bytes);
		totals->cost += by_trace_yield(scan);
	}
}

void
by_totals_add_load(ByTotals *totals, int64_t bytes, double cost)
{
	totals->loads++;
	add_bytes(totals, &totals->load_bytes, bytes);
	totals->cost += cost;
}

static void
count_eviction(void *arg, ByObjectId object, double utility)
{
	((ByTotals *) arg)->evictions++;
}

/* The LNC policies give up an evicted object's samples by their own rule. */
static void
collect_metadata(ByReplay *replay, ByObjectId id)
{
	ByCache *cache = replay->cache;
	const ByObject *object = &cache->objects[id];
	ByObjectId parent = object->parent;

	if (!by_region_order(cache, object->region)->ranks_absent ||
		object->dependents > 0 || !by_cache_prunable(cache, id))
		return;

	/* The slot that was freed last is reused first, so the id stays. */
	by_cache_remove(cache, id);
	by_cache_add(cache, parent);
}

static void
update_object(ByReplay *replay, const ByTraceScan *scan, int i)
{
	ByCache *cache = replay->cache;
	ByObjectId id = scan->objects[i];
	const ByTraceState *state = &scan->states[i];
	BySource *source = &replay->sources[id];
	int64_t growth_bytes =
		state->size_bytes - by_cache_object_bytes(cache, id);

	collect_metadata(replay, id);
	if (state->size_bytes > cache->config.capacity_bytes ||
		growth_bytes > INT64_MAX - by_cache_used_bytes(cache))
		by_cache_write_off(cache, id);
	by_cache_set_region(cache, id, state->region);
	by_cache_set_price(
		cache, id, state->size_bytes,
		by_trace_cost(scan, state->fetch_bytes, state->fetch_ms));
	if (!source->seen || source->version != state->version)
		source->modified_s = scan->time_s;
	source->seen = true;
	source->version = state->version;
}

static bool
has_expired(const ByReplay *replay, ByObjectId id, double now_s)
{
	const ByCache *cache = replay->cache;
	const BySource *source = &replay->sources[id];
	double ttl_s = replay->simulation->max_staleness_s;

	if (by_region_policy(cache, cache->objects[id].region)->adapts_ttl)
		ttl_s =
			fmin(ttl_s, by_changes_ttl(&source->changes, source->checked_s));
	return fmax(now_s - source->checked_s, 0) >= ttl_s;
}

/* A changed copy is lost.  A parent is renewed along with its dependents. */
static void
validate(ByReplay *replay, const ByTraceScan *scan, int i)
{
	ByObjectId id = scan->objects[i];
	BySource *source = &replay->sources[id];
	bool changed = source->copy_version != source->version;
	double delay_ms = scan->states[i].validation_delay_ms;

	replay->totals.validations++;
	replay->totals.saved_delay_ms -= delay_ms;
	source->checked_s = scan->time_s;
	source->copy_version = source->version;
	by_cache_validated(replay->cache, id, changed, delay_ms);
	if (changed && replay->cache->objects[id].resident_dependents == 0)
		by_cache_write_off(replay->cache, id);
}

static bool
all_cached(const ByReplay *replay, const ByTraceScan *scan)
{
	for (int i = 0; i < scan->nobjects; i++)
		if (by_cache_state(replay->cache, scan->objects[i]) != BY_CACHED)
			return false;
	return true;
}

static bool
any_stale(const ByReplay *replay, const ByTraceScan *scan)
{
	for (int i = 0; i < scan->nobjects; i++)
		if (replay->sources[scan->objects[i]].copy_version !=
			scan->states[i].version)
			return true;
	return false;
}

/*
 * Completes the loads that a scan has caused, and says whether they serve it.
 * The scan's delay is divided among its objects; with none, bytes stand in.
 */
static bool
finish_loads(ByReplay *replay, const ByTraceScan *scan)
{
	bool serves = !replay->simulation->background_loads;
	double scan_bytes = 0;

	for (int i = 0; i < scan->nobjects; i++)
		scan_bytes += (double) scan->states[i].fetch_bytes;
	for (int i = 0; i < scan->nobjects; i++)
	{
		ByObjectId id = scan->objects[i];
		BySource *source = &replay->sources[id];
		int64_t bytes = scan->states[i].fetch_bytes;
		double cost = by_cache_fetch_cost(replay->cache, id);

		if (by_cache_state(replay->cache, id) != BY_LOADING)
			continue;
		by_cache_loaded(replay->cache, id,
						scan->delay_ms < 0 ? cost
										   : scan->delay_ms * (double) bytes /
												 fmax(scan_bytes, 1));
		by_totals_add_load(&replay->totals, bytes, cost);
		by_changes_note(&source->changes, source->modified_s);
		source->copy_version = source->version;
		source->checked_s = scan->time_s;
		serves &= by_cache_is_inline(replay->cache, id);
	}
	by_cache_trim(replay->cache, &replay->listener);
	return serves;
}

/* Brings the scan's objects up to its moment. */
static void
prepare(ByReplay *replay, const ByTraceScan *scan, bool has_versions)
{
	for (int i = 0; i < scan->nobjects; i++)
		update_object(replay, scan, i);
	by_cache_trim(replay->cache, &replay->listener);
	for (int i = 0; has_versions && i < scan->nobjects; i++)
		if (by_cache_state(replay->cache, scan->objects[i]) == BY_CACHED &&
			has_expired(replay, scan->objects[i], scan->time_s))
			validate(replay, scan, i);
}

static ByScan
event_of(const ByTraceScan *scan, bool hit)
{
	return (ByScan){.nobjects = scan->nobjects,
					.objects = scan->objects,
					.weights = scan->weights,
					.yield = by_trace_yield(scan),
					.delay_ms = scan->delay_ms,
					.hit = hit};
}

static bool
is_slice_of(const ByReplay *replay, const ByTraceScan *scan, int i,
			ByObjectId parent)
{
	return scan->states[i].is_slice &&
		   replay->cache->objects[scan->objects[i]].parent == parent;
}

/* Sets the places in the scan of the parents of its slices. */
static int
find_sliced_tables(const ByReplay *replay, const ByTraceScan *scan,
				   int *places)
{
	int ntables = 0;
	bool has_slice = false;

	for (int i = 0; i < scan->nobjects; i++)
		has_slice |= scan->states[i].is_slice;
	for (int i = 0;
		 has_slice && i < scan->nobjects && ntables < MAX_SLICED_TABLES; i++)
	{
		bool is_parent = false;

		if (replay->cache->objects[scan->objects[i]].dependents == 0)
			continue;
		for (int j = 0; j < scan->nobjects && !is_parent; j++)
			is_parent = is_slice_of(replay, scan, j, scan->objects[i]);
		if (is_parent)
			places[ntables++] = i;
	}
	return ntables;
}

/* Whether any of the table's slices that the scan lacks can be afforded. */
static bool
may_buy_slices(const ByReplay *replay, const ByTraceScan *scan,
			   ByObjectId table, double price)
{
	bool lacks_slice = false;

	for (int i = 0; i < scan->nobjects; i++)
	{
		if (!is_slice_of(replay, scan, i, table) ||
			by_cache_state(replay->cache, scan->objects[i]) != BY_ABSENT)
			continue;
		if (by_cache_is_inline(replay->cache, scan->objects[i]) ||
			by_slice_account_affords(&replay->sources[table].slices,
									 scan->states[i].was_reread, price))
			return true;
		lacks_slice = true;
	}
	return !lacks_slice;
}

/*
 * Returns whether anything is to be loaded.  Slices come by many small loads,
 * and each has the overhead that their parent's fetch cost stands for.
 */
static bool
decide(ByReplay *replay, const ByTraceScan *scan, const int *sliced,
	   int nsliced)
{
	ByCache *cache = replay->cache;
	ByScan event = event_of(scan, false);
	int64_t surcharge_bytes = 0;
	double price;

	for (int i = 0; i < nsliced; i++)
	{
		if (by_cache_state(cache, scan->objects[sliced[i]]) != BY_CACHED)
			continue;
		event.surcharge +=
			by_cache_fetch_cost(cache, scan->objects[sliced[i]]);
		surcharge_bytes =
			by_add_bytes(surcharge_bytes, scan->states[sliced[i]].fetch_bytes);
	}
	price = nsliced > 0 ? by_cache_standing(cache, &event).price : 0;
	for (int i = 0; i < nsliced; i++)
		if (!may_buy_slices(replay, scan, scan->objects[sliced[i]], price))
			return false;
	if (by_cache_decide(cache, &event, &replay->listener).outcome != BY_LOAD)
		return false;

	for (int i = 0; i < nsliced; i++)
		by_slice_account_bought(
			&replay->sources[scan->objects[sliced[i]]].slices, price);
	add_bytes(&replay->totals, &replay->totals.load_bytes, surcharge_bytes);
	replay->totals.cost += event.surcharge;
	return true;
}

/* As live, a bypass pays toward its alternative too, and that comes first. */
static bool
buys_alternative(ByReplay *replay, const ByTraceScan *other)
{
	ByScan event = event_of(other, false);

	if (other->nobjects == 0)
		return false;
	event.is_alternative = true;
	by_cache_observe(replay->cache, &event);
	return decide(replay, other, NULL, 0);
}

static void
replay_scan(ByReplay *replay, const ByTraceScan *scan, bool has_versions)
{
	ByTraceScan other = by_trace_alternative(scan);
	int sliced[MAX_SLICED_TABLES];
	int nsliced;
	ByScan event;
	bool served;

	if (other.nobjects > 0)
		prepare(replay, &other, has_versions);
	if (other.nobjects > 0 && all_cached(replay, &other))
		scan = &other;
	else
		prepare(replay, scan, has_versions);

	served = all_cached(replay, scan);
	event = event_of(scan, served);
	by_cache_observe(replay->cache, &event);
	nsliced = find_sliced_tables(replay, scan, sliced);
	for (int i = 0; i < nsliced; i++)
		by_slice_account_scanned(
			&replay->sources[scan->objects[sliced[i]]].slices, event.hit,
			event.yield);

	if (event.hit)
		replay->totals.stale_hits += any_stale(replay, scan);
	else if (buys_alternative(replay, &other))
		served = finish_loads(replay, &other);
	else if (decide(replay, scan, sliced, nsliced))
		served = finish_loads(replay, scan);
	by_totals_add_scan(&replay->totals, scan, event.hit, !served);
}

ByTotals
by_simulate(const ByTrace *trace, const BySimulation *simulation,
			const ByHost *host)
{
	int nobjects = trace->nobjects;
	ByReplay replay = {
		.simulation = simulation,
		.cache = by_cache_init(host->allocate(by_cache_memory_size(nobjects)),
							   nobjects, &simulation->config),
		.sources = host->allocate(nobjects * sizeof(BySource)),
		.listener = {.evict = count_eviction, .arg = &replay.totals}};

	for (int i = 0; i < nobjects; i++)
		by_cache_add(replay.cache, trace->parents[i]);
	for (int i = 0; i < trace->nscans; i++)
	{
		host->poll();
		replay_scan(&replay, &trace->scans[i], trace->has_versions);
	}
	replay.totals.tossed_coins =
		replay.cache->prng != (uint64_t) simulation->config.seed;
	return replay.totals;
}
