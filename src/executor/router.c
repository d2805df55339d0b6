/*-------------------------------------------------------------------------
 *
 * router.c
 *	  Chooses between a hit and a bypass.
 *
 * This contacts nobody, and so serves EXPLAIN too.  A check or a wait is only
 * planned: it happens if the scan survives the permission checks and pruning.
 *
 *-------------------------------------------------------------------------
 */
#include "postgres.h"

#include "access/sysattr.h"
#include "access/xact.h"
#include "access/xlog.h"
#include "catalog/pg_type.h"
#include "miscadmin.h"
#include "nodes/nodeFuncs.h"
#include "optimizer/optimizer.h"
#include "parser/parsetree.h"
#include "utils/timestamp.h"

#include "compat.h"
#include "executor/check_due.h"
#include "executor/copy_snapshot.h"
#include "executor/estimate.h"
#include "executor/outage.h"
#include "executor/proof.h"
#include "executor/router.h"
#include "executor/slicing.h"
#include "executor/targets.h"
#include "executor/transaction.h"
#include "executor/wait_limits.h"
#include "store/collate.h"

/* A copy's rows have none of the remote's, and tableoid is set locally. */
static bool
reads_system_column(const ForeignScan *scan)
{
	Bitmapset *attnums = NULL;

	if (!scan->fsSystemCol)
		return false;
	pull_varattnos((Node *) scan->scan.plan.targetlist, scan->scan.scanrelid,
				   &attnums);
	pull_varattnos((Node *) scan->scan.plan.qual, scan->scan.scanrelid,
				   &attnums);
	attnums = bms_del_member(attnums, TableOidAttributeNumber -
										  FirstLowInvalidHeapAttributeNumber);
	return !bms_is_empty(attnums) &&
		   bms_next_member(attnums, -1) < -FirstLowInvalidHeapAttributeNumber;
}

static bool
returns_anonymous_record(const ForeignScan *scan)
{
	ListCell *cell;

	foreach(cell, scan->fdw_scan_tlist)
	{
		if (exprType((Node *) lfirst_node(TargetEntry, cell)->expr) ==
			RECORDOID)
			return true;
	}
	return false;
}

/* What rules out a hit whatever is cached. */
static ByCause
find_obstacle(const ByRoute *route, const PlannedStmt *statement,
			  bool explain_only)
{
	const ForeignScan *scan = route->scan;

	if (!by_enabled)
		return BY_CAUSE_DISABLED;
	if (RecoveryInProgress())
		return BY_CAUSE_STANDBY;
	if (by_transaction_has_written(scan->fs_server) ||
		(explain_only &&
		 by_targets_include_server(statement, scan->fs_server)))
		return BY_CAUSE_OWN_WRITE;
	if (route->shape->refusal != BY_CAUSE_NONE)
		return route->shape->refusal;
	if (reads_system_column(scan))
		return BY_CAUSE_SYSTEM_COLUMN;
	if (outerPlan(scan) != NULL || returns_anonymous_record(scan))
		return BY_CAUSE_RECHECK;
	if (route->needs_password && !by_route_table(route, 0)->login.has_password)
		return BY_CAUSE_PASSWORD;
	return BY_CAUSE_NONE;
}

static void
read_legs(ByRoute *route, const ByCoverage *coverage)
{
	int ntables = route->shape->needs.ntables;

	if (route->legs == NULL)
		route->legs =
			MemoryContextAllocZero(route->context, ntables * sizeof(ByLeg));
	for (int i = 0; i < ntables; i++)
	{
		ByLeg *leg = &route->legs[i];

		*leg = (ByLeg){.foreign = by_route_table(route, i),
					   .copy = coverage->copies[i],
					   .holding = coverage->holdings[i],
					   .has_tried_access = leg->has_tried_access};
	}
}

/*
 * Sets the reason, and the legs if there are copies.  True if the scan can hit
 * now, or might after a step.
 */
static bool
consult_cache(ByRoute *route, ByCoverage *coverage)
{
	ByCause cause;

	route->needs = route->shape->needs;
	by_coverage_read(coverage, &route->needs, route->shape->id);
	if (route->chosen_at == 0)
		route->chosen_at = coverage->read_at;
	by_slicing_consult(route, coverage);
	route->reason = coverage->reason;
	route->slack_bytes = coverage->slack_bytes;

	cause = route->reason.cause;
	if (cause == BY_CAUSE_NONE || cause == BY_CAUSE_STALE)
		read_legs(route, coverage);
	if (cause == BY_CAUSE_NONE)
		return by_check_due_judge(route, coverage->read_at);
	return cause == BY_CAUSE_STALE || cause == BY_CAUSE_LOADING;
}

static bool
claim_copies(ByRoute *route)
{
	for (int i = 0; i < route->shape->needs.ntables; i++)
	{
		const ByLeg *leg = &route->legs[i];

		if (!by_collate_is_possible(leg->copy.traits.default_collation))
			by_route_bypass(route, BY_CAUSE_DEFAULT_COLLATION, NULL);
		else if (!by_transaction_afford_locks(leg->copy.relation,
											  leg->copy.nindexes))
			by_route_bypass(route, BY_CAUSE_LOCKS, leg->foreign);
		else if (!by_memo_claim_copy(route->memo, &leg->copy) ||
				 by_snapshot_is_ahead_of(&leg->copy))
			by_route_bypass(route, BY_CAUSE_COPY_LOST, leg->foreign);
		else
			continue;
		return false;
	}
	if (route->remote.part && !by_proof_from_copies(route))
	{
		by_route_bypass(route, BY_CAUSE_UNLIKE, NULL);
		return false;
	}
	return true;
}

static void
weigh_routes(ByRoute *route, const ByEvidence *evidence)
{
	ByCause cause = route->reason.cause;

	if (cause != BY_CAUSE_LOADING &&
		by_estimate_prefers_remote(route, evidence))
		return;
	if (cause == BY_CAUSE_LOADING || cause == BY_CAUSE_STALE ||
		cause == BY_CAUSE_CHECK_DUE)
	{
		route->own_bypass = by_estimate_bypass(route, evidence);
		route->hit = by_wait_limits_plan(route);
	}
	else
		route->hit = true;
}

static void
try_route(ByRoute *route)
{
	ByCoverage coverage;
	ByCause cause;

	route->hit = false;
	route->step.kind = BY_STEP_NONE;
	if (!consult_cache(route, &coverage))
		return;

	cause = route->reason.cause;
	if (cause != BY_CAUSE_LOADING && !claim_copies(route))
		return;
	weigh_routes(route, &coverage.evidence);
	if (cause != BY_CAUSE_LOADING && cause != BY_CAUSE_STALE &&
		(!route->hit || route->step.kind != BY_STEP_NONE))
		by_outage_plan(route);
}

/* Looks at the cache again, as after a step. */
void
by_route_reconsider(ByRoute *route)
{
	try_route(route);

	/* Most likely it has just been replaced. */
	if (route->reason.cause == BY_CAUSE_COPY_LOST)
		try_route(route);
}

/* EXPLAIN shows what is there now. */
static void
forgo_loads(ByRoute *route)
{
	if (route->reason.cause == BY_CAUSE_LOADING ||
		route->reason.cause == BY_CAUSE_STALE)
		route->hit = false;
}

/* For a route that has been waiting to learn them. */
void
by_route_reconsider_with(ByRoute *route, ParamListInfo values,
						 bool explain_only)
{
	route->values = values;
	if (by_transaction_has_written(route->scan->fs_server))
		by_route_bypass(route, BY_CAUSE_OWN_WRITE, NULL);
	else
		by_route_reconsider(route);
	if (explain_only)
		forgo_loads(route);
}

static void
choose(ByRoute *route, const PlannedStmt *statement, bool explain_only)
{
	const ByNeeds *needs = &route->shape->needs;
	ByCause obstacle = find_obstacle(route, statement, explain_only);
	const ByForeignTable *sliced;

	if (obstacle != BY_CAUSE_NONE)
	{
		by_route_bypass(route, obstacle, NULL);
		return;
	}
	for (int i = 0; i < needs->ntables; i++)
	{
		if (needs->tables[i].foreign->config.mode == BY_CACHE_NEVER)
		{
			by_route_bypass(route, BY_CAUSE_NEVER, needs->tables[i].foreign);
			return;
		}
	}

	by_route_reconsider(route);
	if (route->remote.part && by_cause_is_described(route->reason.cause))
		by_proof_heed_reason(route);

	sliced = by_slicing_hinges_on_values(route);
	if (sliced)
	{
		by_route_bypass(route, BY_CAUSE_BY_VALUES, sliced);
		route->hit = true;
	}
	if (explain_only)
		forgo_loads(route);
}

/*
 * The scan's tables in range table order; NIL if the scan is none of our
 * business.
 */
static List *
find_tables(ByRoute *route, const PlannedStmt *statement)
{
	const ForeignScan *scan = route->scan;
	List *tables = NIL;
	int index = -1;

	while ((index = bms_next_member(by_scanned_relids(scan), index)) >= 0)
	{
		const RangeTblEntry *entry = rt_fetch(index, statement->rtable);
		const ByForeignTable *foreign;

		if (entry->rtekind != RTE_RELATION ||
			entry->relkind != RELKIND_FOREIGN_TABLE)
			continue;

		/* As in postgres_fdw, the first table says whose mapping applies. */
		if (tables == NIL)
			route->user = by_effective_user(by_scan_user(scan, entry));
		foreign = by_memo_table(route->memo, entry->relid, route->user);
		if (foreign == NULL)
			return NIL;
		tables = lappend(tables, unconstify(ByForeignTable *, foreign));
	}
	return tables;
}

/*
 * NULL for the scans of other wrappers, and for those that postgres_fdw will
 * refuse.
 */
ByRoute *
by_route_choose(const ForeignScan *scan, const PlannedStmt *statement,
				ByMemo *memo, bool explain_only)
{
	ByRoute *route = palloc0(sizeof(ByRoute));
	List *tables;

	route->scan = scan;
	route->context = CurrentMemoryContext;
	route->memo = memo;
	route->has_sounded = explain_only;
	route->is_in_block = IsTransactionBlock();
	tables =
		scan->operation == CMD_SELECT ? find_tables(route, statement) : NIL;
	if (tables == NIL || !by_fdw_plan_read(scan, &route->remote))
		return NULL;

	route->shape =
		by_memo_shape(memo, route->remote.sql, tables, route->remote.part);
	route->needs = route->shape->needs;
	route->needs_password =
		by_login_needs_password(&by_route_table(route, 0)->login, route->user);
	choose(route, statement, explain_only);
	return route;
}
