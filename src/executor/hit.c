/*-------------------------------------------------------------------------
 *
 * hit.c
 *	  The plan node that takes a ForeignScan's place for a hit.
 *
 * It produces the same scan tuples, so the ForeignScan's filter and
 * projection apply unchanged.  It can still turn into a bypass: when a check
 * or a wait fails, when its parameters lead it out of the cached slices, or
 * when the transaction writes to the server before the scan starts or
 * restarts, as under an open cursor.  The ForeignScan then starts after all.
 *
 *-------------------------------------------------------------------------
 */
#include "postgres.h"

#include "executor/executor.h"
#include "executor/nodeForeignscan.h"
#include "foreign/fdwapi.h"
#include "miscadmin.h"
#include "nodes/extensible.h"
#include "tcop/pquery.h"

#include "compat.h"
#include "executor/bypass.h"
#include "executor/convert.h"
#include "executor/estimate.h"
#include "executor/hit.h"
#include "executor/meter.h"
#include "executor/router.h"
#include "executor/slicing.h"
#include "executor/transaction.h"
#include "executor/unchecked_reads.h"
#include "executor/values.h"
#include "executor/wait.h"

/* A slow hit has few rows.  After these, the clock is read now and then. */
#define TIMED_ROWS 128
#define TIMING_STRIDE 17

/* Made at the start of an execution, and so never copied or serialized. */
typedef struct HitPlan
{
	CustomScan scan;
	ByRoute *route;
} HitPlan;

typedef struct Hit
{
	CustomScanState node;
	ByRoute *route;
	List *parameter_states;
	ParamListInfo parameters;
	ExprContext *parameter_context;
	ExprState *recheck;

	ByPartRun *run; /* if it is of a part */
	ByMeter *meter; /* NULL until the route is settled */
	ByLocalScan local;
	ByConverter *converter;
	bool is_running;
	bool is_replay; /* postgres_fdw would not have asked the remote again */

	bool is_timed;

	ForeignScanState *fallback;
	ForeignScanState *reserve; /* started, in case it has to be the fallback */
	char *cursor; /* the name of the portal that it was started in */
	dlist_node link;
	MemoryContextCallback unlink;
} Hit;

/* Those of cursors, until their memory goes. */
static dlist_head open_hits = DLIST_STATIC_INIT(open_hits);

/* The ForeignScan with nothing to do but fetch rows. */
static ForeignScanState *
start_foreign_scan(const Hit *hit, int eflags)
{
	ForeignScan *scan = makeNode(ForeignScan);
	ForeignScanState *state;
	int security_context;
	Oid user;

	*scan = *hit->route->scan;
	scan->scan.plan.targetlist = scan->scan.plan.qual =
		scan->scan.plan.initPlan = scan->fdw_recheck_quals = NIL;
	scan->scan.plan.async_capable = false;

	/* A cursor may be read by another role than the one that opened it. */
	GetUserIdAndSecContext(&user, &security_context);
	SetUserIdAndSecContext(hit->route->user,
						   security_context | SECURITY_LOCAL_USERID_CHANGE);
	state = ExecInitForeignScan(scan, hit->node.ss.ps.state, eflags);
	SetUserIdAndSecContext(user, security_context);
	return state;
}

static void
fall_back(Hit *hit, int eflags)
{
	hit->fallback =
		hit->reserve ? hit->reserve : start_foreign_scan(hit, eflags);
	hit->reserve = NULL;
	by_bypass_attach(hit->fallback, hit->route);
}

static void
forget_hit(void *arg)
{
	dlist_delete(&((Hit *) arg)->link);
}

static void
remember_hit(Hit *hit, const EState *estate)
{
	if (hit->cursor || ActivePortal == NULL || ActivePortal->name[0] == '\0')
		return;
	hit->cursor = pstrdup(ActivePortal->name);
	hit->unlink = (MemoryContextCallback){forget_hit, hit};
	MemoryContextRegisterResetCallback(estate->es_query_cxt, &hit->unlink);
	dlist_push_head(&open_hits, &hit->link);
}

static void
start_reserve(Hit *hit, Portal portal)
{
	MemoryContext caller =
		MemoryContextSwitchTo(hit->node.ss.ps.state->es_query_cxt);
	ResourceOwner owner = CurrentResourceOwner;

	CurrentResourceOwner = portal->resowner;
	PG_TRY();
	{
		hit->reserve = start_foreign_scan(hit, 0);
	}
	PG_FINALLY();
	{
		CurrentResourceOwner = owner;
	}
	PG_END_TRY();
	MemoryContextSwitchTo(caller);
}

/*
 * After a write, the hits of open cursors will become bypasses.  Starting a
 * scan makes a remote savepoint for each local one, and a remote cursor goes
 * with its savepoint.  So they are started now, when the write has made the
 * same savepoints, and not under some later one that may be rolled back.
 */
void
by_hit_prepare_cursors(void)
{
	dlist_iter iter;

	dlist_foreach(iter, &open_hits)
	{
		Hit *hit = dlist_container(Hit, link, iter.cur);
		Portal portal = GetPortalByName(hit->cursor);

		/* The memory of a query that has failed may outlast its relations. */
		if (portal && portal->status == PORTAL_READY && portal->queryDesc &&
			portal->queryDesc->estate == hit->node.ss.ps.state &&
			!hit->fallback && !hit->reserve &&
			by_transaction_has_written(hit->route->scan->fs_server))
			start_reserve(hit, portal);
	}
}

static void
evaluate_parameters(const Hit *hit)
{
	if (hit->parameters && hit->run)
		by_values_copy(hit->run->values, hit->parameter_context,
					   hit->parameters);
	else if (hit->parameters)
		by_values_evaluate(hit->parameter_states, hit->parameter_context,
						   hit->parameters);
}

static bool
hinges_on_values(const Hit *hit)
{
	return hit->route->reason.cause == BY_CAUSE_BY_VALUES;
}

/* Takes the route's steps, after which it is a hit or a bypass. */
static void
settle(Hit *hit, int eflags)
{
	ByRoute *route = hit->route;

	by_wait_until_routed(route);
	if (route->hit && !by_local_is_possible(route))
		by_route_bypass(route, BY_CAUSE_EXTENSION_CODE, NULL);
	if (route->hit)
		by_reads_note_scan(route);
	else
		fall_back(hit, eflags);

	hit->meter = by_meter_create(route, hit->node.ss.ps.state);
	for (int i = 0; hit->run && route->hit && i < route->needs.ntables; i++)
		hit->run->copied_rows =
			Max(hit->run->copied_rows,
				(double) route->legs[i].copy.fingerprint.rows);
}

static bool
settle_late(void *arg)
{
	Hit *hit = arg;
	MemoryContext caller =
		MemoryContextSwitchTo(hit->node.ss.ps.state->es_query_cxt);

	if (hit->run)
		hit->run->settle_route = NULL;
	evaluate_parameters(hit);
	by_route_reconsider_with(hit->route, hit->parameters, false);
	settle(hit, 0);
	MemoryContextSwitchTo(caller);
	return hit->route->hit;
}

static void
prepare_parameters(Hit *hit, EState *estate, int eflags)
{
	List *expressions = hit->route->scan->fdw_exprs;

	if (hit->route->remote.part)
		hit->run = by_part_run_of(estate, &hit->route->remote);
	if (expressions == NIL)
		return;
	hit->parameter_states = ExecInitExprList(expressions, &hit->node.ss.ps);
	hit->parameters = by_values_make(expressions, 0);
	hit->parameter_context = CreateExprContext(estate);

	if (hinges_on_values(hit) &&
		(hit->run ? hit->run->foresee_values(hit->run)
				  : by_values_are_external(expressions, estate)))
	{
		evaluate_parameters(hit);
		by_route_reconsider_with(hit->route, hit->parameters,
								 (eflags & EXEC_FLAG_EXPLAIN_ONLY) != 0);
	}
}

static void
begin(CustomScanState *node, EState *estate, int eflags)
{
	Hit *hit = (Hit *) node;
	TupleTableSlot *slot = node->ss.ss_ScanTupleSlot;

	prepare_parameters(hit, estate, eflags);
	if (eflags & EXEC_FLAG_EXPLAIN_ONLY)
		return;

	if (!hinges_on_values(hit))
		settle(hit, eflags);
	else if (hit->run)
	{
		hit->run->settle_route = settle_late;
		hit->run->hit = hit;
	}
	if (hit->route->hit)
		remember_hit(hit, estate);

	/* As for a write, since later values may leave the slices. */
	if (hit->cursor && hinges_on_values(hit))
		hit->reserve = start_foreign_scan(hit, eflags);

	hit->local.route = hit->route;
	if (estate->es_epq_active)
		hit->recheck =
			ExecInitQual(hit->route->scan->fdw_recheck_quals, &node->ss.ps);
	memset(slot->tts_isnull, true, slot->tts_tupleDescriptor->natts);
	if (node->ss.ss_currentRelation)
		slot->tts_tableOid = RelationGetRelid(node->ss.ss_currentRelation);
}

static void
start_local_scan(Hit *hit)
{
	const PlannedStmt *plan;

	if (!hit->is_replay)
		by_reads_note_hit(hit->route, hit->parameters);

	/* Unless the rows are computed now, this time is the planner's. */
	by_meter_start_clock(hit->meter);
	by_local_start(&hit->local, hit->parameters,
				   hit->is_replay && hit->meter->is_exhausted);
	plan = hit->local.plan.statement;
	hit->is_timed = by_estimate_is_worth_timing(plan);
	by_meter_stop_clock(hit->meter, hit->is_timed && hit->local.store ? 1 : 0);
	hit->meter->record.is_selective =
		hit->is_timed && by_estimate_is_selective(plan);
}

/* What it has done as a hit is recorded as such. */
static void
turn_to_bypass(Hit *hit, ByCause cause)
{
	by_local_stop(&hit->local);
	by_meter_finish(hit->meter);
	if (cause == BY_CAUSE_MISSING)
		by_slicing_leave(hit->route);
	else
		by_route_bypass(hit->route, cause, NULL);
	fall_back(hit, 0);
}

/* False if the scan is a bypass from here on. */
static bool
may_go_on(Hit *hit)
{
	/* The last run's plan may still point to the old values. */
	by_local_stop(&hit->local);
	if (!hinges_on_values(hit))
		evaluate_parameters(hit);
	else if (!settle_late(hit))
		return false;
	if (by_transaction_has_written(hit->route->scan->fs_server))
		turn_to_bypass(hit, BY_CAUSE_OWN_WRITE);
	else if (!by_slicing_still_covers(hit->route, hit->parameters))
		turn_to_bypass(hit, BY_CAUSE_MISSING);
	return hit->fallback == NULL;
}

static void
start_running(Hit *hit)
{
	MemoryContext caller =
		MemoryContextSwitchTo(hit->node.ss.ps.state->es_query_cxt);

	if (hit->is_replay || may_go_on(hit))
	{
		if (!hit->is_replay)
			by_meter_open(hit->meter, hit->parameters);

		/*
		 * A short result that is wanted twice is likely to be wanted often, so
		 * it is kept.
		 */
		if (!hit->is_replay || !by_local_rewind(&hit->local))
			start_local_scan(hit);
		if (hit->converter == NULL)
			hit->converter = by_converter_create(
				&hit->local,
				hit->node.ss.ss_ScanTupleSlot->tts_tupleDescriptor);
		by_converter_restart(hit->converter);
		hit->is_running = true;
	}
	MemoryContextSwitchTo(caller);
}

static TupleTableSlot *
next_remote_row(const Hit *hit, TupleTableSlot *slot,
				MemoryContext row_context)
{
	MemoryContext caller = MemoryContextSwitchTo(row_context);
	TupleTableSlot *source =
		hit->fallback->fdwroutine->IterateForeignScan(hit->fallback);
	int natts = slot->tts_tupleDescriptor->natts;

	MemoryContextSwitchTo(caller);
	if (TupIsNull(source))
		return slot;
	slot_getallattrs(source);
	memcpy(slot->tts_values, source->tts_values, natts * sizeof(Datum));
	memcpy(slot->tts_isnull, source->tts_isnull, natts * sizeof(bool));
	return ExecStoreVirtualTuple(slot);
}

static bool
next_local_row(const Hit *hit, TupleTableSlot *slot, MemoryContext row_context)
{
	int64 position = hit->meter->position;
	bool is_found;

	if (!hit->is_timed ||
		(position >= TIMED_ROWS && position % TIMING_STRIDE != 0))
		return by_converter_next(hit->converter, slot, row_context);
	by_meter_start_clock(hit->meter);
	is_found = by_converter_next(hit->converter, slot, row_context);
	by_meter_stop_clock(hit->meter, position < TIMED_ROWS ? 1 : TIMING_STRIDE);
	return is_found;
}

static TupleTableSlot *
next_row(ScanState *node)
{
	Hit *hit = (Hit *) node;
	TupleTableSlot *slot = ExecClearTuple(node->ss_ScanTupleSlot);
	MemoryContext row_context = node->ps.ps_ExprContext->ecxt_per_tuple_memory;
	MemoryContext caller;

	if (unlikely(!hit->is_running))
	{
		if (hit->fallback == NULL)
			start_running(hit);
		if (hit->fallback)
			return next_remote_row(hit, slot, row_context);
	}
	if (!next_local_row(hit, slot, row_context))
	{
		hit->meter->is_exhausted = true;
		return slot;
	}

	ExecStoreVirtualTuple(slot);
	caller = MemoryContextSwitchTo(row_context);
	by_meter_row(hit->meter, slot);
	MemoryContextSwitchTo(caller);
	return slot;
}

/*
 * After a concurrent update of a local row, the pushed-down conditions are
 * tested again.
 */
static bool
recheck_row(ScanState *node, TupleTableSlot *slot)
{
	ExprContext *context = node->ps.ps_ExprContext;

	context->ecxt_scantuple = slot;
	return ExecQualAndReset(((Hit *) node)->recheck, context);
}

static TupleTableSlot *
execute(CustomScanState *node)
{
	return ExecScan(&node->ss, next_row, recheck_row);
}

/*
 * Computing the rows that a bypass would have fetched in vain is not worth it;
 * the plan's estimate will do.
 */
static void
estimate_unread_rows(const Hit *hit)
{
	if (hit->is_running)
		by_meter_add_unread(
			hit->meter,
			(int64) Min(hit->local.plan.statement->planTree->plan_rows,
						PG_INT32_MAX) -
				hit->meter->position);
}

static void
rescan(CustomScanState *node)
{
	Hit *hit = (Hit *) node;

	ExecScanReScan(&node->ss);
	if (hit->fallback)
	{
		hit->fallback->ss.ps.chgParam = bms_copy(node->ss.ps.chgParam);
		ExecReScan(&hit->fallback->ss.ps);
		return;
	}
	if (hit->meter == NULL)
		return;
	if (node->ss.ps.chgParam != NULL)
		estimate_unread_rows(hit);
	hit->is_replay = by_meter_rescan(hit->meter, node->ss.ps.chgParam != NULL);
	hit->is_running = false;
}

static void
end(CustomScanState *node)
{
	Hit *hit = (Hit *) node;

	if (hit->meter)
	{
		estimate_unread_rows(hit);
		by_local_stop(&hit->local);
		by_meter_finish(hit->meter);
	}
	if (hit->fallback || hit->reserve)
		ExecEndForeignScan(hit->fallback ? hit->fallback : hit->reserve);
}

static void
explain(CustomScanState *node, List *ancestors, ExplainState *es)
{
	const Hit *hit = (Hit *) node;
	ForeignScanState *scan = start_foreign_scan(hit, EXEC_FLAG_EXPLAIN_ONLY);

	by_bypass_attach(scan, hit->route);
	scan->fdwroutine->ExplainForeignScan(scan, es);
	ExecEndForeignScan(scan);
}

static const CustomExecMethods execution_methods = {
	.CustomName = "bypass_yield",
	.BeginCustomScan = begin,
	.ExecCustomScan = execute,
	.EndCustomScan = end,
	.ReScanCustomScan = rescan,
	.ExplainCustomScan = explain,
};

static Node *
create_state(CustomScan *scan)
{
	Hit *hit = (Hit *) newNode(sizeof(Hit), T_CustomScanState);

	hit->node.methods = &execution_methods;
	hit->route = ((HitPlan *) scan)->route;
	return (Node *) hit;
}

static const CustomScanMethods plan_methods = {"bypass_yield", create_state};

Plan *
by_hit_plan(const ForeignScan *scan, ByRoute *route)
{
	HitPlan *plan = palloc0(sizeof(HitPlan));

	plan->route = route;
	plan->scan.scan = scan->scan;
	NodeSetTag(plan, T_CustomScan);
	plan->scan.scan.plan.async_capable = false;
	plan->scan.custom_scan_tlist = scan->fdw_scan_tlist;
	plan->scan.custom_relids = by_scanned_relids(scan);
	plan->scan.methods = &plan_methods;
	return &plan->scan.scan.plan;
}

/* Of a ForeignScan, or of the hit that has taken its place. */
ByFdwPlan
by_hit_remote_plan(const Plan *scan)
{
	ByFdwPlan remote;

	if (IsA(scan, CustomScan))
		return ((const HitPlan *) scan)->route->remote;
	if (!by_fdw_plan_read((const ForeignScan *) scan, &remote))
		elog(ERROR, "unrecognized foreign scan");
	return remote;
}
