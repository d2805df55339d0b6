/*-------------------------------------------------------------------------
 *
 * part_scan.c
 *	  The plan node of a shipped part.
 *
 * Its first child is the scan, by either route.  A second one yields the keys
 * of a local relation, and the scan then runs once for each batch of them.
 * The node computes the values that the statement is sent with.  If the scan
 * is refused, postgres_fdw's own plan takes over before any row has come out.
 *
 *-------------------------------------------------------------------------
 */
#include "postgres.h"

#include "access/xact.h"
#include "catalog/pg_type.h"
#include "executor/executor.h"
#include "miscadmin.h"
#include "nodes/extensible.h"
#include "nodes/nodeFuncs.h"
#include "utils/array.h"
#include "utils/memutils.h"
#include "utils/plancache.h"
#include "utils/tuplestore.h"

#include "compat.h"
#include "executor/hit.h"
#include "executor/key_batches.h"
#include "executor/part_scan.h"
#include "executor/part_size.h"
#include "executor/values.h"
#include "store/attempt.h"

/* They follow the inputs; see planner/keys.c. */
#define KEY_INPUTS 2

typedef struct PartScan
{
	CustomScanState node;
	ByPartPlan plan;
	ByFdwPlan remote;
	ByPartRun run;
	ByFallback fallback;
	const char *fallback_cause; /* set once that has taken over */

	PlanState *scan;
	PlanState *key_source;
	List *input_states;
	List *value_states; /* made when they are first needed */
	ParamListInfo inputs;
	ExprContext *input_context; /* holds the inputs and the keys */
	ExprContext *value_context;
	ByKeys *keys; /* NULL if none are sent */

	/* Rows that are wanted again are kept, as a Materialize node would. */
	Tuplestorestate *store;
	TupleTableSlot *store_slot;

	SubTransactionId begun_in;
	bool is_exhausted;
	bool is_started; /* with the present inputs */
	bool has_run;
	bool has_read_keys;
	bool has_returned; /* a row since then, or the end of them */
	bool has_asked_size;
} PartScan;

static void
fall_back(PartScan *part, const char *cause)
{
	part->fallback_cause =
		MemoryContextStrdup(part->node.ss.ps.state->es_query_cxt, cause);
	elog(DEBUG1, "bypass_yield falls back, since %s: %s", cause,
		 part->remote.sql);

	/* The next plan will heed the hint. */
	if (by_part_objection(part->remote.part))
		ResetPlanCache();
}

static void
create_store(PartScan *part)
{
	EState *estate = part->node.ss.ps.state;
	MemoryContext caller = MemoryContextSwitchTo(estate->es_query_cxt);

	part->store = tuplestore_begin_heap(false, false, work_mem);
	part->store_slot = ExecInitExtraTupleSlot(
		estate, part->node.ss.ss_ScanTupleSlot->tts_tupleDescriptor,
		&TTSOpsMinimalTuple);
	MemoryContextSwitchTo(caller);
}

static void
evaluate_values(void *arg)
{
	PartScan *part = arg;

	if (part->value_states == NIL)
		part->value_states =
			ExecPrepareExprList(part->plan.values, part->node.ss.ps.state);
	by_values_evaluate(part->value_states, part->value_context,
					   part->run.values);
}

static void
evaluate_inputs_and_values(void *arg)
{
	PartScan *part = arg;

	by_values_evaluate(part->input_states, part->input_context, part->inputs);
	evaluate_values(part);
}

static bool
foresee_values(ByPartRun *run)
{
	PartScan *part = (PartScan *) ((char *) run - offsetof(PartScan, run));

	return part->plan.max_keys == 0 &&
		   by_values_are_external(
			   ((const CustomScan *) part->node.ss.ps.plan)->custom_exprs,
			   part->node.ss.ps.state) &&
		   by_attempt(evaluate_inputs_and_values, part);
}

static void
begin(CustomScanState *node, EState *estate, int eflags)
{
	PartScan *part = (PartScan *) node;
	const CustomScan *plan = (CustomScan *) node->ss.ps.plan;
	const char *objection;

	part->begun_in = GetCurrentSubTransactionId();
	part->run.proof_sql = part->plan.proof_sql;
	part->run.foresee_values = foresee_values;
	estate->es_param_exec_vals[part->remote.run_parameter].value =
		PointerGetDatum(&part->run);
	part->fallback = (ByFallback){part->plan.query, GetUserId(),
								  !bms_is_empty(plan->scan.plan.extParam)};
	part->input_states = ExecInitExprList(plan->custom_exprs, &node->ss.ps);
	part->inputs = by_values_make(plan->custom_exprs,
								  part->plan.max_keys > 0 ? KEY_INPUTS : 0);
	part->run.values = by_values_make(part->plan.values, 0);
	part->input_context = CreateExprContext(estate);
	part->value_context = CreateExprContext(estate);
	part->value_context->ecxt_param_list_info = part->inputs;

	if (eflags & EXEC_FLAG_REWIND)
		create_store(part);

	/* Starting the scan could connect. */
	objection = by_part_objection(part->remote.part);
	if (objection)
		fall_back(part, objection);
	if (objection && !(eflags & EXEC_FLAG_EXPLAIN_ONLY))
		return;

	eflags &= EXEC_FLAG_EXPLAIN_ONLY;
	part->scan = ExecInitNode(linitial(plan->custom_plans), estate, eflags);
	node->custom_ps = list_make1(part->scan);
	if (list_length(plan->custom_plans) > 1)
	{
		part->key_source =
			ExecInitNode(lsecond(plan->custom_plans), estate, eflags);
		node->custom_ps = lappend(node->custom_ps, part->key_source);
	}
}

static bool
can_fail(List *values)
{
	ListCell *cell;

	foreach(cell, values)
	{
		if (!IsA(lfirst(cell), Param) && !IsA(lfirst(cell), SQLValueFunction))
			return true;
	}
	return false;
}

/* The query might never have come to compute a value that fails. */
static bool
compute_values(PartScan *part)
{
	if (IsInParallelMode() || !can_fail(part->plan.values))
		evaluate_values(part);
	else if (!by_attempt(evaluate_values, part))
		fall_back(part, "a value could not be computed");
	return part->fallback_cause == NULL;
}

/* Without keys, the statement asks for all rows. */
static void
set_next_keys(PartScan *part)
{
	MemoryContext caller =
		MemoryContextSwitchTo(part->input_context->ecxt_per_tuple_memory);
	ParamExternData *inputs =
		&part->inputs->params[part->inputs->numParams - KEY_INPUTS];

	part->run.key_bytes = 0;
	inputs[0] = (ParamExternData){BoolGetDatum(part->keys == NULL), false,
								  PARAM_FLAG_CONST, BOOLOID};
	inputs[1] = (ParamExternData){
		part->keys ? by_keys_next_batch(part->keys, &part->run.key_bytes) : 0,
		part->keys == NULL, PARAM_FLAG_CONST, part->plan.key_array_type};
	MemoryContextSwitchTo(caller);
}

static void
send_keys(PartScan *part)
{
	MemoryContext caller =
		MemoryContextSwitchTo(part->input_context->ecxt_per_tuple_memory);
	double allowance = by_size_key_allowance(&part->remote, &part->run,
											 part->scan->plan->plan_width);

	if (part->has_read_keys)
		ExecReScan(part->key_source);
	part->has_read_keys = true;
	part->keys =
		by_keys_collect(part->key_source, part->plan.max_keys, allowance);
	MemoryContextSwitchTo(caller);
	set_next_keys(part);
	evaluate_values(part);
}

/* Tells the scan that its values have changed. */
static void
restart_scan(PartScan *part)
{
	if (part->has_run)
		part->scan->chgParam =
			bms_add_member(part->scan->chgParam, part->remote.run_parameter);
	part->has_run = true;
}

static void
start(PartScan *part)
{
	part->is_started = true;
	part->has_returned = false;
	part->keys = NULL;
	by_values_evaluate(part->input_states, part->input_context, part->inputs);
	if (part->plan.max_keys > 0)
		set_next_keys(part);
	if (part->fallback_cause || !compute_values(part))
		return;
	if (part->key_source)
		send_keys(part);

	/* The keys that were tried on the slices may not be worth the link. */
	if (part->keys && part->run.settle_route &&
		!part->run.settle_route(part->run.hit))
		start(part);
	else
		restart_scan(part);
}

/* With the scan's first row in hand, or its end. */
static void
judge_first_reply(PartScan *part)
{
	if (part->run.refusal)
		fall_back(part, part->run.refusal);
	else if (part->keys == NULL &&
			 by_size_is_unknown(&part->remote, &part->run))
	{
		part->has_asked_size = true;
		if (by_size_exceeds_inputs(
				&part->remote, &part->run,
				by_fallback_plan(&part->fallback, part->inputs)))
			fall_back(part,
					  "the result of the join is larger than its inputs");
	}
	else if (part->key_source == NULL &&
			 by_size_doubts_claims(&part->remote, &part->run))
		by_size_weigh_claims(&part->remote, &part->run,
							 by_fallback_plan(&part->fallback, part->inputs));
}

static TupleTableSlot *
next_scanned_row(PartScan *part)
{
	TupleTableSlot *row = ExecProcNode(part->scan);

	if (unlikely(!part->has_returned))
		judge_first_reply(part);
	part->has_returned = true;
	while (TupIsNull(row) && part->fallback_cause == NULL && part->keys &&
		   part->keys->next < part->keys->count)
	{
		set_next_keys(part);
		evaluate_values(part);
		restart_scan(part);
		row = ExecProcNode(part->scan);
		if (part->run.error)
			ThrowErrorData(part->run.error);
		if (part->run.refusal)
			ereport(ERROR, errcode(ERRCODE_T_R_SERIALIZATION_FAILURE),
					errmsg("could not go on with a scan, since %s",
						   part->run.refusal));
	}
	return row;
}

/*
 * A scan that starts under a later savepoint would lose its remote cursor if
 * that were rolled back.  So all of its rows are fetched now.
 */
static void
drain_fallback(PartScan *part)
{
	TupleTableSlot *row;

	if (part->store == NULL)
		create_store(part);
	while (row = by_fallback_next(&part->fallback), !TupIsNull(row))
		tuplestore_puttupleslot(part->store, row);
	by_fallback_stop(&part->fallback);
	tuplestore_rescan(part->store);
}

/* NULL after the last, or if they have all gone into the store. */
static TupleTableSlot *
next_new_row(PartScan *part)
{
	TupleTableSlot *row = NULL;

	if (unlikely(!part->is_started))
		start(part);
	if (part->fallback_cause == NULL)
		row = next_scanned_row(part);
	if (unlikely(part->fallback_cause != NULL))
	{
		if (part->fallback.running == NULL)
		{
			by_fallback_start(&part->fallback, part->inputs);
			if (GetCurrentSubTransactionId() != part->begun_in)
				drain_fallback(part);
		}
		row =
			part->fallback.running ? by_fallback_next(&part->fallback) : NULL;
	}
	part->is_exhausted = TupIsNull(row);
	return part->is_exhausted ? NULL : row;
}

static TupleTableSlot *
next_stored_row(const PartScan *part)
{
	return part->store && tuplestore_gettupleslot(part->store, true, false,
												  part->store_slot)
			   ? part->store_slot
			   : NULL;
}

static TupleTableSlot *
next_row(ScanState *node)
{
	PartScan *part = (PartScan *) node;
	TupleTableSlot *slot = ExecClearTuple(node->ss_ScanTupleSlot);
	int natts = slot->tts_tupleDescriptor->natts;
	TupleTableSlot *row = next_stored_row(part);

	if (row == NULL && !part->is_exhausted)
		row = next_new_row(part);
	if (row == NULL && (row = next_stored_row(part)) == NULL)
		return slot;

	slot_getsomeattrs(row, natts);
	memcpy(slot->tts_values, row->tts_values, natts * sizeof(Datum));
	memcpy(slot->tts_isnull, row->tts_isnull, natts * sizeof(bool));
	ExecStoreVirtualTuple(slot);
	if (part->store && row != part->store_slot)
		tuplestore_puttupleslot(part->store, slot);
	return slot;
}

/* A statement that locks or changes rows has no parts. */
static bool
recheck_row(ScanState *node, TupleTableSlot *slot)
{
	return true;
}

static TupleTableSlot *
execute(CustomScanState *node)
{
	return ExecScan(&node->ss, next_row, recheck_row);
}

static void
rescan(CustomScanState *node)
{
	PartScan *part = (PartScan *) node;

	ExecScanReScan(&node->ss);
	if (node->ss.ps.chgParam == NULL && part->store)
	{
		tuplestore_rescan(part->store);
		return;
	}

	if (part->store)
		tuplestore_clear(part->store);
	else if (node->ss.ps.chgParam == NULL && part->is_started)
		create_store(part);
	if (node->ss.ps.chgParam && part->key_source)
		UpdateChangedParamSet(part->key_source, node->ss.ps.chgParam);
	by_fallback_stop(&part->fallback);
	part->is_started = part->is_exhausted = false;
}

static void
end(CustomScanState *node)
{
	PartScan *part = (PartScan *) node;
	ListCell *cell;

	by_size_observe(&part->remote, &part->run, part->has_asked_size);
	by_fallback_stop(&part->fallback);
	if (part->store)
		tuplestore_end(part->store);
	foreach(cell, node->custom_ps)
		ExecEndNode(lfirst(cell));
}

static void
explain(CustomScanState *node, List *ancestors, ExplainState *es)
{
	const PartScan *part = (PartScan *) node;

	if (part->fallback_cause)
		ExplainPropertyText("Fallback", part->fallback_cause, es);
	else if (part->key_source && es->analyze && part->is_started)
		ExplainPropertyText(
			"Keys Sent",
			part->keys ? psprintf("%d", part->keys->count) : "too many", es);
}

static const CustomExecMethods execution_methods = {
	.CustomName = BY_PART_NODE_NAME,
	.BeginCustomScan = begin,
	.ExecCustomScan = execute,
	.EndCustomScan = end,
	.ReScanCustomScan = rescan,
	.ExplainCustomScan = explain,
};

static Node *
create_state(CustomScan *scan)
{
	PartScan *part = (PartScan *) newNode(sizeof(PartScan), T_CustomScanState);
	List *items = scan->custom_private;

	part->node.methods = &execution_methods;
	part->plan =
		(ByPartPlan){linitial(items), lsecond(items), strVal(lthird(items)),
					 intVal(lfourth(items)), (Oid) intVal(llast(items))};
	part->remote = by_hit_remote_plan(linitial(scan->custom_plans));
	return (Node *) part;
}

static const CustomScanMethods plan_methods = {BY_PART_NODE_NAME,
											   create_state};

CustomScan *
by_part_scan_make(const ByPartPlan *plan)
{
	CustomScan *scan = makeNode(CustomScan);

	scan->methods = &plan_methods;
	scan->custom_private = list_make5(
		plan->query, plan->values, makeString(pstrdup(plan->proof_sql)),
		makeInteger(plan->max_keys), makeInteger((int) plan->key_array_type));
	return scan;
}

void
by_part_scan_init(void)
{
	RegisterCustomScanMethods(&plan_methods);
}
