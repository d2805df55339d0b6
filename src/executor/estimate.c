/*-------------------------------------------------------------------------
 *
 * estimate.c
 *	  What a scan would take by either route.
 *
 * Measurements of the same statement come first.  Failing those, the plan on
 * the copies says roughly what the remote would do, since they have its
 * indexes and true statistics.
 *
 *-------------------------------------------------------------------------
 */
#include "postgres.h"

#include "access/htup_details.h"
#include "access/xact.h"
#include "catalog/pg_class.h"
#include "parser/parsetree.h"
#include "utils/syscache.h"

#include "executor/copy_plan.h"
#include "executor/estimate.h"
#include "remote/connection.h"

/* A bypass over the quickest of links: the least, and then for each byte. */
#define LEAST_BYPASS_MS 0.5
#define LEAST_BYPASS_BYTES 400
#define LEAST_MS_PER_BYTE 0.00002

#define MS_PER_COST_UNIT 0.005

/* A hit is too slow beyond this multiple of its bypass. */
#define SLOW_FACTOR 2.0

/* A slow hit is tried again after bypasses have taken this much longer. */
#define RETRY_FACTOR 50

/* A scan that keeps less than this share of its rows could use an index. */
#define SELECTIVE_SHARE 0.05

/* When the remote gets a chance to show that it has a quicker way. */
#define TRIAL_AFTER_MS 250
#define TRIAL_MAX_BYTES 8192

static ByCost
cost_of_plan(const PlannedStmt *statement)
{
	const Plan *plan = statement->planTree;
	int row_bytes = BY_WIRE_ROW_BYTES + plan->plan_width +
					list_length(plan->targetlist) * BY_WIRE_VALUE_BYTES;

	return (ByCost){plan->total_cost * MS_PER_COST_UNIT,
					LEAST_BYPASS_BYTES + plan->plan_rows * row_bytes};
}

static ByCost
over_the_link(ByCost work)
{
	work.ms += LEAST_BYPASS_MS + work.bytes * LEAST_MS_PER_BYTE;
	return work;
}

/* While a load is under way, there may be no copy to plan on. */
ByCost
by_estimate_bypass(const ByRoute *route, const ByEvidence *evidence)
{
	const ByTiming *timing = &evidence->timing;
	const PlannedStmt *plan = NULL;

	if (timing->bypass.bytes > 0)
		return (ByCost){timing->bypass.ms, timing->bytes};
	if (route->reason.cause != BY_CAUSE_LOADING)
		plan = by_local_plan(route);
	else if (!evidence->looks_up_key)
		return evidence->typical_bypass;

	if (plan == NULL)
		return (ByCost){LEAST_BYPASS_MS, LEAST_BYPASS_BYTES};
	return over_the_link(
		(ByCost){Max(cost_of_plan(plan).ms, timing->hit.ms),
				 Max(cost_of_plan(plan).bytes, timing->bytes)});
}

/* Reading the clock would show in the time of a key lookup. */
bool
by_estimate_is_worth_timing(const PlannedStmt *plan)
{
	return cost_of_plan(plan).ms >= LEAST_BYPASS_MS / 4;
}

static double
rows_of(Oid relation)
{
	HeapTuple tuple = SearchSysCache1(RELOID, ObjectIdGetDatum(relation));
	double rows = 0;

	if (HeapTupleIsValid(tuple))
	{
		rows = ((Form_pg_class) GETSTRUCT(tuple))->reltuples;
		ReleaseSysCache(tuple);
	}
	return rows;
}

static bool
discards_rows(const Plan *plan, List *rtable)
{
	if (plan == NULL)
		return false;
	if (IsA(plan, SeqScan))
		return plan->plan_rows <
			   SELECTIVE_SHARE *
				   rows_of(rt_fetch(((const Scan *) plan)->scanrelid, rtable)
							   ->relid);
	if (IsA(plan, Limit) && outerPlan(plan)->startup_cost >
								outerPlan(plan)->total_cost * SELECTIVE_SHARE)
		return true;
	return discards_rows(outerPlan(plan), rtable) ||
		   discards_rows(innerPlan(plan), rtable);
}

/* Does it read many rows to keep few? */
bool
by_estimate_is_selective(const PlannedStmt *plan)
{
	return discards_rows(plan->planTree, plan->rtable);
}

/* The bypasses may have been of fewer rows, under other constants. */
static bool
is_far_slower(ByCost hit, ByCost bypass)
{
	return hit.ms > SLOW_FACTOR *
						(bypass.ms + LEAST_BYPASS_MS +
						 Max(hit.bytes - bypass.bytes, 0) * LEAST_MS_PER_BYTE);
}

static bool
misses_remote_index(const ByRoute *route, const ByEvidence *evidence)
{
	const PlannedStmt *plan = by_local_plan(route);

	return plan && by_estimate_is_selective(plan) &&
		   is_far_slower(cost_of_plan(plan), evidence->timing.bypass);
}

static bool
reads_by_index(const Plan *plan)
{
	return plan != NULL &&
		   (IsA(plan, IndexScan) || IsA(plan, IndexOnlyScan) ||
			IsA(plan, BitmapHeapScan) || reads_by_index(outerPlan(plan)) ||
			reads_by_index(innerPlan(plan)));
}

/*
 * A serializable transaction's check takes a predicate lock on the whole
 * remote table, as a bypass would only if it read all of it.
 */
static bool
would_widen_locks(const ByRoute *route, const ByEvidence *evidence)
{
	const PlannedStmt *plan;

	if (!IsolationIsSerializable() ||
		route->reason.cause == BY_CAUSE_CHECKED ||
		route->reason.cause == BY_CAUSE_IMMUTABLE)
		return false;
	plan = by_local_plan(route);
	return evidence->lacking_index.cause != BY_CAUSE_NONE || plan == NULL ||
		   plan->subplans != NIL || reads_by_index(plan->planTree);
}

/* A part reads much to return little by its nature, and so gets no trial. */
static ByCause
cause_from_timing(const ByTiming *timing, bool is_part)
{
	if (!is_far_slower(timing->hit, timing->bypass))
		return BY_CAUSE_NONE;
	if (timing->bypass.bytes > 0 &&
		timing->bypassed_ms < RETRY_FACTOR * timing->hit.ms)
		return BY_CAUSE_SLOW_HIT;
	if (!is_part && timing->bypass.bytes == 0 &&
		timing->selective_ms >= TRIAL_AFTER_MS &&
		timing->bytes <= TRIAL_MAX_BYTES)
		return BY_CAUSE_TRIAL;
	return BY_CAUSE_NONE;
}

/* If so, sets the reason.  The copies have been claimed. */
bool
by_estimate_prefers_remote(ByRoute *route, const ByEvidence *evidence)
{
	ByCause timed =
		cause_from_timing(&evidence->timing, route->shape->is_part);

	if (would_widen_locks(route, evidence))
		by_route_bypass(route, BY_CAUSE_SERIALIZABLE,
						by_route_table(route, 0));
	else if (evidence->lacking_index.cause != BY_CAUSE_NONE &&
			 misses_remote_index(route, evidence))
		route->reason = evidence->lacking_index;
	else if (timed != BY_CAUSE_NONE)
		by_route_bypass(route, timed, NULL);
	else
		return false;
	return true;
}
