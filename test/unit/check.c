/*-------------------------------------------------------------------------
 *
 * check.c
 *	  Support for the unit tests.
 *
 *-------------------------------------------------------------------------
 */
#include <math.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "check.h"

#define LETTERS 26

typedef struct Allocation
{
	struct Allocation *previous;
	double payload[];
} Allocation;

static int nchecks;
static int nfailures;
static Allocation *allocations;

void
check(bool passed, const char *name)
{
	nfailures += !passed;
	printf("%sok %d - %s\n", passed ? "" : "not ", ++nchecks, name);
}

void
check_near(double got, double expected, const char *name)
{
	bool near = fabs(got - expected) <= 1e-6 * fabs(expected);

	check(near, name);
	if (!near)
		printf("# got %.10g, expected %.10g\n", got, expected);
}

void
check_text(const char *got, const char *expected, const char *name)
{
	check(strcmp(got, expected) == 0, name);
	if (strcmp(got, expected) != 0)
		printf("# got \"%s\", expected \"%s\"\n", got, expected);
}

int
checks_done(void)
{
	printf("1..%d\n", nchecks);
	return nfailures > 0;
}

static void *
allocate(size_t size)
{
	Allocation *allocation = calloc(1, sizeof(Allocation) + size);

	if (!allocation)
		abort();
	allocation->previous = allocations;
	allocations = allocation;
	return allocation->payload;
}

static void
never_cancel(void)
{
}

const ByHost test_host = {allocate, never_cancel};

void
test_host_free(void)
{
	while (allocations)
	{
		Allocation *previous = allocations->previous;

		free(allocations);
		allocations = previous;
	}
}

ByCacheConfig
test_config(const char *policy, int64_t capacity_bytes)
{
	ByCacheConfig config = by_cache_default_config();

	config.policy = by_policy_number(policy);
	config.capacity_bytes = capacity_bytes;
	config.early_loads = false;
	if (config.policy < 0)
		abort();
	return config;
}

ByCache *
test_cache(ByCacheConfig config)
{
	size_t size = by_cache_memory_size(LETTERS);

	/* The cache must not count on zeroed memory. */
	test_host_free();
	return by_cache_init(memset(allocate(size), 0x5a, size), LETTERS, &config);
}

void
add_objects(ByCache *cache, int count, int64_t size_bytes)
{
	for (int i = 0; i < count; i++)
		by_cache_set_price(cache, by_cache_add(cache, BY_NO_OBJECT),
						   size_bytes, (double) size_bytes);
}

ByScan
scan_of(const ByCache *cache, const char *letters, double yield)
{
	static ByObjectId objects[LETTERS];
	ByScan scan = {
		.objects = objects, .yield = yield, .delay_ms = -1, .hit = true};

	for (; *letters; letters++)
	{
		objects[scan.nobjects++] = *letters - 'a';
		scan.hit &= by_cache_state(cache, *letters - 'a') == BY_CACHED;
	}
	return scan;
}

void
finish_loads(ByCache *cache, const char *letters, double delay_ms)
{
	for (; *letters; letters++)
		by_cache_loaded(cache, *letters - 'a', delay_ms);
}

ByVerdict
run_scan(ByCache *cache, const char *letters, double yield)
{
	ByScan scan = scan_of(cache, letters, yield);
	ByVerdict verdict;

	by_cache_observe(cache, &scan);
	verdict = by_cache_decide(cache, &scan, NULL);
	finish_loads(cache, letters, 1);
	return verdict;
}

void
run_each(ByCache *cache, const char *letters, double yield)
{
	for (; *letters; letters++)
		run_scan(cache, (char[]){*letters, '\0'}, yield);
}

void
pass_time(ByCache *cache, int scans)
{
	for (int i = 0; i < scans; i++)
		run_scan(cache, "", 0);
}

const char *
cached_letters(const ByCache *cache, int nobjects)
{
	static char letters[LETTERS + 1];
	int count = 0;

	for (ByObjectId id = 0; id < nobjects; id++)
		if (by_cache_state(cache, id) == BY_CACHED)
			letters[count++] = (char) ('a' + id);
	letters[count] = '\0';
	return letters;
}

ByFigures
figures_of(const ByCache *cache, char letter)
{
	ByFigures figures;

	by_cache_figures(cache, letter - 'a', &figures);
	return figures;
}
