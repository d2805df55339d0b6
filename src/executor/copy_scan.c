/*-------------------------------------------------------------------------
 *
 * copy_scan.c
 *	  Runs a scan's remote SQL against the copies.
 *
 * The SQL is planned and run as a statement of its own, past other
 * extensions' hooks, just as it would be out of their sight on the remote
 * server.  It runs as the current user.
 *
 *-------------------------------------------------------------------------
 */
#include "postgres.h"

#include "access/tableam.h"
#include "executor/executor.h"
#include "mb/pg_wchar.h"
#include "miscadmin.h"
#include "nodes/nodeFuncs.h"
#include "utils/lsyscache.h"
#include "utils/memutils.h"
#include "utils/snapmgr.h"

#include "compat.h"
#include "executor/copy_scan.h"
#include "executor/copy_snapshot.h"
#include "remote/session.h"
#include "store/attempt.h"

/* One start of a plan.  If its rows are kept, this receives them. */
typedef struct Run
{
	DestReceiver receiver;
	ByLocalScan *local;
	PlannedStmt *statement;
	ParamListInfo parameters;
	int64 stored_blocks;
} Run;

/* Fails as the remote would on a character that its encoding lacks. */
static void
try_encoding(const char *text, int encoding)
{
	char *converted = pg_server_to_any(text, (int) strlen(text), encoding);

	if (converted != text)
		pfree(converted);
}

static void
try_remote_encoding(const ByRoute *route, ParamListInfo parameters)
{
	int encoding = by_local_traits(route)->encoding;

	if (encoding == GetDatabaseEncoding())
		return;
	try_encoding(route->remote.sql, encoding);
	for (int i = 0; parameters && i < parameters->numParams; i++)
	{
		const ParamExternData *parameter = &parameters->params[i];
		bool is_varlena;
		Oid output;
		char *text;

		getTypeOutputInfo(parameter->ptype, &output, &is_varlena);
		if (parameter->isnull || !(is_varlena || parameter->ptype == NAMEOID))
			continue;
		text = OidOutputFunctionCall(output, parameter->value);
		try_encoding(text, encoding);
		pfree(text);
	}
}

/*
 * Left to itself, a scan of a large copy would begin where the last one has
 * stopped, and so give the rows in another order each time.
 */
static bool
scan_from_first_block(PlanState *node, void *context)
{
	if (IsA(node, SeqScanState) && !node->plan->parallel_aware &&
		((ScanState *) node)->ss_currentScanDesc == NULL)
	{
		ScanState *scan = (ScanState *) node;

		scan->ss_currentScanDesc = table_beginscan_strat(
			scan->ss_currentRelation, node->state->es_snapshot, 0, NULL, true,
			false);
	}
	return planstate_tree_walker(node, scan_from_first_block, context);
}

static void
start_query(void *arg)
{
	const Run *run = arg;
	ByLocalScan *local = run->local;
	MemoryContext caller;

	local->query = CreateQueryDesc(run->statement, local->route->remote.sql,
								   GetActiveSnapshot(), InvalidSnapshot,
								   None_Receiver, run->parameters, NULL, 0);
	standard_ExecutorStart(local->query, 0);
	if (local->result == NULL)
		local->result = CreateTupleDescCopy(local->query->tupDesc);

	caller = MemoryContextSwitchTo(local->query->estate->es_query_cxt);
	(void) scan_from_first_block(local->query->planstate, NULL);
	MemoryContextSwitchTo(caller);
}

static void
end_query(ByLocalScan *local)
{
	if (local->query == NULL)
		return;
	standard_ExecutorFinish(local->query);
	standard_ExecutorEnd(local->query);
	FreeQueryDesc(local->query);
	local->query = NULL;
}

static bool
store_row(TupleTableSlot *slot, DestReceiver *receiver)
{
	Run *run = (Run *) receiver;
	int64 blocks_before = pgBufferUsage.temp_blks_written;

	tuplestore_puttupleslot(run->local->store, slot);
	run->stored_blocks += pgBufferUsage.temp_blks_written - blocks_before;
	return true;
}

static void
fill_store(void *arg)
{
	Run *run = arg;

	run->receiver = *None_Receiver;
	run->receiver.receiveSlot = store_row;
	start_query(run);
	run->local->query->dest = &run->receiver;
	by_run_to_end(run->local->query);
	end_query(run->local);
}

static void
create_store(void *arg)
{
	ByLocalScan *local = arg;

	local->store = tuplestore_begin_heap(false, false, work_mem);
}

static void
compute_all_rows(void *arg)
{
	Run *run = arg;
	ByLocalScan *local = run->local;

	by_resources_run(fill_store, run, &local->spill);

	/* The plan's own files have gone with it. */
	local->spill.blocks = run->stored_blocks;
	if (local->store_slot == NULL)
		local->store_slot =
			MakeSingleTupleTableSlot(local->result, &TTSOpsMinimalTuple);
}

/*
 * Workers cannot be suspended, so all rows are computed now.  False on any
 * error, since workers and their shared memory can fail where the remote would
 * not have.  An error of the statement's own comes up again without them.
 */
static bool
try_in_parallel(ByLocalScan *local, PlannedStmt *statement,
				ParamListInfo parameters)
{
	Run run = {
		.local = local, .statement = statement, .parameters = parameters};

	by_resources_run(create_store, local, &local->spill);
	if (by_attempt(compute_all_rows, &run))
		return true;

	local->query = NULL;
	by_local_stop(local);
	return false;
}

static void
start_serially(ByLocalScan *local, ParamListInfo parameters, bool keep_rows)
{
	Run run = {.local = local,
			   .statement = local->plan.statement,
			   .parameters = parameters};

	if (keep_rows)
	{
		by_resources_run(create_store, local, &local->spill);
		compute_all_rows(&run);
	}
	else if (local->plan.is_probe)
		local->probe =
			by_probe_start(run.statement, parameters, &local->result);
	else
		by_resources_run(start_query, &run, &local->spill);
}

static void
use_plan(ByLocalScan *local, PlannedStmt *statement)
{
	local->plan.statement = statement;
	local->plan.is_probe = by_probe_can_run(statement);
}

/* Plans with values are made anew for each rescan, and must not pile up. */
static void
plan_with_values(ByLocalScan *local, ParamListInfo parameters)
{
	MemoryContext caller = CurrentMemoryContext;

	if (local->plan_context == NULL)
		local->plan_context = AllocSetContextCreate(
			caller, "bypass_yield plan", ALLOCSET_DEFAULT_SIZES);
	MemoryContextReset(local->plan_context);
	MemoryContextSwitchTo(local->plan_context);
	use_plan(local, by_local_plan_with_values(local->route, parameters));
	MemoryContextSwitchTo(caller);
}

/* The scan's own parameters, followed by the keys from its text. */
static ParamListInfo
add_keys(ByLocalScan *local, ParamListInfo parameters)
{
	if (local->keys == NULL)
		local->keys = by_local_plan_keys(local->route, local->plan.template);
	for (int i = 0; parameters && i < parameters->numParams; i++)
		local->keys->params[i] = parameters->params[i];
	return local->keys;
}

/*
 * Rows are normally computed as they are read.  With keep_rows, or by parallel
 * workers, they are computed now.  The statement must be possible, and the
 * active snapshot older than its route.
 */
void
by_local_start(ByLocalScan *local, ParamListInfo parameters, bool keep_rows)
{
	bool is_first_start = local->plan.statement == NULL;
	PlannedStmt *bulk = NULL;
	int nest_level = 0;
	bool has_own_snapshot;

	by_local_stop(local);
	try_remote_encoding(local->route, parameters);
	if (is_first_start)
		local->plan = by_local_plan_general(local->route);
	if (local->plan.wants_values)
		plan_with_values(local, parameters);
	if (is_first_start)
		bulk = by_local_plan_for_all_rows(local->route, parameters,
										  local->plan.statement);
	if (bulk && !bulk->parallelModeNeeded)
		use_plan(local, bulk);
	if (local->plan.template)
		parameters = add_keys(local, parameters);

	if (local->plan.needs_settings)
		nest_level = by_session_enter(by_local_traits(local->route));
	has_own_snapshot = by_snapshot_push_if_behind(local->route);
	if (!(bulk && bulk->parallelModeNeeded &&
		  try_in_parallel(local, bulk, parameters)))
		start_serially(local, parameters, keep_rows);
	if (has_own_snapshot)
		PopActiveSnapshot();
	if (local->plan.needs_settings)
		by_session_leave(nest_level);
}

static inline void
fetch_row(void *arg)
{
	ByLocalScan *local = arg;

	if (local->probe)
		local->row = by_probe_next(local->probe);
	else if (local->store)
	{
		local->row = local->store_slot;
		(void) tuplestore_gettupleslot(local->store, true, false, local->row);
	}
	else
	{
		MemoryContext caller =
			MemoryContextSwitchTo(local->query->estate->es_query_cxt);

		local->row = ExecProcNode(local->query->planstate);
		MemoryContextSwitchTo(caller);
	}
}

/*
 * NULL after the last row.  If the plan needs the remote's settings, the
 * caller makes them.
 */
TupleTableSlot *
by_local_next(ByLocalScan *local)
{
	by_resources_run(fetch_row, local, &local->spill);
	if (unlikely(local->spill.blocks > 0))
		by_resources_excuse(&local->spill);
	if (TupIsNull(local->row))
		return NULL;
	slot_getsomeattrs(local->row, local->result->natts);
	return local->row;
}

/* False unless the rows have been kept. */
bool
by_local_rewind(const ByLocalScan *local)
{
	if (local->store)
		tuplestore_rescan(local->store);
	return local->store != NULL;
}

/* Closing a file writes what is left in its buffer. */
static void
release_rows(void *arg)
{
	ByLocalScan *local = arg;

	end_query(local);
	if (local->store_slot)
		ExecClearTuple(local->store_slot);
	if (local->store)
		tuplestore_end(local->store);
	local->store = NULL;
}

void
by_local_stop(ByLocalScan *local)
{
	if (local->probe)
		by_probe_end(local->probe);
	local->probe = NULL;
	if (local->query == NULL && local->store == NULL)
		return;
	by_resources_run(release_rows, local, &local->spill);
	local->spill.blocks = 0;
	by_resources_excuse(&local->spill);
}
