/*-------------------------------------------------------------------------
 *
 * neighbours_test.c
 *	  For each policy, a workload that tells it from the one most like it.
 *
 *-------------------------------------------------------------------------
 */
#include <stdio.h>
#include <string.h>

#include "check.h"

#define MAX_OBJECTS 5

typedef struct Contrast
{
	const char *policy[2];
	const char *cached[2]; /* at the end, under each policy */
	const char *scans;
	double yield;
	int64_t capacity_bytes;
	int64_t sizes[MAX_OBJECTS];
	double fetch_costs[MAX_OBJECTS]; /* 0 is the size */
	double delays_ms[MAX_OBJECTS];
} Contrast;

/* clang-format off */
static const Contrast contrasts[] = {
	/* A hit renews an object under LRU alone. */
	{{"lru", "fifo"}, {"ac", "bc"}, "abac", 1, 2, {1, 1, 1}},
	{{"lfu", "lru"}, {"ac", "bc"}, "aabc", 1, 2, {1, 1, 1}},
	{{"flush", "fifo"}, {"d", "bcd"}, "abcd", 1, 3, {1, 1, 1, 1}},
	/* Only b is as large as c. */
	{{"lru_min", "lru"}, {"acd", "cd"}, "abdc", 1, 14, {2, 8, 4, 4}},
	/* None is as large as d, so b goes, being half as large. */
	{{"lru_min", "lru"}, {"acd", "cd"}, "abcd", 1, 21, {1, 8, 4, 16}},
	{{"gds", "lru"}, {"ac", "bc"}, "abc", 1, 12, {2, 8, 4}},
	/* b is larger than a, but far dearer to fetch. */
	{{"gds_packets", "gds"}, {"bc", "ac"}, "abc", 1, 30, {10, 20, 10}, {10, 5360, 10}},
	/* Per byte b is dearer, but a's two packets outweigh that. */
	{{"gds_bytes", "gds_packets"}, {"bc", "ac"}, "abc", 1, 30, {10, 20, 10}, {10, 40, 10}},
	{{"gds_latency", "gds"}, {"bc", "ac"}, "abc", 1, 30, {10, 20, 10}, {0}, {1, 9, 1}},
	/* Inflation ages a, whose value of 1/4 beats 1/10 only twice. */
	{{"gds", "lfu"}, {"bc", "ab"}, "aabcbcb", 1, 20, {4, 10, 10}},
	/* a is older, and slower to fetch. */
	{{"lnc_r", "lru"}, {"ac", "bc"}, "abc", 1, 2, {1, 1, 1}, {0}, {9, 1, 1}},
	/* b is slower still, but has a single sample. */
	{{"lnc_r", "gds_latency"}, {"ac", "bc"}, "aabc", 1, 2, {1, 1, 1}, {0}, {1, 99, 1}},
	/* b's delay makes up for its size, but not for its size to the 2.3. */
	{{"lnc_r_w3", "lnc_r"}, {"ac", "bc"}, "abc", 1, 11, {1, 10, 1}, {0}, {1, 10, 1}},
	/* Scans that yield little are bypassed. */
	{{"online_by", "gds_bytes"}, {"", "a"}, "aaa", 3, 10, {10}},
	/* b has paid its rent, but a is earning at a higher rate. */
	{{"rate_profile", "online_by"}, {"a", "b"}, "aaaabaab", 6, 10, {10, 10}},
};
/* clang-format on */

static const char *
outcome_under(const Contrast *contrast, const char *policy)
{
	ByCache *cache = test_cache(test_config(policy, contrast->capacity_bytes));

	for (int i = 0; i < MAX_OBJECTS; i++)
		by_cache_set_price(
			cache, by_cache_add(cache, BY_NO_OBJECT), contrast->sizes[i],
			contrast->fetch_costs[i] > 0 ? contrast->fetch_costs[i]
										 : (double) contrast->sizes[i]);
	for (const char *letter = contrast->scans; *letter; letter++)
	{
		const char letters[] = {*letter, '\0'};
		ByScan scan = scan_of(cache, letters, contrast->yield);

		by_cache_observe(cache, &scan);
		by_cache_decide(cache, &scan, NULL);
		finish_loads(cache, letters, contrast->delays_ms[*letter - 'a']);
	}
	return cached_letters(cache, MAX_OBJECTS);
}

static void
test_contrasts(void)
{
	for (size_t i = 0; i < sizeof(contrasts) / sizeof(contrasts[0]); i++)
		for (int side = 0; side < 2; side++)
		{
			const Contrast *contrast = &contrasts[i];
			char name[100];

			(void) snprintf(name, sizeof(name), "%s, unlike %s, on %s",
							contrast->policy[side], contrast->policy[!side],
							contrast->scans);
			check_text(outcome_under(contrast, contrast->policy[side]),
					   contrast->cached[side], name);
		}
}

static const char *
outcome_of_changes(const char *policy)
{
	ByCache *cache = test_cache(test_config(policy, 2));

	add_objects(cache, 3, 1);
	run_each(cache, "ab", 1);
	by_cache_validated(cache, 1, true, 5);
	run_each(cache, "c", 1);
	return cached_letters(cache, 3);
}

/* In how many of 1,000 seeded runs is an object cached at the end? */
static int
runs_that_keep(ByCacheConfig config, const char *scans, double yield,
			   char letter)
{
	int count = 0;

	for (config.seed = 0; config.seed < 1000; config.seed++)
	{
		ByCache *cache = test_cache(config);

		add_objects(cache, 5, 10);
		run_each(cache, scans, yield);
		count += strchr(cached_letters(cache, 5), letter) != NULL;
	}
	return count;
}

/* Three standard deviations of 1,000 tosses are at most 48. */
static void
check_about(int got, int expected, const char *name)
{
	check(got > expected - 48 && got < expected + 48, name);
}

static void
test_coins(void)
{
	ByCacheConfig space_eff = test_config("space_eff_by", 10);
	ByCacheConfig random = test_config("random", 20);
	ByCacheConfig marking = test_config("online_by", 30);

	check_about(runs_that_keep(space_eff, "a", 3, 'a'), 300,
				"space_eff_by loads with probability y / f");
	check_about(runs_that_keep(space_eff, "aaaa", 3, 'a'), 760,
				"and, unlike online_by, adds nothing up");
	check_about(runs_that_keep(random, "abc", 1, 'a'), 500,
				"random spares the oldest half the time");
	check_about(runs_that_keep(random, "abcd", 1, 'a'), 250,
				"however often it has been spared");

	check(runs_that_keep(marking, "abcd", 10, 'a') == 0,
		  "under GDS the oldest of equals goes");
	marking.object_algorithm = BY_OBJECT_MARKING;
	check_about(runs_that_keep(marking, "abcd", 10, 'a'), 667,
				"under marking any may go when a phase begins");
	check(runs_that_keep(marking, "abcde", 10, 'd') == 1000,
		  "but not one that is marked");
}

static void
test_size_classes(void)
{
	ByCacheConfig config = test_config("online_by", 111);
	ByCache *cache;

	config.object_algorithm = BY_OBJECT_MARKING;
	cache = test_cache(config);
	add_objects(cache, 1, 100);
	add_objects(cache, 1, 1);
	add_objects(cache, 2, 10);
	run_each(cache, "abcd", 100);
	check_text(cached_letters(cache, 4), "abd",
			   "marking evicts from the newcomer's size class");
}

static const char *
outcome_of_hot_list(const char *policy, int hot_list_size)
{
	ByCacheConfig config = test_config(policy, 2);
	ByCache *cache;

	config.hot_list_size = hot_list_size;
	cache = test_cache(config);
	add_objects(cache, 4, 1);
	for (int i = 0; i < 200; i++)
		run_each(cache, "a", 1);
	run_each(cache, "bcd", 1);
	return cached_letters(cache, 4);
}

static const char *
outcome_of_regions(ByRegionSizing sizing)
{
	ByCacheConfig config = test_config("lru", 4);
	ByCache *cache;

	config.named_regions = 1;
	config.region_policies[1] = by_policy_number("fifo");
	config.region_sizing = sizing;
	cache = test_cache(config);
	add_objects(cache, 6, 1);
	for (ByObjectId id = 3; id < 6; id++)
		by_cache_set_region(cache, id, 1);

	/* The default region has 4 of the 16 requests, and 4/5 of the bytes. */
	run_each(cache, "ab", 12);
	run_each(cache, "ddddddddde", 1);
	run_each(cache, "ac", 12);
	run_each(cache, "df", 1);
	return cached_letters(cache, 6);
}

int
main(void)
{
	test_contrasts();
	check_text(outcome_of_changes("lnc_r_w3"), "bc",
			   "lnc_r_w3 ignores changes");
	check_text(outcome_of_changes("lnc_r_w3_u"), "ac",
			   "lnc_r_w3_u evicts what is costly to validate");
	test_coins();
	test_size_classes();

	check_text(outcome_of_hot_list("lru", 0), "cd", "lru without a hot list");
	check_text(outcome_of_hot_list("lru", 1), "ad", "HotList over lru");
	check_text(outcome_of_hot_list("lru_min", 1), "ad",
			   "HotList over lru_min");
	check_text(outcome_of_hot_list("fifo", 9), "ad",
			   "where all are hot, the bottom of the list goes");

	check_text(outcome_of_regions(BY_SIZE_EQUALLY), "acef",
			   "each region evicts its own, by its own policy");
	check_text(outcome_of_regions(BY_SIZE_BY_REQUESTS), "cdef",
			   "regions sized by requests");
	check_text(outcome_of_regions(BY_SIZE_BY_BYTES), "abce",
			   "regions sized by bytes");
	return checks_done();
}
