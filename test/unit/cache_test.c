/*-------------------------------------------------------------------------
 *
 * cache_test.c
 *	  What cache.h promises to the live cache.
 *
 *-------------------------------------------------------------------------
 */
#include <math.h>
#include <string.h>

#include "check.h"

typedef struct Tape
{
	char bytes[4096];
	size_t position;
	bool playing;
} Tape;

/* Loads in lower case, and evictions in upper. */
static char events[32];

static void
note_load(void *arg, ByObjectId object)
{
	events[strlen(events)] = (char) ('a' + object);
}

static void
note_eviction(void *arg, ByObjectId object, double utility)
{
	events[strlen(events)] = (char) ('A' + object);
}

static const ByListener listener = {note_load, note_eviction, NULL};

static const char *
demand(ByCache *cache, const char *letters)
{
	ByScan scan = scan_of(cache, letters, 0);

	memset(events, 0, sizeof(events));
	by_cache_demand(cache, &scan, &listener);
	finish_loads(cache, letters, 1);
	return events;
}

static void
test_unpriced(const char *policy)
{
	ByCache *cache = test_cache(test_config(policy, 100));
	ByScan scan;

	by_cache_add(cache, BY_NO_OBJECT);
	run_each(cache, "aa", 40);
	check(run_scan(cache, "a", 40).outcome == BY_UNPRICED, policy);
	by_cache_set_price(cache, 0, 100, 100);
	scan = scan_of(cache, "a", 0);
	check(by_cache_decide(cache, &scan, NULL).outcome == BY_LOAD,
		  "  counts what was paid before the price was known");
}

static void
test_loading(void)
{
	ByCache *cache = test_cache(test_config("online_by", 100));
	ByScan scan;

	add_objects(cache, 2, 100);
	scan = scan_of(cache, "a", 100);
	scan.surcharge = 1;
	by_cache_observe(cache, &scan);
	check(by_cache_decide(cache, &scan, NULL).outcome == BY_UNPAID,
		  "a surcharge must be paid too");
	scan.surcharge = 0;
	by_cache_decide(cache, &scan, NULL);
	check(by_cache_used_bytes(cache) == 100, "a load reserves its room");
	check(run_scan(cache, "b", 100).outcome == BY_OUTRANKED,
		  "and cannot be evicted");
	by_cache_drop(cache, 0);
	check(by_cache_used_bytes(cache) == 0 &&
			  figures_of(cache, 'a').rent == 100,
		  "a cancelled load frees the room and keeps the rent");
	check(run_scan(cache, "ab", 1000).outcome == BY_TOO_LARGE,
		  "a scan's objects must fit together");
}

static void
test_overrun(void)
{
	ByCacheConfig config = test_config("lru", 100);
	ByCache *cache = test_cache(config);

	add_objects(cache, 1, 90);
	run_scan(cache, "a", 1);
	by_cache_set_price(cache, 0, 101, 90);
	by_cache_trim(cache, NULL);
	by_cache_set_price(cache, 0, 90, 90);
	check(run_scan(cache, "a", 1).outcome == BY_TOO_LARGE,
		  "a load that overran the cache is not repeated");
	config.capacity_bytes = 101;
	by_cache_configure(cache, &config, NULL);
	check(run_scan(cache, "a", 1).outcome == BY_LOAD, "until there is room");
}

static void
test_stale_copy(void)
{
	ByCache *cache = test_cache(test_config("lru", 2));
	ByScan scan;

	add_objects(cache, 3, 1);
	run_each(cache, "ab", 1);
	scan = scan_of(cache, "a", 50);
	scan.hit = false;
	by_cache_observe(cache, &scan);
	run_each(cache, "c", 1);
	check(figures_of(cache, 'a').yield == 1, "a stale copy earns nothing");
	check_text(cached_letters(cache, 3), "ac", "but counts as recently used");
}

static void
test_debt(void)
{
	ByCache *cache = test_cache(test_config("online_by", 100));

	add_objects(cache, 2, 100);
	run_scan(cache, "a", 100);
	run_scan(cache, "a", 30);
	run_scan(cache, "b", 100);
	check_near(run_scan(cache, "a", 169).price, 170,
			   "what a load did not repay is added to the next price");
	run_scan(cache, "a", 1);
	run_scan(cache, "a", 170);
	by_cache_write_off(cache, 0);
	check_near(run_scan(cache, "a", 1).price, 100,
			   "until hits clear the debt");
}

static void
test_busy_victims(void)
{
	ByCache *cache = test_cache(test_config("online_by", 200));

	add_objects(cache, 3, 100);
	run_scan(cache, "ab", 200);
	run_scan(cache, "c", 50);
	run_scan(cache, "ab", 1e6);

	/* They saved 1e6 bytes in the last 1,000 scans, and overlap c by one. */
	check_near(run_scan(cache, "c", 50).threshold,
			   100 + 1000 * exp(-0.001) + 0.2 * exp(-0.003),
			   "rent must also cover what a victim saved meanwhile");
	check_text(cached_letters(cache, 3), "ab", "so a busy object stays");
	pass_time(cache, 1000);
	check(run_scan(cache, "c", 1).outcome == BY_LOAD, "until it falls idle");
}

static const char *
survivors(bool thrash_guard)
{
	ByCacheConfig config = test_config("online_by", 200);
	ByCache *cache;

	config.thrash_guard = thrash_guard;
	cache = test_cache(config);
	add_objects(cache, 3, 100);
	run_each(cache, "a", 1e4);
	run_each(cache, "bc", 100);
	return cached_letters(cache, 3);
}

static void
test_parents(void)
{
	ByCache *cache = test_cache(test_config("online_by", 50));

	add_objects(cache, 1, 30);
	for (int i = 0; i < 2; i++)
		by_cache_set_price(cache, by_cache_add(cache, 0), 10, 10);
	add_objects(cache, 1, 10);
	add_objects(cache, 1, 40);

	check(run_scan(cache, "ba", 39).price == 40 &&
			  figures_of(cache, 'b').rent == 39,
		  "a dependent pays for its parent");
	check_text(demand(cache, "bca"), "abc", "a parent loads first");
	run_each(cache, "cb", 10);
	check_text(demand(cache, "d"), "Cd", "it outlasts a dependent");
	run_each(cache, "d", 10);
	check_text(demand(cache, "e"), "BAe", "and can follow the last");
	check(run_scan(cache, "a", 60).outcome == BY_LOAD, "it can load alone");
}

static void
test_pins_and_capacity(void)
{
	ByCacheConfig config = test_config("lru", 3);
	ByCache *cache = test_cache(config);

	add_objects(cache, 4, 1);
	add_objects(cache, 1, 3);
	by_cache_set_pinned(cache, 0, true);
	run_each(cache, "abc", 1);
	check_text(demand(cache, "bd"), "Cd",
			   "a load spares pinned objects and its scan's own");
	check_text(demand(cache, "e"), "",
			   "a load that cannot fit evicts nothing");

	config.policy = by_policy_number("rate_profile");
	by_cache_configure(cache, &config, &listener);
	check_text(cached_letters(cache, 4), "abd",
			   "a new policy keeps the objects");
	config.capacity_bytes = 1;
	by_cache_configure(cache, &config, &listener);
	check_text(cached_letters(cache, 4), "a",
			   "a trim takes pinned objects last");
	config.capacity_bytes = 0;
	by_cache_configure(cache, &config, &listener);
	check(by_cache_used_bytes(cache) == 0, "but does take them");
	check(run_scan(cache, "e", 99).outcome == BY_TOO_LARGE &&
			  figures_of(cache, 'e').yield == 99,
		  "with no capacity it only observes");
}

static void
test_pruning(void)
{
	ByCache *cache = test_cache(test_config("online_by", 1000));

	add_objects(cache, 26, 1000);
	check(by_cache_add(cache, BY_NO_OBJECT) == BY_NO_OBJECT, "slots run out");
	run_scan(cache, "a", 1);
	run_scan(cache, "b", 900);
	run_scan(cache, "c", 1000);
	check(!by_cache_prunable(cache, 0), "a recent object is kept");
	pass_time(cache, 2000);
	check(by_cache_prunable(cache, 0), "an idle one is not");
	check(!by_cache_prunable(cache, 1) && !by_cache_prunable(cache, 2),
		  "unless it is nearly paid for, or cached");
	by_cache_remove(cache, 0);
	check(by_cache_add(cache, BY_NO_OBJECT) == 0 &&
			  figures_of(cache, 'a').scans == 0,
		  "a slot is reused clean");

	cache = test_cache(test_config("lnc_r_w3_u", 1));
	add_objects(cache, 2, 1);
	run_each(cache, "aaaab", 1);
	check(!by_cache_prunable(cache, 0),
		  "LNC keeps an evicted object's samples");
	run_each(cache, "bb", 1);
	check(by_cache_prunable(cache, 0),
		  "until they rank below every cached object");
}

static void
test_alternatives(void)
{
	ByCache *cache = test_cache(test_config("online_by", 1000));
	ByScan scan;

	add_objects(cache, 2, 100);
	run_scan(cache, "a", 60);
	scan = scan_of(cache, "b", 60);
	scan.is_alternative = true;
	by_cache_observe(cache, &scan);
	check(figures_of(cache, 'a').rent == 60 &&
			  figures_of(cache, 'b').rent == 60 &&
			  figures_of(cache, 'b').scans == 1,
		  "one bypass pays toward an alternative too");
	check(by_cache_clock(cache) == 1, "and counts as one scan");
}

static void
test_division(void)
{
	ByCache *cache = test_cache(test_config("lru", 200));

	add_objects(cache, 2, 100);
	run_each(cache, "ab", 1);
	by_cache_divide(cache, 0, by_cache_add(cache, BY_NO_OBJECT), 0.25);
	check(by_cache_state(cache, 2) == BY_CACHED &&
			  by_cache_object_bytes(cache, 2) == 25 &&
			  by_cache_used_bytes(cache) == 200,
		  "both parts of a cached object are cached, in the same room");
	add_objects(cache, 1, 100);
	run_each(cache, "d", 1);
	check_text(cached_letters(cache, 4), "bd", "and have its rank");

	cache = test_cache(test_config("online_by", 200));
	add_objects(cache, 1, 100);
	run_scan(cache, "a", 100);
	run_scan(cache, "a", 60);
	by_cache_write_off(cache, 0);
	run_scan(cache, "a", 20);
	by_cache_divide(cache, 0, by_cache_add(cache, BY_NO_OBJECT), 0.25);
	check(figures_of(cache, 'a').rent == 15 &&
			  figures_of(cache, 'b').rent == 5,
		  "an absent object's parts share its rent");
	check_near(run_scan(cache, "b", 0).price, 25 + 10, "its price and debt");

	by_cache_absorb(cache, 0, 1);
	by_cache_remove(cache, 1);
	by_cache_set_price(cache, 0, 100, 100);
	check(figures_of(cache, 'a').rent == 20 &&
			  run_scan(cache, "a", 0).price == 140,
		  "which add up again when they merge");
}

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

static void
transfer(ByCache *cache, Tape *tape, bool restoring)
{
	tape->position = 0;
	tape->playing = restoring;
	by_cache_transfer_clock(cache, use_tape, tape);
	for (ByObjectId id = 0; id < 4; id++)
	{
		if (restoring)
			by_cache_add(cache, BY_NO_OBJECT);
		by_cache_transfer_object(cache, id, restoring, use_tape, tape);
	}
}

static void
test_saved_state(void)
{
	ByCache *cache = test_cache(test_config("lru", 30));
	Tape tape;
	ByScan scan;

	add_objects(cache, 4, 10);
	run_each(cache, "aba", 7);
	scan = scan_of(cache, "c", 0);
	by_cache_demand(cache, &scan, NULL);
	transfer(cache, &tape, false);

	cache = test_cache(test_config("lru", 30));
	transfer(cache, &tape, true);
	check(by_cache_clock(cache) == 3 && figures_of(cache, 'a').yield == 14,
		  "statistics are restored");
	check(by_cache_used_bytes(cache) == 20, "and copies, but no load");
	check_text(demand(cache, "cd"), "Bcd", "and the eviction order");
}

int
main(void)
{
	test_unpriced("online_by");
	test_unpriced("rate_profile");
	test_unpriced("space_eff_by");
	test_unpriced("lru");
	test_loading();
	test_overrun();
	test_stale_copy();
	test_debt();
	test_busy_victims();
	check_text(survivors(false), "bc", "GDS evicts the older of equals");
	check_text(survivors(true), "ac",
			   "the guard keeps the one with more at stake");
	test_parents();
	test_pins_and_capacity();
	test_pruning();
	test_alternatives();
	test_division();
	test_saved_state();
	return checks_done();
}
