/*-------------------------------------------------------------------------
 *
 * connection.c
 *	  A background worker's connection to a remote server.
 *
 * No call blocks in libpq: every wait is on the latch too, and has a
 * time-out.  The exceptions are the look-up of a host name, which libpq leaves
 * to the resolver, and a short wait to cancel a statement.  After an error the
 * owner closes the connection.
 *
 *-------------------------------------------------------------------------
 */
#include "postgres.h"

#include <float.h>

#include "commands/defrem.h"
#include "mb/pg_wchar.h"
#include "miscadmin.h"
#include "postmaster/interrupt.h"
#include "storage/fd.h"
#include "storage/ipc.h"
#include "storage/latch.h"
#include "utils/guc.h"
#include "utils/snapmgr.h"
#include "utils/timestamp.h"
#include "utils/wait_event.h"

#include "remote/cancel.h"
#include "remote/connection.h"
#include "remote/hosts.h"

#define TLS_HANDSHAKE_BYTES 2500
#define PASSWORD_EXCHANGE_BYTES 300

static dlist_head open_connections = DLIST_STATIC_INIT(open_connections);

/* Waits for a second at most, and returns the socket events that occurred. */
static int
wait_briefly(ByConnection *connection, int socket_events, TimestampTz deadline)
{
	long timeout_ms =
		TimestampDifferenceMilliseconds(GetCurrentTimestamp(), deadline);
	int events;

	/* A slow link must not hold back local vacuuming. */
	InvalidateCatalogSnapshot();

	events = WaitLatchOrSocket(
		MyLatch,
		WL_LATCH_SET | WL_TIMEOUT | WL_EXIT_ON_PM_DEATH | socket_events,
		PQsocket(connection->conn), Min(timeout_ms, 1000), PG_WAIT_EXTENSION);
	if (events & WL_LATCH_SET)
		ResetLatch(MyLatch);
	CHECK_FOR_INTERRUPTS();
	if (ConfigReloadPending)
	{
		ConfigReloadPending = false;
		ProcessConfigFile(PGC_SIGHUP);
	}
	by_seat_yield(&connection->seat, connection->server_name);
	if (connection->on_wake && (events & (WL_LATCH_SET | WL_TIMEOUT)))
		connection->on_wake();
	return events & socket_events;
}

/* Returns the socket events that occurred; none if the deadline has passed. */
static int
wait_until(ByConnection *connection, int socket_events, TimestampTz deadline)
{
	for (;;)
	{
		bool is_last_try = GetCurrentTimestamp() >= deadline;
		int events = wait_briefly(connection, socket_events, deadline);

		if (events != 0 || is_last_try)
			return events;
	}
}

/* For the bandwidth limit, and so it ends early if that is changed. */
void
by_connection_sleep(ByConnection *connection, TimestampTz until)
{
	int bandwidth_kb = by_load_bandwidth_kb;

	while (GetCurrentTimestamp() < until &&
		   by_load_bandwidth_kb == bandwidth_kb)
		(void) wait_briefly(connection, 0, until);
}

/* A reloaded time-out applies at once. */
static void
wait_for_socket(ByConnection *connection, int socket_events)
{
	TimestampTz silent_since = GetCurrentTimestamp();

	for (;;)
	{
		int64 timeout_ms = by_network_timeout_ms + connection->patience_ms;
		TimestampTz deadline =
			TimestampTzPlusMilliseconds(silent_since, timeout_ms);
		bool is_last_try = GetCurrentTimestamp() >= deadline;

		if (wait_briefly(connection, socket_events, deadline) != 0)
			return;
		if (is_last_try)
			ereport(ERROR, errcode(ERRCODE_CONNECTION_FAILURE),
					errmsg("server \"%s\" timed out after %lld ms of silence",
						   connection->server_name, (long long) timeout_ms));
	}
}

/* The rest of libpq's message is advice, too long for last_error. */
static char *
libpq_message(const ByConnection *connection)
{
	const char *message = PQerrorMessage(connection->conn);

	return pnstrdup(message, strcspn(message, "\n"));
}

static void
report_failure(const ByConnection *connection)
{
	const char *state =
		PQresultErrorField(connection->result, PG_DIAG_SQLSTATE);
	const char *message =
		PQresultErrorField(connection->result, PG_DIAG_MESSAGE_PRIMARY);

	if (state && message && strlen(state) == 5)
		ereport(ERROR,
				errcode(MAKE_SQLSTATE(state[0], state[1], state[2], state[3],
									  state[4])),
				errmsg_internal("%s", message));
	ereport(ERROR, errcode(ERRCODE_CONNECTION_FAILURE),
			errmsg("lost the connection to server \"%s\": %s",
				   connection->server_name, libpq_message(connection)));
}

/* For what a well-behaved server could not have sent. */
void
by_connection_expect(const ByConnection *connection, bool condition)
{
	if (!condition)
		ereport(ERROR, errcode(ERRCODE_PROTOCOL_VIOLATION),
				errmsg("unexpected reply from server \"%s\"",
					   connection->server_name));
}

static void
ignore_notice(void *arg, const char *message)
{
}

/* For each host.  libpq leaves this to those who connect without blocking. */
static int64
connect_timeout_ms(List *options)
{
	int64 timeout_ms = by_network_timeout_ms;
	ListCell *cell;

	foreach(cell, options)
	{
		DefElem *option = lfirst_node(DefElem, cell);
		long seconds = strcmp(option->defname, "connect_timeout") == 0
						   ? strtol(defGetString(option), NULL, 10)
						   : 0;

		if (seconds > 0)
			timeout_ms = Min(seconds, timeout_ms / 1000 + 1) * 1000;
	}
	return timeout_ms;
}

static void
close_all(int code, Datum arg)
{
	while (!dlist_is_empty(&open_connections))
		by_connection_close(
			dlist_head_element(ByConnection, link, &open_connections));
}

static void
close_at_exit(ByConnection *connection)
{
	static bool is_registered = false;

	if (!is_registered)
		before_shmem_exit(close_all, 0);
	is_registered = true;
	dlist_push_tail(&open_connections, &connection->link);
}

/* The caller is to release a file descriptor with it. */
PGconn *
by_connect_start(List *options)
{
	int noptions = list_length(options) + 3;
	const char **keywords = palloc0(noptions * sizeof(char *));
	const char **values = palloc0(noptions * sizeof(char *));
	int n = 0;
	PGconn *conn;
	ListCell *cell;

	foreach(cell, options)
	{
		keywords[n] = lfirst_node(DefElem, cell)->defname;
		values[n++] = defGetString(lfirst(cell));
	}
	keywords[n] = "fallback_application_name";
	values[n++] = "bypass_yield";
	keywords[n] = "client_encoding";
	values[n] = GetDatabaseEncodingName();

	conn = PQconnectStartParams(keywords, values, false);
	if (conn == NULL)
		ereport(ERROR, errcode(ERRCODE_OUT_OF_MEMORY),
				errmsg("out of memory"));
	ReserveExternalFD();
	PQsetNoticeProcessor(conn, ignore_notice, NULL);
	return conn;
}

int64
by_login_bytes(PGconn *conn)
{
	return BY_WIRE_LOGIN_BYTES +
		   (PQconnectionUsedPassword(conn) ? PASSWORD_EXCHANGE_BYTES : 0) +
		   (PQsslInUse(conn) ? TLS_HANDSHAKE_BYTES : 0);
}

static void
start_connecting(ByConnection *connection, List *options)
{
	connection->conn = by_connect_start(options);
	connection->seat = by_seat_take(
		connection->cluster, PQuser(connection->conn), PQdb(connection->conn));
	close_at_exit(connection);
}

static void
hang_up(ByConnection *connection)
{
	if (connection->conn == NULL)
		return;
	dlist_delete(&connection->link);
	PQfinish(connection->conn);
	connection->conn = NULL;
	ReleaseExternalFD();
	by_seat_leave(&connection->seat);
}

static void
report_no_connection(const ByConnection *connection, const char *cause)
{
	ereport(ERROR,
			errcode(ERRCODE_SQLCLIENT_UNABLE_TO_ESTABLISH_SQLCONNECTION),
			errmsg("could not connect to server \"%s\": %s",
				   connection->server_name, cause));
}

/* False if a host has timed out. */
static bool
finish_connecting(ByConnection *connection, int64 timeout_ms)
{
	PostgresPollingStatusType status =
		PQstatus(connection->conn) == CONNECTION_BAD ? PGRES_POLLING_FAILED
													 : PGRES_POLLING_WRITING;
	const char *timed_host = "";
	TimestampTz deadline = 0;

	while (status != PGRES_POLLING_OK && status != PGRES_POLLING_FAILED)
	{
		const char *host = by_host_being_tried(connection->conn);

		if (strcmp(host, timed_host) != 0)
			deadline =
				TimestampTzPlusMilliseconds(GetCurrentTimestamp(), timeout_ms);
		timed_host = host;
		if (wait_until(connection,
					   status == PGRES_POLLING_READING ? WL_SOCKET_READABLE
													   : WL_SOCKET_WRITEABLE,
					   deadline) == 0)
			return false;
		status = PQconnectPoll(connection->conn);
	}
	if (status == PGRES_POLLING_FAILED ||
		PQsetnonblocking(connection->conn, true) != 0)
		report_no_connection(connection, libpq_message(connection));
	return true;
}

static void
connect_to_any_host(ByConnection *connection, List *options)
{
	int64 timeout_ms = connect_timeout_ms(options);

	start_connecting(connection, options);
	while (!finish_connecting(connection, timeout_ms))
	{
		options = by_options_for_other_hosts(connection->conn);
		if (options == NIL)
			report_no_connection(connection, "timed out");
		hang_up(connection);
		start_connecting(connection, options);
	}
	connection->cancel = PQgetCancel(connection->conn);
}

/* An ordinary role must not borrow the operating system user's credentials. */
void
by_require_password(bool used)
{
	if (!used)
		ereport(
			ERROR, errcode(ERRCODE_S_R_E_PROHIBITED_SQL_STATEMENT_ATTEMPTED),
			errmsg("password is required"),
			errdetail(
				"Non-superusers must log in with a password from the user mapping."));
}

/* Connects as postgres_fdw would. */
void
by_connection_open(ByConnection *connection, const ByLogin *login,
				   bool needs_password)
{
	by_connection_close(connection);
	if (needs_password)
		by_require_password(login->has_password);

	connection->signature = login->signature;
	connection->opened_at = GetCurrentTimestamp();
	connection->round_trip_ms = DBL_MAX;
	strlcpy(connection->server_name, login->server_name, NAMEDATALEN);
	connection->cluster = login->cluster;
	connect_to_any_host(connection, login->options);

	connection->bytes += by_login_bytes(connection->conn);
	if (needs_password)
		by_require_password(PQconnectionUsedPassword(connection->conn));
}

static void
keep_result(ByConnection *connection, PGresult *result)
{
	PQclear(connection->result);
	connection->result = result;
}

/* Of a connection that was lost, libpq cannot tell. */
static bool
may_be_running(const ByConnection *connection)
{
	PGTransactionStatusType status = PQtransactionStatus(connection->conn);

	/* An error from the server itself was the end of the statement. */
	return (status == PQTRANS_ACTIVE || status == PQTRANS_UNKNOWN) &&
		   PQresultErrorField(connection->result, PG_DIAG_SQLSTATE) == NULL;
}

/*
 * A remote backend that is working, or waiting for a lock, does not notice
 * that its client has gone, so its statement is cancelled first.
 */
void
by_connection_close(ByConnection *connection)
{
	if (connection->cancel && may_be_running(connection))
		by_cancel_send(connection->cancel);
	PQfreeCancel(connection->cancel);
	connection->cancel = NULL;

	keep_result(connection, NULL);
	connection->patience_ms = 0;
	connection->has_answered = false;
	hang_up(connection);
}

static void
finish_sending(ByConnection *connection, int accepted, size_t bytes)
{
	int pending = accepted ? PQflush(connection->conn) : -1;

	keep_result(connection, NULL);
	connection->sent_at = GetCurrentTimestamp();
	connection->bytes += (int64) bytes;
	while (pending == 1)
	{
		wait_for_socket(connection, WL_SOCKET_READABLE | WL_SOCKET_WRITEABLE);
		pending =
			PQconsumeInput(connection->conn) ? PQflush(connection->conn) : -1;
	}
	if (pending != 0)
		report_failure(connection);
}

static int64
result_bytes(const PGresult *result)
{
	int64 bytes =
		BY_WIRE_COMPLETION_BYTES +
		(int64) PQntuples(result) *
			(BY_WIRE_ROW_BYTES + PQnfields(result) * BY_WIRE_VALUE_BYTES);

	for (int field = 0; field < PQnfields(result); field++)
	{
		bytes += BY_WIRE_FIELD_BYTES + (int64) strlen(PQfname(result, field));
		for (int row = 0; row < PQntuples(result); row++)
			bytes += PQgetlength(result, row, field);
	}
	return bytes;
}

/* Since the latest statements were sent. */
double
by_connection_elapsed_ms(const ByConnection *connection)
{
	return (double) (GetCurrentTimestamp() - connection->sent_at) / 1000;
}

/* Even of an error. */
static PGresult *
read_result(ByConnection *connection)
{
	PGresult *result;

	while (PQisBusy(connection->conn))
	{
		wait_for_socket(connection, WL_SOCKET_READABLE);
		if (!PQconsumeInput(connection->conn))
			report_failure(connection);
	}
	result = PQgetResult(connection->conn);
	if (result == NULL)
		return NULL;

	keep_result(connection, result);
	connection->has_answered = true;
	connection->bytes += result_bytes(result);
	connection->round_trip_ms =
		Min(connection->round_trip_ms, by_connection_elapsed_ms(connection));
	return result;
}

static bool
is_failure(const PGresult *result)
{
	return result && PQresultStatus(result) != PGRES_COMMAND_OK &&
		   PQresultStatus(result) != PGRES_TUPLES_OK;
}

/* NULL once there are no more; the last is then still kept. */
PGresult *
by_connection_next_result(ByConnection *connection)
{
	PGresult *result = read_result(connection);

	if (is_failure(result))
		report_failure(connection);
	return result;
}

static PGresult *
receive_all(ByConnection *connection)
{
	while (by_connection_next_result(connection))
		;
	return connection->result;
}

/* Starts any number of statements, whose results the caller must read. */
void
by_connection_send(ByConnection *connection, const char *sql)
{
	finish_sending(connection, PQsendQuery(connection->conn, sql),
				   strlen(sql) + BY_WIRE_MESSAGE_BYTES);
}

/* Runs any number of statements, and ignores their rows. */
void
by_connection_command(ByConnection *connection, const char *sql)
{
	by_connection_send(connection, sql);
	(void) receive_all(connection);
}

/* Measures the round trip anew. */
void
by_connection_ping(ByConnection *connection)
{
	connection->round_trip_ms = DBL_MAX;
	by_connection_command(connection, "SELECT");
}

/* Only binary results are worth the bytes of the extended protocol. */
PGresult *
by_connection_query(ByConnection *connection, const char *sql, bool binary)
{
	if (binary)
		finish_sending(connection,
					   PQsendQueryParams(connection->conn, sql, 0, NULL, NULL,
										 NULL, NULL, 1),
					   strlen(sql) + BY_WIRE_EXTENDED_QUERY_BYTES);
	else
		by_connection_send(connection, sql);
	return receive_all(connection);
}

/*
 * For one query in a transaction, which goes on even if the query makes no
 * sense to the remote.  The result is then NULL.
 */
PGresult *
by_connection_attempt(ByConnection *connection, const char *sql)
{
	const char *state;

	by_connection_send(connection, psprintf("SAVEPOINT a;%s", sql));
	(void) by_connection_next_result(connection);
	if (!is_failure(read_result(connection)))
		return receive_all(connection);

	state = PQresultErrorField(connection->result, PG_DIAG_SQLSTATE);
	if (state == NULL || strncmp(state, "42", 2) != 0)
		report_failure(connection);
	(void) receive_all(connection);
	by_connection_command(connection, "ROLLBACK TO a");
	return NULL;
}
