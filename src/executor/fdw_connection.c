/*-------------------------------------------------------------------------
 *
 * fdw_connection.c
 *	  This session's postgres_fdw connections.
 *
 * postgres_fdw is asked for a connection by starting a scan that never runs.
 * So it logs in, begins its remote transaction and completes any asynchronous
 * fetch just as it would for a bypass, and whatever it raises is the query's
 * own.  Our statements then go over that connection, in that remote snapshot.
 * If we are interrupted, its abort handling cancels them like its own.
 *
 *-------------------------------------------------------------------------
 */
#include "postgres.h"

#include <math.h>

#include "access/xact.h"
#include "catalog/pg_type.h"
#include "executor/nodeForeignscan.h"
#include "miscadmin.h"
#include "nodes/makefuncs.h"
#include "storage/latch.h"
#include "utils/memutils.h"
#include "utils/wait_event.h"

#include "compat.h"
#include "executor/fdw_connection.h"
#include "executor/fdw_plan.h"
#include "remote/connection.h"

/* What postgres_fdw sends to set up a session, and around a transaction. */
#define SESSION_SETUP_BYTES 260
#define TRANSACTION_BYTES 126

/* Two or more to log in, and one for each of postgres_fdw's five settings. */
#define SESSION_SETUP_ROUND_TRIPS 7

#define COMMAND_REPLY_BYTES 12

/* The query may have no need of the lock that a question waits for. */
#define LOCK_TIMEOUT_MS 100

typedef struct Link
{
	Oid mapping;
	bool has_connected;
	TimestampTz logged_in_at; /* when a check last went through it */

	/*
	 * The latest transactions in which it was used, or would have been but for
	 * a hit.
	 */
	uint64 used_in;
	uint64 scanned_in;
} Link;

static uint64 transaction_number = 1;
static List *links = NIL;

static ForeignScan *
make_empty_scan(Oid relation, Oid user, EState *estate)
{
	ByFdwPlan remote = {"", list_make1_int(1), 1};
	ForeignScan *scan = makeNode(ForeignScan);
	RangeTblEntry *entry = makeNode(RangeTblEntry);

	entry->rtekind = RTE_RELATION;
	entry->relid = relation;
	entry->relkind = RELKIND_FOREIGN_TABLE;
	estate->es_range_table = list_make1(entry);
	estate->es_range_table_size = 1;

	scan->operation = CMD_SELECT;
	scan->fs_server = by_server_of(relation);
	scan->fs_relids = bms_make_singleton(1);
	scan->fdw_private = by_fdw_plan_make(&remote);
	scan->fdw_scan_tlist = list_make1(makeTargetEntry(
		(Expr *) makeNullConst(INT4OID, -1, InvalidOid), 1, NULL, false));
	by_set_scan_user(scan, entry, user);
	return scan;
}

/*
 * The connection lasts to the end of the transaction.  NULL if postgres_fdw
 * does not look as expected.  This takes no resource but memory.
 */
PGconn *
by_link_open(Oid relation, Oid user)
{
	EState *estate = CreateExecutorState();
	MemoryContext caller = MemoryContextSwitchTo(estate->es_query_cxt);
	ForeignScanState *scan = ExecInitForeignScan(
		make_empty_scan(relation, user, estate), estate, 0);
	PGconn *conn = by_fdw_connection(scan);

	ExecEndForeignScan(scan);
	MemoryContextSwitchTo(caller);
	FreeExecutorState(estate);
	return conn;
}

static void
report_lost_connection(const PGconn *conn)
{
	ereport(ERROR, errcode(ERRCODE_CONNECTION_FAILURE),
			errmsg_internal("%s", pchomp(PQerrorMessage(conn))));
}

/* NULL after the last. */
static PGresult *
next_result(PGconn *conn)
{
	while (PQisBusy(conn))
	{
		(void) WaitLatchOrSocket(
			MyLatch, WL_LATCH_SET | WL_SOCKET_READABLE | WL_EXIT_ON_PM_DEATH,
			PQsocket(conn), -1, PG_WAIT_EXTENSION);
		ResetLatch(MyLatch);
		CHECK_FOR_INTERRUPTS();
		if (!PQconsumeInput(conn))
			report_lost_connection(conn);
	}
	return PQgetResult(conn);
}

static int64
reply_bytes(const PGresult *result)
{
	int64 bytes =
		COMMAND_REPLY_BYTES + (int64) PQntuples(result) * BY_WIRE_ROW_BYTES;

	for (int field = 0; field < PQnfields(result); field++)
	{
		bytes += BY_WIRE_FIELD_BYTES + (int64) strlen(PQfname(result, field));
		for (int row = 0; row < PQntuples(result); row++)
			bytes += BY_WIRE_VALUE_BYTES + PQgetlength(result, row, field);
	}
	return bytes;
}

void
by_reply_release(void *reply)
{
	ByReply *results = reply;

	PQclear(results->last);
	PQclear(results->before_last);
	results->last = results->before_last = NULL;
}

static char *
error_field(const PGresult *result, int field)
{
	const char *text = PQresultErrorField(result, field);

	return text ? pstrdup(text) : NULL;
}

/* Without the SQL, which may hold values that the user must not see. */
static ErrorData *
error_of(const PGresult *result)
{
	const char *state = PQresultErrorField(result, PG_DIAG_SQLSTATE);
	ErrorData *error = palloc(sizeof(ErrorData));

	*error = (ErrorData){
		.elevel = ERROR,
		.sqlerrcode = state && strlen(state) == 5
						  ? MAKE_SQLSTATE(state[0], state[1], state[2],
										  state[3], state[4])
						  : ERRCODE_CONNECTION_FAILURE,
		.message = error_field(result, PG_DIAG_MESSAGE_PRIMARY),
		.detail = error_field(result, PG_DIAG_MESSAGE_DETAIL),
		.hint = error_field(result, PG_DIAG_MESSAGE_HINT),
		.context = error_field(result, PG_DIAG_CONTEXT),
		.filename = __FILE__,
		.lineno = __LINE__,
		.funcname = __func__};
	if (error->message == NULL)
		error->message = pchomp(PQresultErrorMessage(result));
	return error;
}

static void
receive(PGconn *conn, ByReply *reply)
{
	PGresult *result;

	while ((result = next_result(conn)) != NULL)
	{
		reply->bytes += reply_bytes(result);
		if (PQresultStatus(result) == PGRES_COMMAND_OK)
		{
			PQclear(result);
			continue;
		}
		PQclear(reply->before_last);
		reply->before_last = reply->last;
		reply->last = result;
		if (PQresultStatus(result) != PGRES_TUPLES_OK)
			reply->error = error_of(result);
	}
	if (PQstatus(conn) == CONNECTION_OK)
		return;
	if (reply->error)
		ThrowErrorData(reply->error);
	report_lost_connection(conn);
}

/* Without parameters, it may be several statements. */
static ByReply *
exchange(PGconn *conn, const char *sql, int nparams, const char *const *params)
{
	MemoryContextCallback *release = palloc(sizeof(MemoryContextCallback));
	ByReply *reply = palloc0(sizeof(ByReply));

	*release = (MemoryContextCallback){by_reply_release, reply};
	MemoryContextRegisterResetCallback(CurrentMemoryContext, release);
	reply->bytes = BY_WIRE_MESSAGE_BYTES + (int64) strlen(sql) +
				   (nparams > 0 ? BY_WIRE_EXTENDED_QUERY_BYTES : 0);
	if (!(nparams > 0 ? PQsendQueryParams(conn, sql, nparams, NULL, params,
										  NULL, NULL, 0)
					  : PQsendQuery(conn, sql)))
		report_lost_connection(conn);
	receive(conn, reply);
	return reply;
}

/* Raises the remote's error. */
ByReply *
by_link_query(PGconn *conn, const char *sql, int nparams,
			  const char *const *params)
{
	ByReply *reply = exchange(conn, sql, nparams, params);

	if (reply->error)
		ThrowErrorData(reply->error);
	return reply;
}

/*
 * A failure leaves the remote transaction as it was.  RELEASE keeps the locks
 * and the cursors.  SQL that does not parse fails before its savepoint is
 * made, and so is raised.
 */
ByReply *
by_link_attempt(PGconn *conn, const char *sql)
{
	ByReply *reply =
		exchange(conn, psprintf("SAVEPOINT b;%s;RELEASE b", sql), 0, NULL);

	if (reply->error)
	{
		const ByReply *undoing =
			exchange(conn, "ROLLBACK TO b;RELEASE b", 0, NULL);

		if (undoing->error)
			ThrowErrorData(reply->error);
		reply->bytes += undoing->bytes;
	}
	return reply;
}

static char *
bounded_sql(const char *sql, double limit_ms)
{
	bool limits_locks = limit_ms > LOCK_TIMEOUT_MS;

	return psprintf(
		"SET statement_timeout=%.0f;%s%s;%sRESET statement_timeout",
		ceil(Min(limit_ms, PG_INT32_MAX)),
		limits_locks ? "SET lock_timeout=" CppAsString2(LOCK_TIMEOUT_MS) ";"
					 : "",
		sql, limits_locks ? "RESET lock_timeout;" : "");
}

/* Attempts a query for one short value, in one round trip. */
ByAnswer
by_link_ask(PGconn *conn, const char *sql, double limit_ms)
{
	ByReply *reply = by_link_attempt(conn, bounded_sql(sql, limit_ms));
	ByAnswer answer = {.bytes = reply->bytes};

	if (reply->error)
		answer.sqlstate = reply->error->sqlerrcode;
	else if (PQntuples(reply->last) == 1 && !PQgetisnull(reply->last, 0, 0))
		strlcpy(answer.text, PQgetvalue(reply->last, 0, 0),
				sizeof(answer.text));
	by_reply_release(reply);
	return answer;
}

static Link *
link_for(Oid mapping)
{
	MemoryContext caller;
	ListCell *cell;
	Link *link;

	foreach(cell, links)
	{
		link = lfirst(cell);
		if (link->mapping == mapping)
			return link;
	}
	caller = MemoryContextSwitchTo(TopMemoryContext);
	link = palloc0(sizeof(Link));
	link->mapping = mapping;
	links = lappend(links, link);
	MemoryContextSwitchTo(caller);
	return link;
}

/*
 * Those that a scan makes, or spares, by being the first of its transaction or
 * session.  Ask this before the bytes.
 */
int
by_link_overhead_round_trips(Oid mapping)
{
	const Link *link = link_for(mapping);

	if (link->scanned_in == transaction_number)
		return 0;
	return link->scanned_in == 0 ? SESSION_SETUP_ROUND_TRIPS + 2 : 2;
}

/*
 * What a statement costs beyond itself, by being the first of its transaction
 * or session.  A hit sends nothing, but is credited with what it has saved.
 */
int
by_link_overhead_bytes(Oid mapping, bool is_sent, bool is_scan)
{
	Link *link = link_for(mapping);
	int bytes =
		(is_sent ? link->used_in : link->scanned_in) == transaction_number
			? 0
			: TRANSACTION_BYTES;

	if (is_scan)
		link->scanned_in = transaction_number;
	if (is_sent)
	{
		bytes += link->has_connected
					 ? 0
					 : BY_WIRE_LOGIN_BYTES + SESSION_SETUP_BYTES;
		link->has_connected = true;
		link->used_in = transaction_number;
	}
	return bytes;
}

/*
 * A session that is connected goes on working after a password changes, as
 * with postgres_fdw.
 */
void
by_link_note_login(Oid mapping)
{
	link_for(mapping)->logged_in_at = GetCurrentTransactionStartTimestamp();
}

TimestampTz
by_link_logged_in_at(Oid mapping)
{
	return link_for(mapping)->logged_in_at;
}

/* A number for the present one. */
uint64
by_link_transaction(void)
{
	return transaction_number;
}

void
by_link_end_transaction(void)
{
	transaction_number++;
}
