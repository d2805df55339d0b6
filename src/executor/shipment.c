/*-------------------------------------------------------------------------
 *
 * shipment.c
 *	  Runs a part's statement on the remote server.
 *
 * It goes over postgres_fdw's connection, in its remote transaction, and by a
 * cursor.  But postgres_fdw could not send the proof along, nor go on after a
 * refusal.  So one message has a savepoint, the proof, the cursor and its
 * first rows.  Until a row has been returned, an error is only a refusal: one
 * of the query's own comes up again in postgres_fdw's plan.
 *
 *-------------------------------------------------------------------------
 */
#include "postgres.h"

#include "access/htup_details.h"
#include "access/xact.h"
#include "executor/executor.h"
#include "foreign/fdwapi.h"
#include "funcapi.h"
#include "miscadmin.h"
#include "utils/memutils.h"

#include "compat.h"
#include "executor/fdw_connection.h"
#include "executor/proof.h"
#include "executor/shipment.h"
#include "remote/connection.h"
#include "remote/storage.h"
#include "shmem/hints.h"
#include "shmem/journal.h"
#include "statement/spelling.h"

#define REMEMBERED_PROOFS 16

typedef struct Shipment
{
	ByFdwPlan remote;
	ByPartRun *run;
	AttInMetadata *inputs;
	int fetch_size;

	uint32 cursor;
	bool has_cursor;
	bool is_sent; /* with the present values */
	bool was_proven;

	MemoryContext batch_context;
	bool is_exhausted;
	List *rows;
	int next_row;
	int field_in_hand;
} Shipment;

/*
 * The remote's locks keep a proof true until its subtransaction ends.  No lock
 * holds a type or an extension, so each scan proves its claims anew.
 */
typedef struct Proof
{
	uint64 statement_key;
	uint64 transaction;
	SubTransactionId subtransaction;
} Proof;

static Proof proofs[REMEMBERED_PROOFS];

/* A message with several statements can have no parameters. */
char *
by_shipment_sql(const char *sql, ParamListInfo values)
{
	StringInfoData text;
	char quote = '\0';

	initStringInfo(&text);
	while (*sql != '\0')
	{
		if (*sql == '$' && quote == '\0')
		{
			char *end;
			const ParamExternData *value =
				&values->params[strtol(sql + 1, &end, 10) - 1];

			appendStringInfoString(
				&text,
				by_spell_value(value->ptype, value->value, value->isnull));
			sql = end;
			continue;
		}
		if (quote == '\0' && (*sql == '\'' || *sql == '"'))
			quote = *sql;
		else if (*sql == quote)
			quote = '\0';
		appendStringInfoChar(&text, *sql++);
	}
	return text.data;
}

/* An asynchronous scan may be waiting for its rows on the same connection. */
static PGconn *
idle_connection(const ByPartRun *run)
{
	if (PQtransactionStatus(run->conn) == PQTRANS_ACTIVE)
		(void) by_link_open(run->relation, run->user);
	return run->conn;
}

/* The bytes that the remote expects its rows to take; negative if unknown. */
double
by_shipment_estimate(const ByPartRun *run, const char *sql)
{
	ByReply *reply =
		by_link_attempt(idle_connection(run), by_explain_sql("", sql));
	const char *line =
		PQntuples(reply->last) > 0 ? PQgetvalue(reply->last, 0, 0) : "";
	const char *rows =
		strrchr(line, '(') ? strstr(strrchr(line, '('), " rows=") : NULL;
	const char *width = rows ? strstr(rows, " width=") : NULL;

	by_journal_count_validation(reply->bytes);
	if (width == NULL)
		return -1;

	/* As text, with its length, a number takes about twice its width. */
	return strtod(rows + strlen(" rows="), NULL) *
		   (BY_WIRE_ROW_BYTES + BY_WIRE_VALUE_BYTES +
			2 * strtod(width + strlen(" width="), NULL));
}

static ByReply *
run(const Shipment *shipment, const char *sql)
{
	return by_link_query(idle_connection(shipment->run), sql, 0, NULL);
}

static void
name_the_field(void *arg)
{
	errcontext("processing expression at position %d in select list",
			   ((Shipment *) arg)->field_in_hand + 1);
}

/* NULLs are read too, since a domain may forbid them. */
static void
read_rows(Shipment *shipment, const PGresult *result)
{
	ErrorContextCallback context = {error_context_stack, name_the_field,
									shipment};
	const AttInMetadata *inputs = shipment->inputs;
	int natts = inputs->tupdesc->natts;
	Datum *values = palloc(natts * sizeof(Datum));
	bool *nulls = palloc(natts * sizeof(bool));

	if (PQnfields(result) != natts)
		elog(ERROR, "remote query result does not match the foreign table");
	error_context_stack = &context;
	for (int row = 0; row < PQntuples(result); row++)
	{
		for (int i = 0; i < natts; i++)
		{
			shipment->field_in_hand = i;
			nulls[i] = PQgetisnull(result, row, i);
			values[i] = InputFunctionCall(
				&inputs->attinfuncs[i],
				nulls[i] ? NULL : PQgetvalue(result, row, i),
				inputs->attioparams[i], inputs->atttypmods[i]);
		}
		shipment->rows = lappend(
			shipment->rows, heap_form_tuple(inputs->tupdesc, values, nulls));
	}
	error_context_stack = context.previous;
	shipment->is_exhausted = PQntuples(result) < shipment->fetch_size;
}

/* postgres_fdw's plan would fare no better, or would wait as long again. */
static bool
is_about_session(int sqlstate)
{
	int category = ERRCODE_TO_CATEGORY(sqlstate);

	return category == ERRCODE_TRANSACTION_ROLLBACK ||
		   category == ERRCODE_CONNECTION_EXCEPTION ||
		   sqlstate == ERRCODE_LOCK_NOT_AVAILABLE;
}

static const char *
note_refusal(const ByPart *part, ErrorData *error)
{
	int category = ERRCODE_TO_CATEGORY(error->sqlerrcode);

	if (is_about_session(error->sqlerrcode))
		ThrowErrorData(error);

	/* Other values may well succeed. */
	if (category != ERRCODE_DATA_EXCEPTION &&
		category != ERRCODE_CARDINALITY_VIOLATION)
		by_hint_write(by_part_hint_key(part, BY_HINT_REFUSED), 0);

	/* Any other message may quote a row that the user must not see. */
	return psprintf(
		"the remote server has raised %s%s",
		unpack_sql_state(error->sqlerrcode),
		category == ERRCODE_SYNTAX_ERROR_OR_ACCESS_RULE_VIOLATION ||
				category == ERRCODE_FEATURE_NOT_SUPPORTED
			? psprintf(": %s", error->message)
			: "");
}

static ByReply *
send_with_proof(Shipment *shipment, const char *sql)
{
	const ByPart *part = shipment->remote.part;
	Proof proof = {part->statement_key, by_link_transaction(),
				   GetCurrentSubTransactionId()};
	Proof *known = &proofs[part->statement_key % REMEMBERED_PROOFS];
	bool is_proven = known->statement_key == proof.statement_key &&
					 known->transaction == proof.transaction &&
					 known->subtransaction == proof.subtransaction &&
					 (!part->has_claims || shipment->was_proven);
	const char *proof_sql = is_proven ? "" : shipment->run->proof_sql;
	PGconn *conn = idle_connection(shipment->run);
	ByReply *reply;

	shipment->run->refusal = by_proof_from_connection(part, conn, sql);
	if (shipment->run->refusal)
		return palloc0(sizeof(ByReply));

	reply = by_link_attempt(conn, psprintf("%s%s", proof_sql, sql));
	shipment->has_cursor = reply->error == NULL;
	shipment->run->error = reply->error;
	if (reply->error)
		shipment->run->refusal = note_refusal(part, reply->error);
	else if (!is_proven)
		shipment->run->refusal =
			by_proof_from_reply(part, conn, reply->before_last);
	shipment->was_proven = shipment->run->refusal == NULL;
	if (shipment->was_proven)
		*known = proof;
	return reply;
}

static ByReply *
send_statement(Shipment *shipment, const char *fetch)
{
	shipment->run->received_bytes = 0;
	shipment->is_sent = true;
	return send_with_proof(
		shipment,
		psprintf("%sDECLARE b%u CURSOR FOR %s;%s",
				 shipment->has_cursor
					 ? psprintf("CLOSE b%u;", shipment->cursor)
					 : "",
				 shipment->cursor,
				 by_shipment_sql(shipment->remote.sql, shipment->run->values),
				 fetch));
}

static void
name_the_statement(void *arg)
{
	errcontext("remote SQL command: %s", ((Shipment *) arg)->remote.sql);
}

static void
fetch_batch(Shipment *shipment)
{
	MemoryContext caller = MemoryContextSwitchTo(shipment->batch_context);
	ErrorContextCallback context = {error_context_stack, name_the_statement,
									shipment};
	const char *fetch;
	ByReply *reply;

	shipment->rows = NIL;
	shipment->next_row = 0;
	MemoryContextReset(shipment->batch_context);
	fetch = psprintf("FETCH %d b%u", shipment->fetch_size, shipment->cursor);
	error_context_stack = &context;
	reply = shipment->is_sent ? run(shipment, fetch)
							  : send_statement(shipment, fetch);

	error_context_stack = context.previous;

	shipment->is_exhausted = true;
	if (shipment->run->refusal == NULL)
		read_rows(shipment, reply->last);
	shipment->run->received_bytes += reply->bytes;
	shipment->run->has_more = !shipment->is_exhausted;
	by_reply_release(reply);
	MemoryContextSwitchTo(caller);
}

static TupleTableSlot *
iterate(ForeignScanState *node)
{
	Shipment *shipment = node->fdw_state;
	TupleTableSlot *slot = ExecClearTuple(node->ss.ss_ScanTupleSlot);

	if (shipment->next_row == list_length(shipment->rows) &&
		!shipment->is_exhausted)
		fetch_batch(shipment);
	if (shipment->next_row == list_length(shipment->rows))
		return slot;
	return ExecStoreHeapTuple(list_nth(shipment->rows, shipment->next_row++),
							  slot, false);
}

/* The node above restarts the scan only for new values. */
static void
rescan(ForeignScanState *node)
{
	Shipment *shipment = node->fdw_state;

	shipment->is_sent = shipment->is_exhausted = false;
	shipment->rows = NIL;
	shipment->next_row = 0;
}

static void
end(ForeignScanState *node)
{
	const Shipment *shipment = node->fdw_state;

	if (shipment->has_cursor)
		(void) run(shipment, psprintf("CLOSE b%u", shipment->cursor));
}

bool
by_shipment_set_fetch_size(ForeignScanState *node, int rows)
{
	((Shipment *) node->fdw_state)->fetch_size = rows;
	return true;
}

/* In the place of postgres_fdw's callback.  It connects as that would. */
void
by_shipment_begin(ForeignScanState *node, const ByFdwPlan *remote)
{
	static uint32 cursors = 0;
	const ForeignScan *scan = (ForeignScan *) node->ss.ps.plan;
	EState *estate = node->ss.ps.state;
	const RangeTblEntry *entry =
		exec_rt_fetch(bms_next_member(by_scanned_relids(scan), -1), estate);
	Shipment *shipment = palloc(sizeof(Shipment));
	FdwRoutine *routine = makeNode(FdwRoutine);

	*shipment = (Shipment){.remote = *remote,
						   .run = by_part_run_of(estate, remote),
						   .inputs = TupleDescGetAttInMetadata(
							   node->ss.ss_ScanTupleSlot->tts_tupleDescriptor),
						   .fetch_size = remote->fetch_size,
						   .cursor = ++cursors,
						   .batch_context = AllocSetContextCreate(
							   estate->es_query_cxt, "bypass_yield shipment",
							   ALLOCSET_DEFAULT_SIZES)};
	shipment->run->relation = entry->relid;
	shipment->run->user = by_effective_user(by_scan_user(scan, entry));
	shipment->run->conn = by_link_open(entry->relid, shipment->run->user);
	if (shipment->run->conn == NULL)
	{
		shipment->run->refusal = "postgres_fdw is not as expected";
		shipment->is_exhausted = true;
	}

	*routine = *node->fdwroutine;
	routine->IterateForeignScan = iterate;
	routine->ReScanForeignScan = rescan;
	routine->EndForeignScan = end;
	node->fdwroutine = routine;
	node->fdw_state = shipment;
}
