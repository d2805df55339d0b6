/*-------------------------------------------------------------------------
 *
 * early_test.c
 *	  When a load comes before its rent is paid, and when it does not.
 *
 *-------------------------------------------------------------------------
 */
#include <math.h>
#include <string.h>

#include "check.h"
#include "policy/prng.h"

#define PRICE 10000
#define AMPLE_BYTES 100000000
#define OBJECTS 26

static ByCacheConfig
betting_config(const char *policy, int64_t capacity_bytes)
{
	ByCacheConfig config = test_config(policy, capacity_bytes);

	config.early_loads = true;
	return config;
}

static ByCache *
cache_of(ByCacheConfig config)
{
	ByCache *cache = test_cache(config);

	add_objects(cache, 8, PRICE);
	return cache;
}

static ByCache *
ample_cache(void)
{
	return cache_of(betting_config("online_by", AMPLE_BYTES));
}

/* Repeats a scan until it causes a load, which is left under way. */
static ByVerdict
scan_until_load(ByCache *cache, const char *letters, double yield)
{
	ByVerdict verdict;

	do
	{
		ByScan scan = scan_of(cache, letters, yield);

		by_cache_observe(cache, &scan);
		verdict = by_cache_decide(cache, &scan, NULL);
	} while (verdict.outcome == BY_UNPAID);
	return verdict;
}

/* The rent at which the objects are loaded. */
static double
rent_at_load(ByCache *cache, const char *letters, double yield)
{
	ByVerdict verdict = scan_until_load(cache, letters, yield);

	finish_loads(cache, letters, 1);
	return verdict.is_early == (verdict.paid < verdict.price) ? verdict.paid
															  : NAN;
}

static void
test_demand(void)
{
	ByCache *cache;

	check_near(rent_at_load(ample_cache(), "a", 25), 2500,
			   "steady demand is met at a quarter of the price");
	check_near(rent_at_load(ample_cache(), "a", 100), 5100,
			   "but not before it has lasted 50 scans");
	check_near(rent_at_load(ample_cache(), "a", 10), PRICE,
			   "nor if it would take 1,000 to repay the load");

	cache = ample_cache();
	run_scan(cache, "a", 1000);
	pass_time(cache, 60);
	check_near(rent_at_load(cache, "a", 500), 5500, "it takes ten scans");

	cache = ample_cache();
	by_cache_set_price(cache, 0, PRICE, PRICE / 100.0);
	for (int i = 0; i < 100; i++)
		run_scan(cache, "a", 0);
	check_near(rent_at_load(cache, "ab", 1010), 10100,
			   "a cheap, popular object does not vouch for a dear, new one");
}

static void
test_policies(void)
{
	ByCacheConfig config = betting_config("rate_profile", AMPLE_BYTES);

	check_near(rent_at_load(cache_of(config), "a", 25), 2500,
			   "rate_profile bets too");
	config = betting_config("online_by", AMPLE_BYTES);
	config.attribution = BY_ATTRIBUTE_PROPORTIONAL;
	check_near(rent_at_load(cache_of(config), "a", 25), 2500,
			   "and so does proportional attribution");
}

static void
test_room(void)
{
	ByCacheConfig config = betting_config("online_by", INT64_C(2) * PRICE);
	ByCache *cache = cache_of(config);

	check_near(rent_at_load(cache, "a", 25), 2500,
			   "a bet may fill half of the cache");
	run_scan(cache, "a", 1e6);
	check_near(rent_at_load(cache, "b", 25), PRICE, "and no more");

	config.named_regions = 1;
	cache = cache_of(config);
	by_cache_set_region(cache, 0, 1);
	run_scan(cache, "b", 1);
	check_near(rent_at_load(cache, "a", 25), PRICE, "nor of its region");
}

static void
test_repayment(void)
{
	ByCache *cache = ample_cache();

	rent_at_load(cache, "a", 25);
	check_near(rent_at_load(cache, "b", 25), PRICE,
			   "a bet that has not paid back bars the next");
	run_each(cache, "ab", PRICE);
	check_near(rent_at_load(cache, "c", 25), 2500, "until it has");

	by_cache_write_off(cache, 2);
	run_scan(cache, "a", 3.9 * PRICE);
	check_near(rent_at_load(cache, "d", 25), PRICE, "so does a lost one");
	run_scan(cache, "a", 1.2 * PRICE);
	check_near(rent_at_load(cache, "e", 25), 2500,
			   "until it is a quarter of the savings");

	run_scan(cache, "a", 1e6);
	check_near(rent_at_load(cache, "c", 100), 2 * PRICE,
			   "an object in debt pays in full");

	cache = ample_cache();
	scan_until_load(cache, "a", 25);
	by_cache_drop(cache, 0);
	check_near(rent_at_load(cache, "b", 25), 2500,
			   "a cancelled load is no bet");
}

static void
test_alternatives(void)
{
	ByCache *cache = ample_cache();
	ByScan scan;

	rent_at_load(cache, "a", PRICE);
	rent_at_load(cache, "b", PRICE);
	scan = scan_of(cache, "a", 1e6);
	scan.is_alternative = true;
	by_cache_observe(cache, &scan);
	check_near(rent_at_load(cache, "c", 25), PRICE,
			   "an alternative saves nothing");
}

/* Each object is wanted just until it is loaded, but "a" saves all along. */
static void
test_worst_case(double saving)
{
	ByCache *cache = test_cache(betting_config("online_by", AMPLE_BYTES));
	double lost = 0;

	add_objects(cache, OBJECTS, PRICE);
	run_scan(cache, "a", PRICE);
	for (int i = 1; i < OBJECTS; i++)
	{
		run_scan(cache, "a", saving);
		if (rent_at_load(cache, (char[]){(char) ('a' + i), '\0'}, 25) < PRICE)
			lost += PRICE;
	}
	check(lost > 0 && lost <= PRICE + (PRICE + OBJECTS * saving) / 4,
		  "lost bets stay within one load and a share of the savings");
}

typedef struct Tape
{
	char bytes[256];
	size_t position;
	bool playing;
} Tape;

static void
use_tape(void *arg, void *field, size_t size)
{
	Tape *tape = arg;

	if (tape->playing)
		memcpy(field, tape->bytes + tape->position, size);
	else
		memcpy(tape->bytes + tape->position, field, size);
	tape->position += size;
}

/* A new cache with the bets of this one, in which "a" may be cached. */
static ByCache *
restart(ByCache *cache)
{
	bool is_cached = by_cache_state(cache, 0) == BY_CACHED;
	Tape tape = {0};

	by_cache_transfer_bets(cache, use_tape, &tape);
	by_cache_transfer_bet(cache, 0, use_tape, &tape);
	cache = ample_cache();
	if (is_cached)
		run_scan(cache, "a", PRICE);
	tape.position = 0;
	tape.playing = true;
	by_cache_transfer_bets(cache, use_tape, &tape);
	by_cache_transfer_bet(cache, 0, use_tape, &tape);
	return cache;
}

static void
test_saved_state(void)
{
	ByCache *cache = ample_cache();

	rent_at_load(cache, "a", 25);
	cache = restart(cache);
	check_near(rent_at_load(cache, "b", 25), PRICE,
			   "a bet survives a restart");
	run_each(cache, "ab", PRICE);
	check_near(rent_at_load(cache, "c", 25), 2500, "and can still be won");

	cache = ample_cache();
	scan_until_load(cache, "a", 25);
	check_near(rent_at_load(restart(cache), "b", 25), 2500,
			   "unless its load had not ended");
}

/*
 * Counts the decisions on a seeded workload that differ from the papers'. With
 * room for all and no idle episode, both buy when the yields pass the price.
 */
static int
departures(const char *policy, bool early_loads, uint64_t seed)
{
	ByCacheConfig config = test_config(policy, AMPLE_BYTES);
	double unpaid[OBJECTS];
	ByCache *cache;
	int count = 0;

	config.early_loads = early_loads;
	cache = test_cache(config);
	for (int i = 0; i < OBJECTS; i++)
	{
		unpaid[i] = 0.5 + floor(by_uniform(&seed) * PRICE);
		by_cache_set_price(cache, by_cache_add(cache, BY_NO_OBJECT), PRICE,
						   unpaid[i]);
	}
	for (int scan = 0; scan < 2000; scan++)
	{
		int i = (int) (by_uniform(&seed) * OBJECTS);
		double yield = floor(by_uniform(&seed) * 400);
		bool is_due = unpaid[i] > 0 && yield > unpaid[i];
		ByVerdict verdict =
			run_scan(cache, (char[]){(char) ('a' + i), '\0'}, yield);

		unpaid[i] -= yield;
		count += verdict.is_early || is_due != (verdict.outcome == BY_LOAD);
	}
	return count;
}

static void
test_switch(const char *policy)
{
	int with = 0;
	int without = 0;

	for (uint64_t seed = 0; seed < 50; seed++)
	{
		with += departures(policy, true, seed) > 0;
		without += departures(policy, false, seed) > 0;
	}
	check(without == 0, policy);
	check(with == 50, "  is the paper's only with early loads off");
}

/* It keeps no rent, so there is never a deposit. */
static void
test_space_eff_by(void)
{
	int differing = 0;

	for (uint64_t seed = 0; seed < 50; seed++)
		differing += departures("space_eff_by", true, seed) !=
					 departures("space_eff_by", false, seed);
	check(differing == 0, "space_eff_by never bets");
}

int
main(void)
{
	test_demand();
	test_policies();
	test_room();
	test_repayment();
	test_alternatives();
	test_worst_case(PRICE);
	test_worst_case(3 * PRICE);
	test_saved_state();
	test_switch("online_by");
	test_switch("rate_profile");
	test_space_eff_by();
	return checks_done();
}
