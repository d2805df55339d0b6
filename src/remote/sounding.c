/*-------------------------------------------------------------------------
 *
 * sounding.c
 *	  Finds out whether a remote server can be reached.
 *
 * A sounding is a login and an empty query, on a connection of its own.
 * postgres_fdw's will not do, since nothing bounds its wait for a silent
 * server.  Sessions and workers both sound.
 *
 *-------------------------------------------------------------------------
 */
#include "postgres.h"

#include <sys/socket.h>

#include "miscadmin.h"
#include "storage/fd.h"
#include "storage/ipc.h"
#include "storage/latch.h"
#include "utils/timestamp.h"
#include "utils/wait_event.h"

#include "compat.h"
#include "remote/connection.h"
#include "remote/hosts.h"
#include "remote/sounding.h"

/* A deadline that ends a silence sooner than this leaves it unexplained. */
#define LEAST_SILENCE_MS 200

#define SQLSTATE_LENGTH 5

typedef struct Attempt
{
	PGconn *conn;
	BySeat seat;
	TimestampTz deadline;
	bool has_spoken;
	bool is_silent;
	BySounding sounding;
} Attempt;

/* False if the server has been silent for too long, or time is up. */
static bool
await_socket(Attempt *attempt, int event)
{
	TimestampTz since = GetCurrentTimestamp();
	TimestampTz until =
		Min(TimestampTzPlusMilliseconds(
				since, Min(BY_SOUNDING_SILENCE_MS, by_network_timeout_ms)),
			attempt->deadline);
	int events;

	do
	{
		events = WaitLatchOrSocket(
			MyLatch, WL_LATCH_SET | WL_TIMEOUT | WL_EXIT_ON_PM_DEATH | event,
			PQsocket(attempt->conn),
			TimestampDifferenceMilliseconds(GetCurrentTimestamp(), until),
			by_wait_event("BypassYieldSounding"));
		ResetLatch(MyLatch);
		CHECK_FOR_INTERRUPTS();
	} while (!(events & (event | WL_TIMEOUT)));

	if (events & event)
		return true;
	attempt->is_silent =
		until < attempt->deadline ||
		TimestampDifferenceExceeds(since, until, LEAST_SILENCE_MS);
	return false;
}

/* libpq does not say whether a login that failed ever reached a server. */
static bool
has_input(const PGconn *conn)
{
	char byte;

	return recv(PQsocket(conn), &byte, 1, MSG_PEEK) > 0;
}

/*
 * Nor does it give the SQLSTATE, but a verbose message has it after the
 * severity, in any language.  The last host's counts.  NULL if there is none.
 */
static const char *
last_sqlstate(const char *message)
{
	const char *state = NULL;

	while ((message = strstr(message, ":  ")) != NULL)
	{
		message += strlen(":  ");
		if (strspn(message, "0123456789ABCDEFGHIJKLMNOPQRSTUVWXYZ") ==
				SQLSTATE_LENGTH &&
			message[SQLSTATE_LENGTH] == ':')
			state = message;
	}
	return state;
}

/* A server that is starting or stopping is down, although it says so. */
static ByReach
judge_failed_login(const Attempt *attempt)
{
	const char *state = last_sqlstate(PQerrorMessage(attempt->conn));

	if (state == NULL)
		return attempt->has_spoken ? BY_REACH_ANSWERS : BY_REACH_NONE;
	if (strncmp(state, "57P", strlen("57P")) == 0)
		return BY_REACH_NONE;
	return strncmp(state, "53", strlen("53")) == 0 ? BY_REACH_ANSWERS
												   : BY_REACH_REFUSES;
}

/* A pooler lets its clients in whether or not there is a server behind it. */
static ByReach
ping(Attempt *attempt)
{
	PGconn *conn = attempt->conn;
	PGresult *result;
	bool is_answered;

	if (!PQsendQuery(conn, "SELECT"))
		return BY_REACH_NONE;
	while (PQisBusy(conn))
	{
		if (!await_socket(attempt, WL_SOCKET_READABLE))
			return attempt->is_silent ? BY_REACH_NONE : BY_REACH_UNKNOWN;
		if (!PQconsumeInput(conn))
			return BY_REACH_NONE;
	}
	result = PQgetResult(conn);
	is_answered = PQresultStatus(result) == PGRES_TUPLES_OK;
	PQclear(result);
	return is_answered ? BY_REACH_ANSWERS : BY_REACH_NONE;
}

static ByReach
log_in(Attempt *attempt)
{
	PGconn *conn = attempt->conn;
	PostgresPollingStatusType status = PQstatus(conn) == CONNECTION_BAD
										   ? PGRES_POLLING_FAILED
										   : PGRES_POLLING_WRITING;

	PQsetErrorVerbosity(conn, PQERRORS_VERBOSE);
	while (status != PGRES_POLLING_OK && status != PGRES_POLLING_FAILED)
	{
		bool is_reading = status == PGRES_POLLING_READING;

		if (!await_socket(attempt, is_reading ? WL_SOCKET_READABLE
											  : WL_SOCKET_WRITEABLE))
			return attempt->is_silent ? BY_REACH_NONE : BY_REACH_UNKNOWN;
		attempt->has_spoken |= is_reading && has_input(conn);
		status = PQconnectPoll(conn);
	}
	if (attempt->has_spoken)
		attempt->sounding.bytes += by_login_bytes(conn);
	return status == PGRES_POLLING_OK ? ping(attempt)
									  : judge_failed_login(attempt);
}

static void
hang_up(int code, Datum arg)
{
	const Attempt *attempt = (Attempt *) DatumGetPointer(arg);

	PQfinish(attempt->conn);
	ReleaseExternalFD();
	by_seat_leave(&attempt->seat);
}

/* Returns the options for the hosts that libpq would not move on to. */
static List *
try_hosts(Attempt *attempt, List *options, uint32 cluster)
{
	List *volatile others = NIL;

	attempt->conn = by_connect_start(options);
	attempt->is_silent = false;
	attempt->seat =
		by_seat_take(cluster, PQuser(attempt->conn), PQdb(attempt->conn));
	PG_ENSURE_ERROR_CLEANUP(hang_up, PointerGetDatum(attempt));
	{
		attempt->sounding.reach = log_in(attempt);
		if (attempt->is_silent)
			others = by_options_for_other_hosts(attempt->conn);
	}
	PG_END_ENSURE_ERROR_CLEANUP(hang_up, PointerGetDatum(attempt));
	hang_up(0, PointerGetDatum(attempt));
	return others;
}

BySounding
by_sound(const ByLogin *login, TimestampTz deadline)
{
	Attempt attempt = {.deadline = deadline};
	List *options = login->options;

	do
		options = try_hosts(&attempt, options, login->cluster);
	while (options != NIL);
	return attempt.sounding;
}
