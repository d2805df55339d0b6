/*-------------------------------------------------------------------------
 *
 * properties_test.c
 *	  What must hold for any workload, tried on seeded random ones.
 *
 *-------------------------------------------------------------------------
 */
#include <math.h>
#include <stdio.h>

#include "check.h"
#include "policy/prng.h"

#define OBJECTS 24
#define PARENTS 3
#define DEPENDENTS 12
#define SMALL_OBJECTS 10
#define SCANS 60

static uint64_t prng;

static int
below(int limit)
{
	return (int) (by_uniform(&prng) * limit);
}

static ByObjectId
parent_of(ByObjectId id)
{
	return id >= PARENTS && id < PARENTS + DEPENDENTS ? id % PARENTS
													  : BY_NO_OBJECT;
}

/* Fills in a few distinct objects with their parents, and counts them. */
static int
draw_objects(int limit, ByObjectId *objects)
{
	bool drawn[OBJECTS] = {false};
	int count = 0;

	for (int i = below(3); i >= 0; i--)
	{
		ByObjectId id = below(1 + below(limit));

		drawn[id] = true;
		if (parent_of(id) != BY_NO_OBJECT)
			drawn[parent_of(id)] = true;
	}
	for (ByObjectId id = 0; id < limit; id++)
		if (drawn[id])
			objects[count++] = id;
	return count;
}

static ByCacheConfig
draw_config(int policy)
{
	ByCacheConfig config = test_config(by_policy_name(policy), below(600));

	config.attribution = below(2);
	config.object_algorithm = below(2);
	config.early_loads = below(2);
	config.hot_list_size = below(2) * below(8);
	config.named_regions = below(2) * below(3);
	config.region_sizing = below(3);
	for (int i = 1; i <= config.named_regions; i++)
		config.region_policies[i] = below(policy + 1);
	return config;
}

static void
random_scan(ByCache *cache)
{
	ByObjectId objects[OBJECTS];
	ByScan scan = {.nobjects = draw_objects(OBJECTS, objects),
				   .objects = objects,
				   .yield = below(150),
				   .delay_ms = below(20),
				   .hit = true};

	for (int i = 0; i < scan.nobjects; i++)
		scan.hit &= by_cache_state(cache, objects[i]) == BY_CACHED;
	by_cache_observe(cache, &scan);
	if (below(10) == 0)
		by_cache_demand(cache, &scan, NULL);
	else
		by_cache_decide(cache, &scan, NULL);
	for (ByObjectId id = 0; id < OBJECTS; id++)
		if (below(3) > 0)
			by_cache_loaded(cache, id, below(50));
}

static void
random_upset(ByCache *cache, int policy, ByCacheConfig *config)
{
	ByObjectId id = PARENTS + below(OBJECTS - PARENTS);
	int choice = below(40);

	if (choice == 0)
	{
		/* Loads hold their room, so they end before it can shrink. */
		for (ByObjectId i = 0; i < OBJECTS; i++)
			by_cache_loaded(cache, i, 1);
		*config = draw_config(below(2) ? policy : below(policy + 1));
		by_cache_set_price(cache, id, below(100), below(100));
		by_cache_configure(cache, config, NULL);
	}
	else if (choice == 1)
		by_cache_set_pinned(cache, id, below(4) == 0);
	else if (choice == 2)
		by_cache_set_region(cache, id, below(3));
	else if (choice == 3)
		by_cache_drop(cache, id);
	else if (choice == 4)
		by_cache_validated(cache, id, below(2), below(9));
	else if (choice == 5)
	{
		by_cache_remove(cache, id);
		by_cache_set_price(cache, by_cache_add(cache, parent_of(id)),
						   below(100), below(100));
	}
}

static bool
is_sound(const ByCache *cache, int64_t capacity_bytes)
{
	int64_t bytes = 0;

	for (ByObjectId id = 0; id < OBJECTS; id++)
	{
		if (by_cache_state(cache, id) == BY_ABSENT)
			continue;
		bytes += by_cache_object_bytes(cache, id);
		if (parent_of(id) != BY_NO_OBJECT &&
			by_cache_state(cache, parent_of(id)) == BY_ABSENT)
			return false;
	}
	return bytes == by_cache_used_bytes(cache) && bytes <= capacity_bytes;
}

static bool
never_overruns(int policy)
{
	ByCacheConfig config = draw_config(policy);
	ByCache *cache = test_cache(config);
	int occupied_steps = 0;

	for (ByObjectId id = 0; id < OBJECTS; id++)
		by_cache_set_price(cache, by_cache_add(cache, parent_of(id)),
						   below(100), below(100));
	for (int step = 0; step < 20000; step++)
	{
		random_scan(cache);
		random_upset(cache, policy, &config);
		occupied_steps += by_cache_used_bytes(cache) > 0;
		if (!is_sound(cache, config.capacity_bytes))
		{
			printf("# unsound at step %d\n", step);
			return false;
		}
	}
	return occupied_steps > 10000;
}

/* A trace over the first few objects. */
static ByTrace
draw_trace(int nobjects)
{
	ByTraceScan *scans = test_host.allocate(SCANS * sizeof(ByTraceScan));
	ByObjectId *parents = test_host.allocate(nobjects * sizeof(ByObjectId));
	ByTraceState states[SMALL_OBJECTS];
	int nscans = 1 + below(SCANS);
	int max_yield = 1 + below(100);

	for (ByObjectId id = 0; id < nobjects; id++)
	{
		parents[id] = parent_of(id);
		states[id] = (ByTraceState){.size_bytes = below(100),
									.fetch_bytes = below(200)};
	}
	for (int i = 0; i < nscans; i++)
	{
		ByObjectId *objects =
			test_host.allocate(nobjects * sizeof(ByObjectId));
		ByTraceState *found = test_host.allocate(nobjects * sizeof(*found));

		scans[i] = (ByTraceScan){.nobjects = draw_objects(nobjects, objects),
								 .objects = objects,
								 .states = found,
								 .yield_bytes = below(max_yield),
								 .cost_per_byte = 1,
								 .delay_ms = -1};
		for (int j = 0; j < scans[i].nobjects; j++)
			found[j] = states[objects[j]];
	}
	return (ByTrace){nobjects, parents, nscans, scans};
}

/* The least that any fixed set costs, by trying them all. */
static int64_t
cheapest_set(const ByTrace *trace, int64_t capacity_bytes)
{
	ByTraceObject *objects = by_trace_objects(trace, &test_host);
	int64_t best = INT64_MAX;

	for (int set = 0; set < 1 << trace->nobjects; set++)
	{
		int64_t bytes = 0;
		int64_t cost = 0;

		for (ByObjectId id = 0; id < trace->nobjects; id++)
		{
			bytes += (set >> id & 1) * objects[id].size_bytes;
			cost += (set >> id & 1) * objects[id].fetch_bytes;
		}
		for (const ByTraceScan *scan = trace->scans;
			 scan < trace->scans + trace->nscans; scan++)
		{
			int needed = 0;

			for (int i = 0; i < scan->nobjects; i++)
				needed |= 1 << scan->objects[i];
			cost += (needed & ~set) ? scan->yield_bytes : 0;
		}
		if (bytes <= capacity_bytes && cost < best)
			best = cost;
	}
	return best;
}

static bool
static_is_optimal(void)
{
	ByTrace trace = draw_trace(SMALL_OBJECTS);
	int64_t capacity_bytes = 1 + below(500);
	bool exact;
	ByTotals totals =
		by_simulate_static(&trace, capacity_bytes, &test_host, &exact);

	return exact && totals.total_bytes == cheapest_set(&trace, capacity_bytes);
}

/* With one object, the optimum loads at once or never. */
static bool
online_by_is_competitive(void)
{
	ByTrace trace = draw_trace(1);
	BySimulation simulation = {test_config("online_by", 100), HUGE_VAL};
	int64_t largest_yield = 0;

	simulation.config.attribution = below(2);
	simulation.config.object_algorithm = below(2);
	for (int i = 0; i < trace.nscans; i++)
		if (trace.scans[i].yield_bytes > largest_yield)
			largest_yield = trace.scans[i].yield_bytes;
	return by_simulate(&trace, &simulation, &test_host).total_bytes <=
		   2 * cheapest_set(&trace, 100) + largest_yield;
}

static bool
online_by_pays_before_loading(void)
{
	ByTrace trace = draw_trace(SMALL_OBJECTS);
	BySimulation simulation = {test_config("online_by", below(300)), HUGE_VAL};
	ByTotals totals = by_simulate(&trace, &simulation, &test_host);

	return totals.load_bytes <= totals.bypass_bytes;
}

static void
check_always(bool (*property)(void), int trials, const char *name)
{
	int seed = 0;

	for (; seed < trials; seed++)
	{
		prng = seed;
		test_host_free();
		if (!property())
			break;
	}
	check(seed == trials, name);
	if (seed < trials)
		printf("# seed %d\n", seed);
}

int
main(void)
{
	for (int policy = 0; by_policy_name(policy); policy++)
	{
		prng = policy;
		check(never_overruns(policy), by_policy_name(policy));
	}
	check_always(static_is_optimal, 1000, "static is the cheapest fixed set");
	check_always(online_by_is_competitive, 20000,
				 "online_by costs at most twice the optimum and one scan");
	check_always(online_by_pays_before_loading, 20000,
				 "online_by never loads more than it has bypassed");
	return checks_done();
}
