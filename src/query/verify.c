/*-------------------------------------------------------------------------
 *
 * verify.c
 *	  Checks copies from inside the query that wants them.
 *
 * The check is a ForeignScan made by hand, so postgres_fdw sends it over the
 * session's own connection, as the right identity and in the snapshot that
 * a bypass would use.  It runs in a subtransaction: if it fails the scan is
 * bypassed, and postgres_fdw raises whatever error is the query's own.
 *
 *-------------------------------------------------------------------------
 */
#include "postgres.h"

#include "access/xact.h"
#include "catalog/pg_collation.h"
#include "catalog/pg_type.h"
#include "miscadmin.h"
#include "nodes/makefuncs.h"
#include "utils/builtins.h"
#include "utils/resowner.h"
#include "utils/snapmgr.h"
#include "utils/timestamp.h"

#include "compat.h"
#include "query/meter.h"
#include "query/transaction.h"
#include "query/verify.h"
#include "remote/fingerprint.h"
#include "state/registry.h"

/* The savepoint, the one fetch and its reply. */
#define CHECK_FRAMING_BYTES 180

static PlannedStmt *
plan_remote_query(const ByLeg *leg, Oid user, const char *sql)
{
	/* A fetch size above the one row saves asking for a second. */
	ByFdwPlan remote = {sql, list_make1_int(1), 2};
	PlannedStmt *statement = makeNode(PlannedStmt);
	ForeignScan *scan = makeNode(ForeignScan);
	RangeTblEntry *entry = makeNode(RangeTblEntry);

	entry->rtekind = RTE_RELATION;
	entry->relid = leg->foreign->relation;
	entry->relkind = RELKIND_FOREIGN_TABLE;
	entry->rellockmode = AccessShareLock;
	entry->eref = makeAlias("check", NIL);

	scan->operation = CMD_SELECT;
	scan->fs_server = leg->foreign->login.server;
	scan->fs_relids = bms_make_singleton(1);
	scan->fdw_private = by_fdw_plan_make(&remote);
	scan->fdw_scan_tlist = list_make1(makeTargetEntry(
		(Expr *) makeNullConst(TEXTOID, -1, DEFAULT_COLLATION_OID), 1, NULL,
		false));
	scan->scan.plan.targetlist = list_make1(makeTargetEntry(
		(Expr *) makeVar(INDEX_VAR, 1, TEXTOID, -1, DEFAULT_COLLATION_OID, 0),
		1, NULL, false));
	by_set_scan_user(scan, entry, user);

	statement->commandType = CMD_SELECT;
	statement->planTree = &scan->scan.plan;
	statement->rtable = list_make1(entry);
	return statement;
}

static char *
ask_remote(const ByLeg *leg, Oid user, const char *sql)
{
	QueryDesc *query = CreateQueryDesc(plan_remote_query(leg, user, sql), sql,
									   GetActiveSnapshot(), InvalidSnapshot,
									   None_Receiver, NULL, NULL, 0);
	char *reply = NULL;
	TupleTableSlot *slot;
	MemoryContext caller;

	standard_ExecutorStart(query, 0);
	caller = MemoryContextSwitchTo(query->estate->es_query_cxt);
	slot = ExecProcNode(query->planstate);
	MemoryContextSwitchTo(caller);
	if (!TupIsNull(slot))
	{
		slot_getallattrs(slot);
		reply = slot->tts_isnull[0] ? NULL
									: TextDatumGetCString(slot->tts_values[0]);
	}
	standard_ExecutorFinish(query);
	standard_ExecutorEnd(query);
	FreeQueryDesc(query);
	return reply;
}

/*
 * If the check no longer makes sense to the remote, the table is not as it
 * was.
 */
static ByCheckOutcome
outcome_of_error(int sqlstate)
{
	int category = ERRCODE_TO_CATEGORY(sqlstate);

	if (category == ERRCODE_SYNTAX_ERROR_OR_ACCESS_RULE_VIOLATION ||
		category == ERRCODE_DATA_EXCEPTION ||
		category == ERRCODE_INVALID_SCHEMA_NAME)
		return BY_CHECK_CHANGED;
	return sqlstate == ERRCODE_QUERY_CANCELED ? BY_CHECK_TIMED_OUT
											  : BY_CHECK_FAILED;
}

/*
 * A cancellation or a recovery conflict here, which is meant for the query.
 * The remote's statement_timeout has the same SQLSTATE, and is meant for the
 * check alone.
 */
static bool
is_local_interrupt(const ErrorData *error)
{
	return error->funcname &&
		   strcmp(error->funcname, "ProcessInterrupts") == 0;
}

static void
try_check(const ByLeg *leg, Oid user, const char *sql, ByCheckResult *result)
{
	MemoryContext context = CurrentMemoryContext;
	ResourceOwner owner = CurrentResourceOwner;

	BeginInternalSubTransaction(NULL);
	MemoryContextSwitchTo(context);
	PG_TRY();
	{
		by_check_parse(ask_remote(leg, user, sql), result);
		ReleaseCurrentSubTransaction();
	}
	PG_CATCH();
	{
		ErrorData *error;

		MemoryContextSwitchTo(context);
		error = CopyErrorData();
		FlushErrorState();
		RollbackAndReleaseCurrentSubTransaction();
		MemoryContextSwitchTo(context);
		CurrentResourceOwner = owner;

		if (is_local_interrupt(error))
			ReThrowError(error);
		elog(DEBUG1, "bypass_yield could not check a copy: %s",
			 error->message);
		result->outcome = outcome_of_error(error->sqlerrcode);
	}
	PG_END_TRY();
	MemoryContextSwitchTo(context);
	CurrentResourceOwner = owner;
}

/* Returns whether the copy is now known to be stale. */
static bool
record(const ByLeg *leg, const ByCheckResult *result, int64 bytes)
{
	ByTableKey key = by_table_key(leg->foreign);
	ByDatabase *database;
	ByTable *table;
	bool is_stale = false;

	by_lock(LW_EXCLUSIVE);
	database = by_database_find(key.database);
	table = by_table_find(&key);
	if (database)
	{
		database->counters.checks++;
		database->counters.validation_bytes += bytes;
	}
	if (table && table->copy.relation == leg->copy.relation)
	{
		by_upkeep_spent(table, bytes);
		by_upkeep_checked(table, result);
		is_stale = table->copy.stale;
	}
	by_unlock();
	return is_stale;
}

static ByCheckOutcome
check(ByLeg *leg, Oid user, ByCheckKind kind)
{
	char *sql =
		by_check_sql(leg->foreign, &leg->copy, leg->check_columns, kind);
	TimestampTz started_at = GetCurrentTimestamp();
	int64 bytes = 0;

	/*
	 * The remote snapshot and the connection may be as old as the transaction
	 * and the session.
	 */
	ByCheckResult result = {.snapshot = leg->copy.fingerprint.snapshot,
							.as_of = GetCurrentTransactionStartTimestamp(),
							.logged_in_at = MyStartTimestamp};

	try_check(leg, user, sql, &result);
	result.delay_ms = (double) (GetCurrentTimestamp() - started_at) / 1000;
	if (result.outcome != BY_CHECK_FAILED)
	{
		bytes =
			by_meter_statement_bytes(sql) + CHECK_FRAMING_BYTES +
			by_link_overhead_bytes(leg->foreign->login.mapping, true, false);
		by_link_note_login(leg->foreign->login.mapping);
	}
	leg->copy.stale = record(leg, &result, bytes);
	return result.outcome;
}

static ByCheckOutcome
check_content(ByLeg *leg, Oid user)
{
	bool may_scan = leg->scan_obstacle == BY_CAUSE_NONE;

	/*
	 * The snapshot test alone is the shorter statement, but settles nothing on
	 * a busy remote.
	 */
	if (leg->may_skip_scan && (leg->copy.remote_is_idle || !may_scan))
	{
		ByCheckOutcome outcome = check(leg, user, BY_TRY_SNAPSHOT);

		if (outcome != BY_CHECK_UNDECIDED || !may_scan)
			return outcome;
	}
	return check(leg, user,
				 leg->may_skip_scan ? BY_TRY_CONTENT : BY_TRY_FULL_SCAN);
}

static ByCause
verify_leg(ByLeg *leg, Oid user)
{
	const ByComparison *comparison =
		by_transaction_comparison(leg->copy.relation);
	ByCheckOutcome outcome;

	/* Another scan of the statement may have got here first. */
	if (comparison && comparison->made_at >= leg->routed_at)
		return comparison->matches ? BY_CAUSE_NONE : BY_CAUSE_STALE;

	outcome = leg->due == BY_DUE_ACCESS ? check(leg, user, BY_TRY_ACCESS)
										: check_content(leg, user);
	if (outcome == BY_CHECK_FAILED || outcome == BY_CHECK_TIMED_OUT)
		return BY_CAUSE_CHECK_FAILED;
	if (outcome == BY_CHECK_UNDECIDED)
		return leg->scan_obstacle != BY_CAUSE_NONE
				   ? by_route_give_up_check(leg)
				   : BY_CAUSE_CHECK_FAILED;
	if (outcome != BY_CHECK_AUTHORIZED)
		by_transaction_note_comparison(leg->copy.relation,
									   outcome != BY_CHECK_CHANGED);
	if (outcome == BY_CHECK_CHANGED)
		return leg->copy.stale ? BY_CAUSE_STALE : BY_CAUSE_OTHER_SNAPSHOT;
	return BY_CAUSE_NONE;
}

/*
 * Runs the checks that are due, and turns the hit into a bypass unless all
 * succeed.
 */
void
by_verify(ByRoute *route)
{
	if (route->reason.cause != BY_CAUSE_CHECK_DUE)
		return;

	route->reason.cause = BY_CAUSE_CHECKED;
	for (int i = 0; route->hit && i < route->shape->needs.ntables; i++)
	{
		ByLeg *leg = &route->legs[i];
		ByCause obstacle = leg->due == BY_DUE_NOTHING
							   ? BY_CAUSE_NONE
							   : verify_leg(leg, route->user);

		if (obstacle != BY_CAUSE_NONE)
			by_route_bypass(route, obstacle, leg->foreign);
	}
}
