/*-------------------------------------------------------------------------
 *
 * yardsticks.c
 *	  Fixed sets of objects, chosen with hindsight, to measure policies by.
 *
 * A set is loaded before the first scan, pays for that, and is never checked.
 *
 *-------------------------------------------------------------------------
 */
#include <stdlib.h>

#include "policy/policy.h"
#include "simulator/simulate.h"

typedef struct ByProfit
{
	ByObjectId object;
	double saved;
	uint64_t version;
} ByProfit;

ByTraceObject *
by_trace_objects(const ByTrace *trace, const ByHost *host)
{
	ByTraceObject *objects =
		host->allocate(trace->nobjects * sizeof(ByTraceObject));

	/* Backward, so that the first version is the one that remains. */
	for (int i = trace->nscans - 1; i >= 0; i--)
	{
		const ByTraceScan *scan = &trace->scans[i];

		host->poll();
		for (int j = 0; j < scan->nobjects + scan->nalternatives; j++)
		{
			ByTraceObject *object = &objects[scan->objects[j]];
			const ByTraceState *state = &scan->states[j];

			object->first_version = state->version;
			if (state->size_bytes < object->size_bytes)
				continue;
			object->size_bytes = state->size_bytes;
			object->fetch_bytes = state->fetch_bytes;
			object->fetch_cost =
				by_trace_cost(scan, state->fetch_bytes, state->fetch_ms);
		}
	}
	return objects;
}

static bool
serves(const bool *chosen, const ByTraceScan *scan)
{
	for (int i = 0; i < scan->nobjects; i++)
		if (!chosen[scan->objects[i]])
			return false;
	return true;
}

static ByTotals
replay_fixed(const ByTrace *trace, const ByTraceObject *objects,
			 const bool *chosen, const ByHost *host)
{
	ByTotals totals = {0};

	for (int i = 0; i < trace->nobjects; i++)
		if (chosen[i])
			by_totals_add_load(&totals, objects[i].fetch_bytes,
							   objects[i].fetch_cost);
	for (int i = 0; i < trace->nscans; i++)
	{
		const ByTraceScan *scan = &trace->scans[i];
		ByTraceScan other = by_trace_alternative(scan);
		bool stale = false;
		bool hit;

		host->poll();
		if (other.nobjects > 0 && serves(chosen, &other))
			scan = &other;
		hit = serves(chosen, scan);
		for (int j = 0; j < scan->nobjects; j++)
			stale |= scan->states[j].version !=
					 objects[scan->objects[j]].first_version;
		totals.stale_hits += hit && stale;
		by_totals_add_scan(&totals, scan, hit, !hit);
	}
	return totals;
}

ByTotals
by_simulate_none(const ByTrace *trace, const ByHost *host)
{
	return replay_fixed(trace, by_trace_objects(trace, host),
						host->allocate(trace->nobjects * sizeof(bool)), host);
}

/* Has each scan need its other objects.  False if none has any. */
static bool
take_alternatives(ByTrace *trace, const ByHost *host)
{
	ByTraceScan *scans = host->allocate(trace->nscans * sizeof(ByTraceScan));
	bool has_any = false;

	for (int i = 0; i < trace->nscans; i++)
	{
		const ByTraceScan *scan = &trace->scans[i];

		has_any |= scan->nalternatives > 0;
		scans[i] =
			scan->nalternatives > 0 ? by_trace_alternative(scan) : *scan;
	}
	trace->scans = scans;
	return has_any;
}

/* Either all scans take their alternatives or none does, so a mix may win. */
ByTotals
by_simulate_static(const ByTrace *trace, int64_t capacity_bytes,
				   const ByHost *host, bool *exact)
{
	ByTraceObject *objects = by_trace_objects(trace, host);
	bool *chosen = host->allocate(trace->nobjects * sizeof(bool));
	ByTrace other = *trace;
	ByTotals first;
	ByTotals second;

	*exact = capacity_bytes == 0 ||
			 by_find_best_set(trace, objects, capacity_bytes, host, chosen);
	first = replay_fixed(trace, objects, chosen, host);
	if (capacity_bytes == 0 || !take_alternatives(&other, host))
		return first;

	*exact = false;
	chosen = host->allocate(trace->nobjects * sizeof(bool));
	(void) by_find_best_set(&other, objects, capacity_bytes, host, chosen);
	second = replay_fixed(trace, objects, chosen, host);
	return second.cost < first.cost ? second : first;
}

/*
 * Adds a scan to its objects' profits (equation 5 of the LNC-R-W3-U paper).
 * Each byte of them saves the same part of its delay, or else of its yield.
 */
static void
add_profits(const ByTraceScan *scan, const ByTraceObject *objects,
			ByProfit *profits)
{
	double saved = scan->delay_ms >= 0 ? scan->delay_ms : by_trace_yield(scan);
	double scan_bytes = 0;

	for (int i = 0; i < scan->nobjects; i++)
		scan_bytes += (double) objects[scan->objects[i]].size_bytes;
	for (int i = 0; i < scan->nobjects; i++)
	{
		ByProfit *profit = &profits[scan->objects[i]];

		profit->saved += saved / fmax(scan_bytes, 1);
		if (profit->version != scan->states[i].version)
			profit->saved -=
				scan->states[i].validation_delay_ms /
				fmax((double) objects[profit->object].size_bytes, 1);
		profit->version = scan->states[i].version;
	}
}

/* A parent is in every scan of its dependents, and wins ties by its id. */
static int
most_profitable_first(const void *left, const void *right)
{
	const ByProfit *a = left;
	const ByProfit *b = right;

	if (a->saved != b->saved)
		return a->saved > b->saved ? -1 : 1;
	return a->object - b->object;
}

ByTotals
by_simulate_optim(const ByTrace *trace, int64_t capacity_bytes,
				  const ByHost *host)
{
	ByTraceObject *objects = by_trace_objects(trace, host);
	ByProfit *profits = host->allocate(trace->nobjects * sizeof(ByProfit));
	bool *chosen = host->allocate(trace->nobjects * sizeof(bool));
	int64_t free_bytes = capacity_bytes;

	for (ByObjectId id = 0; id < trace->nobjects; id++)
		profits[id] = (ByProfit){id, 0, objects[id].first_version};
	for (int i = 0; i < trace->nscans; i++)
	{
		host->poll();
		add_profits(&trace->scans[i], objects, profits);
	}
	qsort(profits, trace->nobjects, sizeof(ByProfit), most_profitable_first);

	for (int i = 0; capacity_bytes > 0 && i < trace->nobjects; i++)
	{
		ByObjectId id = profits[i].object;
		ByObjectId parent = trace->parents[id];

		chosen[id] = profits[i].saved > 0 &&
					 objects[id].size_bytes <= free_bytes &&
					 (parent == BY_NO_OBJECT || chosen[parent]);
		if (chosen[id])
			free_bytes -= objects[id].size_bytes;
	}
	return replay_fixed(trace, objects, chosen, host);
}
