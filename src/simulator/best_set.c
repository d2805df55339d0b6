/*-------------------------------------------------------------------------
 *
 * best_set.c
 *	  The fixed set of objects that would have cost least.
 *
 * A scan is saved only if all its objects are in the set, so this is a
 * set-union knapsack, and NP-hard.  A greedy pass finds a good set; branch
 * and bound then improves it or proves it best, unless its steps run out.
 *
 *-------------------------------------------------------------------------
 */
#include <stdlib.h>
#include <string.h>

#include "policy/policy.h"
#include "simulator/simulate.h"

/* For each of the two stages, counted in visits to a pattern. */
#define MAX_STEPS 20000000

/* All the scans that read one set of objects. */
typedef struct ByPattern
{
	int nobjects;
	const ByObjectId *objects;
	double yield;
	int missing; /* objects not in the set */
	int refused; /* objects ruled out of it */
} ByPattern;

typedef struct ByCandidate
{
	ByObjectId object;
	int64_t size_bytes;
	double fetch_cost;
	int npatterns;
	ByPattern **patterns;
	bool taken;
	bool refused;

	/*
	 * Its share of its patterns' yields, less its fetch cost.  No set gains
	 * more than the sum of its hopes, and with one object to a scan, no less.
	 */
	double hope;
	double later_hopes; /* the positive ones, from this candidate on */
} ByCandidate;

typedef struct BySearch
{
	const ByHost *host;
	int npatterns;
	ByPattern *patterns;
	int nobjects;
	ByCandidate *candidates; /* by object */
	int64_t steps;

	/* The set in hand. */
	int64_t free_bytes;
	double gain;
	double hope;
	double open_yield; /* of patterns neither complete nor refused */

	double best_gain;
	bool *best;
} BySearch;

static int
compare_patterns(const void *left, const void *right)
{
	const ByPattern *a = left;
	const ByPattern *b = right;

	if (a->nobjects != b->nobjects)
		return a->nobjects - b->nobjects;
	return memcmp(a->objects, b->objects, a->nobjects * sizeof(ByObjectId));
}

static void
find_patterns(BySearch *search, const ByTrace *trace)
{
	ByPattern *patterns =
		search->host->allocate(trace->nscans * sizeof(ByPattern));
	int count = 0;

	for (int i = 0; i < trace->nscans; i++)
	{
		const ByTraceScan *scan = &trace->scans[i];

		patterns[i] = (ByPattern){.nobjects = scan->nobjects,
								  .objects = scan->objects,
								  .yield = by_trace_yield(scan),
								  .missing = scan->nobjects};
		search->open_yield += patterns[i].yield;
	}
	qsort(patterns, trace->nscans, sizeof(ByPattern), compare_patterns);
	for (int i = 0; i < trace->nscans; i++)
		if (count > 0 &&
			compare_patterns(&patterns[count - 1], &patterns[i]) == 0)
			patterns[count - 1].yield += patterns[i].yield;
		else
			patterns[count++] = patterns[i];
	search->patterns = patterns;
	search->npatterns = count;
}

static double
room_taken(const ByCandidate *candidate)
{
	return fmax((double) candidate->size_bytes, 1);
}

static void
link_pattern(BySearch *search, ByPattern *pattern)
{
	double bytes = 0;

	for (int i = 0; i < pattern->nobjects; i++)
		bytes += room_taken(&search->candidates[pattern->objects[i]]);
	for (int i = 0; i < pattern->nobjects; i++)
	{
		ByCandidate *candidate = &search->candidates[pattern->objects[i]];

		candidate->patterns[candidate->npatterns++] = pattern;
		candidate->hope += pattern->yield * (room_taken(candidate) / bytes);
	}
}

static void
find_candidates(BySearch *search, const ByTraceObject *objects)
{
	const ByHost *host = search->host;
	ByCandidate *all = host->allocate(search->nobjects * sizeof(ByCandidate));

	search->candidates = all;
	for (int i = 0; i < search->npatterns; i++)
		for (int j = 0; j < search->patterns[i].nobjects; j++)
			all[search->patterns[i].objects[j]].npatterns++;
	for (ByObjectId id = 0; id < search->nobjects; id++)
		all[id] = (ByCandidate){
			.object = id,
			.size_bytes = objects[id].size_bytes,
			.fetch_cost = objects[id].fetch_cost,
			.hope = -objects[id].fetch_cost,
			.patterns = host->allocate(all[id].npatterns * sizeof(void *))};
	for (int i = 0; i < search->npatterns; i++)
		link_pattern(search, &search->patterns[i]);
}

/* Puts a candidate in the set, or takes it out again. */
static void
set_taken(BySearch *search, ByCandidate *candidate, bool taken)
{
	int sign = taken ? 1 : -1;

	candidate->taken = taken;
	search->steps += candidate->npatterns;
	search->free_bytes -= sign * candidate->size_bytes;
	search->gain -= sign * candidate->fetch_cost;
	search->hope += sign * candidate->hope;
	for (int i = 0; i < candidate->npatterns; i++)
	{
		ByPattern *pattern = candidate->patterns[i];

		pattern->missing -= sign;
		if (pattern->missing == (taken ? 0 : 1))
		{
			search->gain += sign * pattern->yield;
			search->open_yield -= sign * pattern->yield;
		}
	}
}

static void
set_refused(BySearch *search, ByCandidate *candidate, bool refused)
{
	int sign = refused ? 1 : -1;

	candidate->refused = refused;
	search->steps += candidate->npatterns;
	for (int i = 0; i < candidate->npatterns; i++)
	{
		ByPattern *pattern = candidate->patterns[i];

		pattern->refused += sign;
		if (pattern->refused == (refused ? 1 : 0))
			search->open_yield -= sign * pattern->yield;
	}
}

/* The yield that a candidate could still help to save. */
static double
reachable_yield(const ByCandidate *candidate)
{
	double yield = 0;

	for (int i = 0; i < candidate->npatterns; i++)
		if (candidate->patterns[i]->refused == 0)
			yield += candidate->patterns[i]->yield;
	return yield;
}

static bool
worth_trying(const BySearch *search, const ByCandidate *candidate)
{
	return candidate->size_bytes <= search->free_bytes &&
		   reachable_yield(candidate) > candidate->fetch_cost;
}

static void
keep_if_best(BySearch *search)
{
	if (search->gain <= search->best_gain)
		return;
	search->best_gain = search->gain;
	search->steps += search->nobjects;
	for (ByObjectId id = 0; id < search->nobjects; id++)
		search->best[id] = search->candidates[id].taken;
}

/* Takes the rest of a pattern's objects while they fit, and lists them. */
static int
complete(BySearch *search, const ByPattern *pattern, ByCandidate **added)
{
	int count = 0;

	search->steps += pattern->nobjects;
	for (int i = 0; i < pattern->nobjects; i++)
	{
		ByCandidate *candidate = &search->candidates[pattern->objects[i]];

		if (candidate->taken)
			continue;
		if (candidate->size_bytes > search->free_bytes)
			break;
		set_taken(search, candidate, true);
		added[count++] = candidate;
	}
	return count;
}

/* The pattern whose completion gains most for its room, or NULL. */
static const ByPattern *
densest_pattern(BySearch *search, ByCandidate **added)
{
	const ByPattern *densest = NULL;
	double best_density = -HUGE_VAL;
	double gain = search->gain;
	int64_t free_bytes = search->free_bytes;

	for (int i = 0; i < search->npatterns && search->steps < MAX_STEPS; i++)
	{
		const ByPattern *pattern = &search->patterns[i];
		double density;
		int count;

		if (pattern->missing == 0 || pattern->refused > 0)
			continue;
		count = complete(search, pattern, added);
		density = (search->gain - gain) /
				  fmax((double) (free_bytes - search->free_bytes), 1);
		if (pattern->missing == 0 && density > best_density)
		{
			densest = pattern;
			best_density = density;
		}
		while (count > 0)
			set_taken(search, added[--count], false);
	}
	return densest;
}

/* It goes on through losses, since shared objects may pay off later. */
static void
search_greedily(BySearch *search)
{
	ByCandidate **added =
		search->host->allocate(search->nobjects * sizeof(void *));
	const ByPattern *pattern;

	while ((pattern = densest_pattern(search, added)) != NULL)
	{
		search->host->poll();
		complete(search, pattern, added);
		keep_if_best(search);
	}
	for (ByObjectId id = 0; id < search->nobjects; id++)
		if (search->candidates[id].taken)
			set_taken(search, &search->candidates[id], false);
}

static double
hope_density(const ByCandidate *candidate)
{
	if (candidate->size_bytes == 0)
		return candidate->hope > 0 ? HUGE_VAL : 0;
	return candidate->hope / (double) candidate->size_bytes;
}

static int
most_hopeful_first(const void *left, const void *right)
{
	const ByCandidate *a = *(ByCandidate *const *) left;
	const ByCandidate *b = *(ByCandidate *const *) right;

	if (hope_density(a) != hope_density(b))
		return hope_density(a) > hope_density(b) ? -1 : 1;
	return a->object - b->object;
}

/* Might the set in hand beat the best, with this candidate and the later? */
static bool
is_promising(const BySearch *search, const ByCandidate *next)
{
	double more_hope = next->later_hopes;

	if (next->size_bytes > 0)
		more_hope = fmin(more_hope, fmax(hope_density(next), 0) *
										(double) search->free_bytes);
	return fmin(search->hope + more_hope, search->gain + search->open_yield) >
		   search->best_gain;
}

/* Depth first: each candidate is taken, then refused.  True if finished. */
static bool
branch_and_bound(BySearch *search, ByCandidate **order, int count)
{
	int depth = 0;

	do
	{
		search->host->poll();
		for (; depth < count && is_promising(search, order[depth]); depth++)
			if (worth_trying(search, order[depth]))
				set_taken(search, order[depth], true);
			else
				set_refused(search, order[depth], true);
		keep_if_best(search);

		while (depth > 0 && order[depth - 1]->refused)
			set_refused(search, order[--depth], false);
		if (depth == 0)
			return true;
		set_taken(search, order[depth - 1], false);
		set_refused(search, order[depth - 1], true);
	} while (search->steps < MAX_STEPS);
	return false;
}

static bool
search_exhaustively(BySearch *search)
{
	ByCandidate **order =
		search->host->allocate(search->nobjects * sizeof(void *));
	double hopes = 0;
	int count = 0;

	for (ByObjectId id = 0; id < search->nobjects; id++)
		if (!search->candidates[id].refused)
			order[count++] = &search->candidates[id];
	qsort(order, count, sizeof(void *), most_hopeful_first);
	for (int i = count - 1; i >= 0; i--)
	{
		hopes += fmax(order[i]->hope, 0);
		order[i]->later_hopes = hopes;
	}
	search->steps = 0;
	return branch_and_bound(search, order, count);
}

/* Marks the set in "chosen", which is all false.  True if none is better. */
bool
by_find_best_set(const ByTrace *trace, const ByTraceObject *objects,
				 int64_t capacity_bytes, const ByHost *host, bool *chosen)
{
	BySearch search = {.host = host,
					   .nobjects = trace->nobjects,
					   .free_bytes = capacity_bytes};

	search.best = chosen;
	find_patterns(&search, trace);
	find_candidates(&search, objects);
	for (ByObjectId id = 0; id < search.nobjects; id++)
		if (!worth_trying(&search, &search.candidates[id]))
			set_refused(&search, &search.candidates[id], true);
	search_greedily(&search);
	return search_exhaustively(&search);
}
