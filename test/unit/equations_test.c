/*-------------------------------------------------------------------------
 *
 * equations_test.c
 *	  The papers' equations, against values worked out by hand.
 *
 *-------------------------------------------------------------------------
 */
#include <math.h>

#include "check.h"
#include "policy/policy.h"

/* One object with s = 100 and f = 200. */
static ByCache *
one_object(int64_t capacity_bytes)
{
	ByCache *cache = test_cache(test_config("rate_profile", capacity_bytes));

	by_cache_set_price(cache, by_cache_add(cache, BY_NO_OBJECT), 100, 200);
	return cache;
}

static void
test_utility(void)
{
	ByCache *cache = one_object(0);

	/* Two of ten scans yield 30, and one yields 90. */
	run_each(cache, "aa", 30);
	run_each(cache, "a", 90);
	pass_time(cache, 7);
	check_near(figures_of(cache, 'a').byu, (0.2 * 30 + 0.1 * 90) / 100,
			   "BYU, equation 2");
	check_near(figures_of(cache, 'a').byhr, 15.0 * 200 / (100 * 100),
			   "BYHR, equation 1");
	check(isnan(figures_of(cache, 'a').rate_profile),
		  "an absent object has no RP");
}

static void
test_rate_profile(void)
{
	ByCache *cache = one_object(100);

	run_each(cache, "aa", 100);
	check_text(cached_letters(cache, 1), "", "a LAR of zero loads nothing");
	check_near(run_scan(cache, "a", 100).benefit, (300.0 - 200) / (2 * 100),
			   "the LAR at scan 3");
	check_text(cached_letters(cache, 1), "a", "a positive LAR loads");

	run_each(cache, "aa", 40);
	pass_time(cache, 6);
	check_near(figures_of(cache, 'a').rate_profile, 80.0 / (8 * 100),
			   "RP, equation 3");
}

static void
test_episodes(void)
{
	ByCache *cache = one_object(0);
	ByFigures figures;

	run_each(cache, "a", 50);
	pass_time(cache, 3);
	check_near(figures_of(cache, 'a').larp, (50.0 - 200) / (3 * 100),
			   "LARP, equation 4, before the load is paid for");
	run_each(cache, "a", 550);
	pass_time(cache, 4);
	figures = figures_of(cache, 'a');
	check_near(figures.larp, 400.0 / (8 * 100), "LARP decays");
	check_near(figures.lar, 400.0 / (4 * 100), "LAR is its peak, equation 5");
	check(figures.episodes[0].open, "an episode survives at c times its LAR");
	pass_time(cache, 1);
	check(!figures_of(cache, 'a').episodes[0].open, "and ends below that");

	run_each(cache, "a", 600);
	figures = figures_of(cache, 'a');
	check(figures.nepisodes == 2 && figures.episodes[0].start_scan == 1 &&
			  figures.episodes[0].end_scan == 5 &&
			  figures.episodes[1].start_scan == 11,
		  "the next access begins another");
	check_near(figures.lar, (4 + 0.5 * 1) / 1.5,
			   "the newer weighs twice the older, equation 6");
}

static void
test_idle_episodes(void)
{
	ByCache *cache = one_object(0);

	run_each(cache, "a", 10);
	pass_time(cache, 999);
	run_each(cache, "a", 10);
	check(figures_of(cache, 'a').nepisodes == 1,
		  "an episode in deficit survives k - 1 idle scans");
	pass_time(cache, 1000);
	run_each(cache, "a", 10);
	check(figures_of(cache, 'a').nepisodes == 2, "but not k");
	check_near(figures_of(cache, 'a').episodes[0].lar, -180.0 / (2000 * 100),
			   "its LAR is its LARP at the time-out");
}

static void
test_attribution(void)
{
	ByCacheConfig config = test_config("online_by", 1000);
	const double widths[] = {8, 32};
	ByCache *cache;
	ByScan scan;

	/* The paper's example: p.objID has 8 of the query's 40 bytes. */
	config.attribution = BY_ATTRIBUTE_PROPORTIONAL;
	cache = test_cache(config);
	add_objects(cache, 2, 100);
	scan = scan_of(cache, "ab", 50);
	scan.weights = widths;
	by_cache_observe(cache, &scan);
	check_near(figures_of(cache, 'a').yield, 50.0 * 8 / 40,
			   "a share by width");
	run_scan(cache, "ab", 120);
	check_text(cached_letters(cache, 2), "b", "proportional loads one by one");
	run_scan(cache, "ab", 20);
	check_near(figures_of(cache, 'a').rent, 10 + 60 + 10,
			   "and shares a bypass with cached objects");

	cache = test_cache(test_config("online_by", 1000));
	add_objects(cache, 3, 100);
	run_scan(cache, "a", 100);
	check_near(run_scan(cache, "abc", 199).paid, 199,
			   "missing charges all of a bypass to the absent objects");
	check_text(cached_letters(cache, 3), "a", "which wait for one another");
	run_scan(cache, "abc", 1);
	check_text(cached_letters(cache, 3), "abc", "and load together");
}

static void
test_ttl(void)
{
	ByChangeHistory history = {0};

	check(by_changes_ttl(&history, 50) == HUGE_VAL, "no change, no limit");
	by_changes_note(&history, 10);
	by_changes_note(&history, 10);
	check_near(by_changes_ttl(&history, 50), 40, "TTL from one sample");
	by_changes_note(&history, 40);
	by_changes_note(&history, 70);
	by_changes_note(&history, 90);
	check_near(by_changes_ttl(&history, 100), (100.0 - 40) / 3,
			   "TTL from the last three, equations 11 and 12");
}

/* Read at scans 1 to 4, loaded in 10 and 20 ms, and ranked at scan 8. */
static double
profit_under(const char *policy)
{
	ByCacheConfig config = test_config(policy, 100);
	ByCache *cache;

	config.lnc_size_skew = 0.5;
	cache = test_cache(config);
	add_objects(cache, 1, 100);
	for (int delay_ms = 10; delay_ms <= 20; delay_ms += 10)
	{
		ByScan scan = scan_of(cache, "a", 1);

		by_cache_drop(cache, 0);
		by_cache_demand(cache, &scan, NULL);
		finish_loads(cache, "a", delay_ms);
	}
	run_each(cache, "aaaa", 1);
	by_cache_validated(cache, 0, true, 1);
	pass_time(cache, 4);
	by_cache_validated(cache, 0, false, 3);
	return by_rank(cache, &cache->objects[0]).value;
}

static void
test_profits(void)
{
	check_near(profit_under("lnc_r"), 3.0 / (8 - 2) * 15 / 100, "LNC-R");
	check_near(profit_under("lnc_r_w3"), 3.0 * 15 / ((8 - 2) * 1000),
			   "LNC-R-W3");
	check_near(profit_under("lnc_r_w3_u"),
			   (3.0 / (6 * 10) * 19.5 - 1.0 / 4 * 2.9) / 100, "LNC-R-W3-U");
	check_near(profit_under("gds"), 1.0 / 100, "GDS(1)");
	check_near(profit_under("gds_packets"), (2 + 100.0 / 536) / 100,
			   "GDS(packets)");
	check_near(profit_under("gds_latency"), 19.5 / 100, "GDS(latency)");
}

int
main(void)
{
	test_utility();
	test_rate_profile();
	test_episodes();
	test_idle_episodes();
	test_attribution();
	test_ttl();
	test_profits();
	return checks_done();
}
