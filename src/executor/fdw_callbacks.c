/*-------------------------------------------------------------------------
 *
 * fdw_callbacks.c
 *	  Wraps the callbacks in which postgres_fdw connects or writes.
 *
 * Statements reach them by many routes, and always through the table of
 * callbacks that the wrapper's handler returns.  So that function is hooked.
 * This goes on whether or not the cache is enabled or installed here, since
 * other sessions and databases may hold copies from the same remote database.
 *
 *-------------------------------------------------------------------------
 */
#include "postgres.h"

#include "fmgr.h"
#include "foreign/fdwapi.h"

#include "compat.h"
#include "config/foreign.h"
#include "executor/connection_retry.h"
#include "executor/fdw_callbacks.h"
#include "executor/shipment.h"
#include "executor/writes.h"

/* The arguments of any callback that may connect, and its result. */
typedef struct Call
{
	ForeignScanState *scan;
	int eflags;

	ModifyTableState *modify;
	ResultRelInfo *target;
	List *fdw_private;
	int subplan_index;

	List *relations;
	DropBehavior behavior;
	bool restarts_sequences;

	PlannerInfo *root;
	RelOptInfo *rel;
	Oid oid;

	Relation relation;
	AcquireSampleRowsFunc *sampler;
	BlockNumber *pages;
	bool can_analyze;

	ImportForeignSchemaStmt *import;
	List *commands;
} Call;

static needs_fmgr_hook_type next_needs_fmgr = NULL;
static fmgr_hook_type next_fmgr = NULL;

static PGFunction original_handler = NULL;
static FdwRoutine original;

static Oid
target_of(const ResultRelInfo *target)
{
	return RelationGetRelid(target->ri_RelationDesc);
}

static void
call_estimate(void *arg)
{
	const Call *call = arg;

	original.GetForeignRelSize(call->root, call->rel, call->oid);
}

static void
estimate(PlannerInfo *root, RelOptInfo *rel, Oid relation)
{
	by_with_precedence(rel->serverid, call_estimate,
					   &(Call){.root = root, .rel = rel, .oid = relation});
}

static void
call_begin_scan(void *arg)
{
	const Call *call = arg;

	if (((ForeignScan *) call->scan->ss.ps.plan)->operation == CMD_SELECT)
		original.BeginForeignScan(call->scan, call->eflags);
	else
		original.BeginDirectModify(call->scan, call->eflags);
}

static void
begin_scan(ForeignScanState *node, int eflags)
{
	const ForeignScan *plan = (ForeignScan *) node->ss.ps.plan;
	ByFdwPlan remote;

	if (!(eflags & EXEC_FLAG_EXPLAIN_ONLY) &&
		by_fdw_plan_read(plan, &remote) && remote.part)
	{
		by_shipment_begin(node, &remote);
		return;
	}
	by_with_precedence(plan->fs_server, call_begin_scan,
					   &(Call){.scan = node, .eflags = eflags});
	if (plan->operation != CMD_SELECT && !(eflags & EXEC_FLAG_EXPLAIN_ONLY))
		by_write_begin(target_of(node->resultRelInfo), BY_WRITE_CHANGES_ROWS);
}

static void
explain_scan(ForeignScanState *node, ExplainState *es)
{
	ForeignScan plan = *(ForeignScan *) node->ss.ps.plan;
	const char *obstacle = by_fdw_plan_obstacle(&plan);
	ForeignScanState bare = *node;

	plan.fdw_private = by_fdw_plan_own_items(&plan);
	bare.ss.ps.plan = &plan.scan.plan;
	original.ExplainForeignScan(&bare, es);
	if (obstacle && es->verbose)
		ExplainPropertyText("Not Shipped", obstacle, es);
}

static TupleTableSlot *
iterate_direct_modify(ForeignScanState *node)
{
	const EState *estate = node->ss.ps.state;
	uint64 rows_before = estate->es_processed;
	TupleTableSlot *slot = original.IterateDirectModify(node);

	by_write_sent_directly(node, target_of(node->resultRelInfo),
						   !TupIsNull(slot) ||
							   estate->es_processed > rows_before);
	return slot;
}

static void
call_begin_modify(void *arg)
{
	const Call *call = arg;

	original.BeginForeignModify(call->modify, call->target, call->fdw_private,
								call->subplan_index, call->eflags);
}

static void
begin_modify(ModifyTableState *modify, ResultRelInfo *target,
			 List *fdw_private, int subplan_index, int eflags)
{
	by_with_precedence(by_server_of(target_of(target)), call_begin_modify,
					   &(Call){.modify = modify,
							   .target = target,
							   .fdw_private = fdw_private,
							   .subplan_index = subplan_index,
							   .eflags = eflags});
	if (!(eflags & EXEC_FLAG_EXPLAIN_ONLY))
		by_write_begin(target_of(target), modify->operation == CMD_INSERT
											  ? BY_WRITE_ADDS_ROWS
											  : BY_WRITE_CHANGES_ROWS);
}

static void
call_begin_insert(void *arg)
{
	const Call *call = arg;

	original.BeginForeignInsert(call->modify, call->target);
}

/* For COPY, and for a partition that rows are routed to. */
static void
begin_insert(ModifyTableState *modify, ResultRelInfo *target)
{
	by_with_precedence(by_server_of(target_of(target)), call_begin_insert,
					   &(Call){.modify = modify, .target = target});
	by_write_begin(target_of(target), BY_WRITE_ADDS_ROWS);
}

static TupleTableSlot *
insert_row(EState *estate, ResultRelInfo *target, TupleTableSlot *slot,
		   TupleTableSlot *plan_slot)
{
	by_write_sent(target_of(target));
	return original.ExecForeignInsert(estate, target, slot, plan_slot);
}

static TupleTableSlot **
insert_rows(EState *estate, ResultRelInfo *target, TupleTableSlot **slots,
			TupleTableSlot **plan_slots, int *nslots)
{
	by_write_sent(target_of(target));
	return original.ExecForeignBatchInsert(estate, target, slots, plan_slots,
										   nslots);
}

static TupleTableSlot *
update_row(EState *estate, ResultRelInfo *target, TupleTableSlot *slot,
		   TupleTableSlot *plan_slot)
{
	by_write_sent(target_of(target));
	return original.ExecForeignUpdate(estate, target, slot, plan_slot);
}

static TupleTableSlot *
delete_row(EState *estate, ResultRelInfo *target, TupleTableSlot *slot,
		   TupleTableSlot *plan_slot)
{
	by_write_sent(target_of(target));
	return original.ExecForeignDelete(estate, target, slot, plan_slot);
}

static void
call_truncate(void *arg)
{
	const Call *call = arg;

	original.ExecForeignTruncate(call->relations, call->behavior,
								 call->restarts_sequences);
}

/* They are all of one server. */
static void
truncate_tables(List *relations, DropBehavior behavior,
				bool restarts_sequences)
{
	Oid first = RelationGetRelid((Relation) linitial(relations));
	ListCell *cell;

	foreach(cell, relations)
		by_write_begin(RelationGetRelid((Relation) lfirst(cell)),
					   behavior == DROP_CASCADE ? BY_WRITE_CASCADES
												: BY_WRITE_CHANGES_ROWS);
	by_with_precedence(by_server_of(first), call_truncate,
					   &(Call){.relations = relations,
							   .behavior = behavior,
							   .restarts_sequences = restarts_sequences});
	by_write_sent(first);
}

static void
call_analyze(void *arg)
{
	Call *call = arg;

	call->can_analyze = original.AnalyzeForeignTable(
		call->relation, call->sampler, call->pages);
}

static bool
analyze(Relation relation, AcquireSampleRowsFunc *sampler, BlockNumber *pages)
{
	Call call = {.relation = relation, .sampler = sampler, .pages = pages};

	by_with_precedence(by_server_of(RelationGetRelid(relation)), call_analyze,
					   &call);
	return call.can_analyze;
}

static void
call_import(void *arg)
{
	Call *call = arg;

	call->commands = original.ImportForeignSchema(call->import, call->oid);
}

static List *
import_schema(ImportForeignSchemaStmt *statement, Oid server)
{
	Call call = {.import = statement, .oid = server};

	by_with_precedence(server, call_import, &call);
	return call.commands;
}

static Datum
handler(PG_FUNCTION_ARGS)
{
	FdwRoutine *routine =
		(FdwRoutine *) DatumGetPointer(original_handler(fcinfo));

	original = *routine;
	routine->GetForeignRelSize = estimate;
	routine->BeginForeignScan = routine->BeginDirectModify = begin_scan;
	routine->ExplainForeignScan = explain_scan;
	routine->IterateDirectModify = iterate_direct_modify;
	routine->BeginForeignModify = begin_modify;
	routine->BeginForeignInsert = begin_insert;
	routine->ExecForeignInsert = insert_row;
	routine->ExecForeignBatchInsert = insert_rows;
	routine->ExecForeignUpdate = update_row;
	routine->ExecForeignDelete = delete_row;
	routine->ExecForeignTruncate = truncate_tables;
	routine->AnalyzeForeignTable = analyze;
	routine->ImportForeignSchema = import_schema;
	PG_RETURN_POINTER(routine);
}

static bool
needs_fmgr(Oid function)
{
	return by_is_postgres_fdw_handler(function) ||
		   (next_needs_fmgr && next_needs_fmgr(function));
}

/* This also hears of functions that are SECURITY DEFINER or have settings. */
static void
on_fmgr_event(FmgrHookEventType event, FmgrInfo *function, Datum *state)
{
	if (next_fmgr)
		next_fmgr(event, function, state);
	if (event == FHET_START && function->fn_nargs == 0 &&
		function->fn_addr != handler &&
		by_is_postgres_fdw_handler(function->fn_oid))
	{
		original_handler = function->fn_addr;
		function->fn_addr = handler;
	}
}

void
by_fdw_callbacks_init(void)
{
	next_needs_fmgr = needs_fmgr_hook;
	needs_fmgr_hook = needs_fmgr;
	next_fmgr = fmgr_hook;
	fmgr_hook = on_fmgr_event;
}
