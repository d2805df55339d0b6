/*-------------------------------------------------------------------------
 *
 * route.h
 *	  The way that one scan takes, and what is still to happen on it.
 *
 *-------------------------------------------------------------------------
 */
#ifndef BY_EXECUTOR_ROUTE_H
#define BY_EXECUTOR_ROUTE_H

#include "accounts/coverage.h"
#include "executor/fdw_plan.h"
#include "remote/fingerprint.h"
#include "statement/session_cache.h"

typedef enum ByDue
{
	BY_DUE_NOTHING,
	BY_DUE_ACCESS, /* may the identity still log in and read? */
	BY_DUE_CONTENT
} ByDue;

/* One table of a scan that is to hit. */
typedef struct ByLeg
{
	const ByForeignTable *foreign;
	ByCopy copy;
	ByHolding holding;
	ByDue due;
	bool needs_own_snapshot; /* a check in any other is of no use */
	bool is_read_for_write;	 /* as transactions like this one have shown */
	bool is_compared;		 /* with this transaction's remote snapshot */
	bool has_tried_access;
} ByLeg;

typedef enum ByStepKind
{
	BY_STEP_NONE,
	BY_STEP_SOUND,
	BY_STEP_CHECK, /* on the session's own connection */
	BY_STEP_AWAIT_CHECK,
	BY_STEP_AWAIT_REFRESH,
	BY_STEP_AWAIT_LOAD
} ByStepKind;

/* What has to happen next if the scan is to hit. */
typedef struct ByStep
{
	ByStepKind kind;
	int table; /* a position in the shape's needs */
	ByCheckKind check;
	double expected_ms;
	double limit_ms;
	double offer_bytes;		/* for a refresh */
	TimestampTz paid_until; /* the table's debt, before the step */
} ByStep;

typedef struct BySlicing BySlicing;

typedef struct ByRoute
{
	const ForeignScan *scan;
	ByFdwPlan remote;
	MemoryContext context; /* lasts as long as the statement */
	ByMemo *memo;
	const ByShape *shape;
	ByNeeds needs;		/* the shape's, but for the tables that slices serve */
	BySlicing *slicing; /* NULL unless they might */
	ParamListInfo values; /* of the parameters, once slices need to know */
	Oid user;
	bool needs_password;
	TimestampTz chosen_at;
	bool is_in_block; /* or under a savepoint */

	bool hit; /* provided that the step, and any after it, succeed */
	ByReason reason;
	ByLeg *legs; /* once all copies are there, as the shape's needs */

	double slack_bytes; /* see by_rent_slack_bytes() */

	ByStep step;
	ByCost own_bypass; /* expected; zero until a step has been weighed */
	double waited_ms;  /* as its table's debt counts it */
	double held_up_ms; /* by all steps, on the clock */
	bool was_checked;
	bool has_sounded; /* or is not to */
} ByRoute;

static inline void
by_route_bypass(ByRoute *route, ByCause cause, const ByForeignTable *foreign)
{
	route->hit = false;
	route->step.kind = BY_STEP_NONE;
	route->reason =
		(ByReason){.cause = cause,
				   .relation = foreign ? foreign->relation : InvalidOid,
				   .is_sliced = foreign && foreign->is_sliced};
}

static inline bool
by_check_reads_table(ByCheckKind kind)
{
	return kind == BY_TRY_CONTENT || kind == BY_TRY_FULL_SCAN;
}

static inline const ByForeignTable *
by_route_table(const ByRoute *route, int position)
{
	return route->needs.tables[position].foreign;
}

#endif /* BY_EXECUTOR_ROUTE_H */
