/*-------------------------------------------------------------------------
 *
 * cursor.c
 *	  Reads a long result within the remote server's limits.
 *
 * Each FETCH is a statement of its own to the remote's statement_timeout, and
 * has to fit in its work_mem.  Several are sent in one batch, so that a
 * distant link does not pay a round trip for each.  The remote is idle while
 * the end of a batch is on its way, so time-outs bound whole batches.
 *
 *-------------------------------------------------------------------------
 */
#include "postgres.h"

#include "libpq/pqformat.h"
#include "utils/timestamp.h"

#include "accounts/tickets.h"
#include "remote/cursor.h"

#define MAX_FETCH_BYTES (2 * 1024 * 1024L)
#define MAX_BATCH_FETCHES 16
#define MAX_BATCH_GROWTH 16.0

/* The share of a time-out that a batch aims to take. */
#define TIME_LIMIT_SHARE 0.125

/* Under a bandwidth limit, batches are cut to arrive about this often. */
#define BATCHES_PER_SECOND 4

#define READY_AT_SQL                                                          \
	"date_part('epoch',clock_timestamp()-statement_timestamp())::real t"

typedef struct Batch
{
	int64 rows_asked;
	int64 rows;
	int64 bytes;
	double busy_ms;	  /* all that it took beyond a round trip */
	double remote_ms; /* the part of that in which rows were produced */
} Batch;

static int64
paced_batch_bytes(void)
{
	if (by_load_bandwidth_kb == 0)
		return MAX_BATCH_FETCHES * MAX_FETCH_BYTES;
	return Max((int64) by_load_bandwidth_kb * 1024 / BATCHES_PER_SECOND,
			   BLCKSZ);
}

/* The most that one FETCH, and so one row, should return. */
int64
by_cursor_fetch_bytes(const ByRemoteLimits *limits)
{
	return Min(Min(MAX_FETCH_BYTES, limits->work_mem_bytes / 2),
			   paced_batch_bytes());
}

/* Zero if there is none. */
int
by_cursor_time_limit_ms(const ByRemoteLimits *limits)
{
	if (limits->statement_ms == 0 || limits->idle_ms == 0)
		return Max(limits->statement_ms, limits->idle_ms);
	return Min(limits->statement_ms, limits->idle_ms);
}

static int64
append_fetches(StringInfo sql, const ByCursor *cursor, int64 wanted_rows)
{
	int64 fetch_rows =
		Max(by_cursor_fetch_bytes(cursor->limits) / cursor->max_row_bytes, 1);
	int64 most_rows = Min(MAX_BATCH_FETCHES * fetch_rows,
						  paced_batch_bytes() / cursor->max_row_bytes);
	int64 rows = Max(Min(wanted_rows, most_rows), 1);

	for (int64 left = rows; left > 0; left -= fetch_rows)
		appendStringInfo(sql, "FETCH %lld c;",
						 (long long) Min(left, fetch_rows));
	return rows;
}

/* When the row was ready, on the remote's clock, since the batch arrived. */
static double
ready_at_ms(const ByCursor *cursor, const PGresult *result, int row)
{
	StringInfoData seconds = by_binary_field(result, row, cursor->nfields);

	return pq_getmsgfloat4(&seconds) * 1000.0;
}

/*
 * A FETCH produces all of its rows before it sends any, so the remote waits
 * for the link only before the first row of the next.
 */
static double
producing_ms(const ByCursor *cursor, const PGresult *result, bool is_first)
{
	double last_ms = ready_at_ms(cursor, result, PQntuples(result) - 1);

	return is_first ? last_ms : last_ms - ready_at_ms(cursor, result, 0);
}

static void
take_rows(const ByCursor *cursor, const PGresult *result, Batch *batch)
{
	if (PQntuples(result) == 0)
		return;
	by_connection_expect(cursor->connection,
						 PQnfields(result) ==
							 cursor->nfields + cursor->is_timed);
	if (cursor->is_timed)
		batch->remote_ms += producing_ms(cursor, result, batch->rows == 0);
	batch->rows += PQntuples(result);
	for (int row = 0; row < PQntuples(result); row++)
		cursor->on_row(cursor->arg, result, row);
}

/* Sends the FETCHes after whatever the string holds, and empties it. */
static Batch
run_batch(const ByCursor *cursor, StringInfo sql, int64 wanted_rows)
{
	ByConnection *connection = cursor->connection;
	Batch batch = {.rows_asked = append_fetches(sql, cursor, wanted_rows)};
	int64 bytes_before = connection->bytes;
	const PGresult *result;

	by_connection_send(connection, sql->data);
	resetStringInfo(sql);
	while ((result = by_connection_next_result(connection)) != NULL)
		take_rows(cursor, result, &batch);
	batch.bytes = connection->bytes - bytes_before;
	batch.busy_ms =
		by_connection_elapsed_ms(connection) - connection->round_trip_ms;
	return batch;
}

static int64
next_batch_rows(const ByCursor *cursor, const Batch *last)
{
	int limit_ms = by_cursor_time_limit_ms(cursor->limits);
	double growth = MAX_BATCH_GROWTH;

	if (limit_ms > 0)
		growth = Min(growth,
					 limit_ms * TIME_LIMIT_SHARE / Max(last->busy_ms, 0.001));

	/* A batch that cannot shrink may only seem slow, over a link that lags. */
	if (last->rows == 1 && growth < 2)
		by_connection_ping(cursor->connection);
	return (int64) ((double) last->rows * growth);
}

/* Ends early if the limit is changed. */
static void
pay_for_bandwidth(const ByCursor *cursor, int64 bytes)
{
	int bandwidth_kb = by_load_bandwidth_kb;
	int idle_ms = cursor->limits->idle_ms;
	TimestampTz paid_until;

	if (bandwidth_kb == 0)
		return;
	paid_until = by_bandwidth_charge(bytes, bandwidth_kb);

	/* The remote must not take the pause for an abandoned transaction. */
	while (idle_ms > 0 && by_load_bandwidth_kb == bandwidth_kb)
	{
		TimestampTz speak_at = TimestampTzPlusMilliseconds(
			GetCurrentTimestamp(), (int64) (idle_ms * TIME_LIMIT_SHARE));

		if (speak_at >= paid_until)
			break;
		by_connection_sleep(cursor->connection, speak_at);
		by_connection_ping(cursor->connection);
	}
	if (by_load_bandwidth_kb == bandwidth_kb)
		by_connection_sleep(cursor->connection, paid_until);
}

/*
 * Hands over every row.  If timed, returns the milliseconds that the remote
 * took to produce them.  Needs a remote transaction.
 */
double
by_cursor_read(const ByCursor *cursor)
{
	int64 wanted_rows =
		cursor->is_single || by_cursor_time_limit_ms(cursor->limits) > 0
			? 1
			: cursor->expected_rows + 1;
	double remote_ms = 0;
	StringInfoData sql;

	initStringInfo(&sql);
	appendStringInfo(
		&sql,
		"CLOSE ALL;DECLARE c BINARY NO SCROLL CURSOR FOR SELECT %s%s FROM %s;",
		cursor->targets, cursor->is_timed ? "," READY_AT_SQL : "",
		cursor->source);
	for (;;)
	{
		Batch batch = run_batch(cursor, &sql, wanted_rows);

		remote_ms += batch.rows > 0 ? batch.remote_ms : batch.busy_ms;
		pay_for_bandwidth(cursor, batch.bytes);
		if (cursor->is_single || batch.rows < batch.rows_asked)
			return remote_ms;
		wanted_rows = next_batch_rows(cursor, &batch);
	}
}

/* An "on_row" that gathers the first field in a StringInfo. */
void
by_cursor_append_bytes(void *string, const PGresult *result, int row)
{
	appendBinaryStringInfo(string, PQgetvalue(result, row, 0),
						   PQgetlength(result, row, 0));
}
