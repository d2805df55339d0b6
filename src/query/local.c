/*-------------------------------------------------------------------------
 *
 * local.c
 *	  Runs a scan's remote SQL against the copies.
 *
 * The SQL is planned and run as a statement of its own, past other
 * extensions' hooks, just as it would be out of their sight on the remote
 * server.  It runs as the current user.  The foreign tables' privileges have
 * been checked by then, so the copies are opened with a superuser's, as a
 * view's tables are with its owner's; the rewriter, and with it row security,
 * is skipped.
 *
 *-------------------------------------------------------------------------
 */
#include "postgres.h"

#include "access/xact.h"
#include "catalog/pg_authid.h"
#include "executor/tstoreReceiver.h"
#include "mb/pg_wchar.h"
#include "miscadmin.h"
#include "nodes/makefuncs.h"
#include "nodes/nodeFuncs.h"
#include "optimizer/planner.h"
#include "parser/analyze.h"
#include "parser/parse_param.h"
#include "utils/lsyscache.h"
#include "utils/snapmgr.h"

#include "compat.h"
#include "query/depends.h"
#include "query/local.h"
#include "remote/session.h"
#include "store/collate.h"

static bool
read_as_superuser(Node *node, void *context)
{
	ListCell *cell;

	if (node == NULL)
		return false;
	if (!IsA(node, Query))
		return expression_tree_walker(node, read_as_superuser, context);

	foreach(cell, by_query_permissions((Query *) node))
		((ByPermission *) lfirst(cell))->checkAsUser = BOOTSTRAP_SUPERUSERID;
	return query_tree_walker((Query *) node, read_as_superuser, context, 0);
}

static RawStmt *
parse_for_copies(const ByRoute *route)
{
	RawStmt *statement = by_shape_parse(route->remote.sql);
	int ntables = route->shape->needs.ntables;
	char **names = palloc(ntables * sizeof(char *));

	for (int i = 0; i < ntables; i++)
		names[i] = get_rel_name(route->legs[i].copy.relation);
	by_shape_redirect(route->shape, statement, BY_SCHEMA_NAME, names);
	return statement;
}

/* Whatever the analysis rejects, the remote server would have rejected too. */
static Query *
analyze(const ByRoute *route)
{
	List *parameters = route->scan->fdw_exprs;
	Oid *types = palloc(list_length(parameters) * sizeof(Oid));
	ParseState *state = make_parsestate(NULL);
	int security_context;
	Query *query;
	Oid user;

	for (int i = 0; i < list_length(parameters); i++)
		types[i] = exprType(list_nth(parameters, i));
	setup_parse_fixed_parameters(state, types, list_length(parameters));

	/*
	 * The user need not have USAGE on our schema.  Only built-in code runs
	 * here.
	 */
	GetUserIdAndSecContext(&user, &security_context);
	SetUserIdAndSecContext(BOOTSTRAP_SUPERUSERID,
						   security_context | SECURITY_LOCAL_USERID_CHANGE |
							   SECURITY_RESTRICTED_OPERATION);
	query = transformTopLevelStmt(state, parse_for_copies(route));
	SetUserIdAndSecContext(user, security_context);

	free_parsestate(state);
	(void) read_as_superuser((Node *) query, NULL);
	by_collate_query(query, by_local_traits(route)->default_collation);
	return query;
}

static ByLocalPlan
make_plan(const ByRoute *route, bool may_be_parallel)
{
	int nest_level = by_session_enter(by_local_traits(route));
	Query *query = analyze(route);
	ByLocalPlan plan = {.may_be_parallel = may_be_parallel,
						.needs_settings = by_depends_on_settings(query)};

	plan.statement =
		standard_planner(query, route->remote.sql,
						 may_be_parallel && !by_depends_on_row_order(query)
							 ? CURSOR_OPT_PARALLEL_OK
							 : 0,
						 NULL);
	by_session_leave(nest_level);
	return plan;
}

static bool
is_plan_reusable(const ByRoute *route, const ByLocalPlan *plan,
				 bool may_be_parallel)
{
	if (plan->statement == NULL || plan->may_be_parallel != may_be_parallel ||
		!by_memo_is_current(route->memo))
		return false;
	for (int i = 0; i < route->shape->needs.ntables; i++)
	{
		if (plan->copies[i] != route->legs[i].copy.relation)
			return false;
	}
	return true;
}

static ByLocalPlan
copy_to_memo(const ByRoute *route, ByLocalPlan plan)
{
	MemoryContext caller = MemoryContextSwitchTo(by_memo_context(route->memo));
	int ntables = route->shape->needs.ntables;

	plan.statement = copyObject(plan.statement);
	plan.copies = palloc(ntables * sizeof(Oid));
	for (int i = 0; i < ntables; i++)
		plan.copies[i] = route->legs[i].copy.relation;
	MemoryContextSwitchTo(caller);
	return plan;
}

/*
 * A view's copy has the rows in the view's order, which workers would shuffle.
 */
static bool
may_read_sorted_view(const ByRoute *route)
{
	const ByTraits *traits = &route->legs[0].copy.traits;

	return route->shape->needs.ntables == 1 && traits->computed &&
		   !traits->chunked;
}

static ByLocalPlan
find_plan(const ByRoute *route)
{
	/* Starting workers for each rescan would cost more than they save. */
	bool may_be_parallel = bms_is_empty(route->scan->scan.plan.extParam) &&
						   !may_read_sorted_view(route);
	ByLocalPlan *kept =
		by_memo_plan(route->memo, route->shape, route->remote.sql);
	ByLocalPlan plan;

	if (kept && is_plan_reusable(route, kept, may_be_parallel))
		return *kept;
	plan = make_plan(route, may_be_parallel);
	if (kept)
		*kept = copy_to_memo(route, plan);
	return plan;
}

/* NULL if the copies cannot run the statement, which is then bypassed. */
const PlannedStmt *
by_local_plan(const ByRoute *route)
{
	return find_plan(route).statement;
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

static void
run_to_completion(ByLocalScan *local)
{
	DestReceiver *receiver = CreateDestReceiver(DestTuplestore);

	local->store = tuplestore_begin_heap(false, false, work_mem);
	if (local->store_slot == NULL)
		local->store_slot =
			MakeSingleTupleTableSlot(local->result, &TTSOpsMinimalTuple);
	SetTuplestoreDestReceiverParams(receiver, local->store,
									CurrentMemoryContext, false, NULL, NULL);
	local->query->dest = receiver;
	standard_ExecutorRun(local->query, ForwardScanDirection, 0, true);
	end_query(local);
	receiver->rDestroy(receiver);
}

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
 * Rows are normally computed as they are read.  With keep_rows, or if the plan
 * uses parallel workers, which cannot be suspended, they are computed now.
 */
void
by_local_start(ByLocalScan *local, ParamListInfo parameters, bool keep_rows)
{
	int nest_level = 0;

	by_local_stop(local);
	try_remote_encoding(local->route, parameters);
	if (local->plan.statement == NULL)
		local->plan = find_plan(local->route);
	if (local->plan.needs_settings)
		nest_level = by_session_enter(by_local_traits(local->route));

	local->query = CreateQueryDesc(
		local->plan.statement, local->route->remote.sql, GetActiveSnapshot(),
		InvalidSnapshot, None_Receiver, parameters, NULL, 0);
	standard_ExecutorStart(local->query, 0);
	if (local->result == NULL)
		local->result = CreateTupleDescCopy(local->query->tupDesc);
	if (keep_rows ||
		(local->plan.statement->parallelModeNeeded && !IsInParallelMode()))
		run_to_completion(local);

	if (local->plan.needs_settings)
		by_session_leave(nest_level);
}

/*
 * NULL after the last row.  If the plan needs the remote's settings, the
 * caller makes them.
 */
TupleTableSlot *
by_local_next(const ByLocalScan *local)
{
	TupleTableSlot *slot = local->store_slot;

	if (local->store)
		(void) tuplestore_gettupleslot(local->store, true, false, slot);
	else
	{
		MemoryContext caller =
			MemoryContextSwitchTo(local->query->estate->es_query_cxt);

		slot = ExecProcNode(local->query->planstate);
		MemoryContextSwitchTo(caller);
	}
	if (TupIsNull(slot))
		return NULL;
	slot_getsomeattrs(slot, local->result->natts);
	return slot;
}

/* False unless the rows have been kept. */
bool
by_local_rewind(const ByLocalScan *local)
{
	if (local->store)
		tuplestore_rescan(local->store);
	return local->store != NULL;
}

void
by_local_stop(ByLocalScan *local)
{
	end_query(local);
	if (local->store)
	{
		ExecClearTuple(local->store_slot);
		tuplestore_end(local->store);
	}
	local->store = NULL;
}
