/*-------------------------------------------------------------------------
 *
 * connection_retry.c
 *	  Gives a query the remote connection that a worker has taken.
 *
 *-------------------------------------------------------------------------
 */
#include "postgres.h"

#include "miscadmin.h"
#include "storage/latch.h"
#include "utils/timestamp.h"
#include "utils/wait_event.h"

#include "config/foreign.h"
#include "executor/connection_retry.h"
#include "shmem/seats.h"

/* The pauses between attempts double, to four seconds in all. */
#define FIRST_PAUSE_MS 2
#define MAX_ATTEMPTS 12

/*
 * The remote's SQLSTATE does not get through, and its message may be in any
 * language.  So whatever is not known to be something else may be a limit.
 */
static bool
may_be_crowding(const char *message)
{
	static const char *const other_causes[] = {
		"password",			 "authentication", "pg_hba.conf",
		"does not exist",	 "not permitted",  "permission",
		"refused",			 "timeout",		   "timed out",
		"host name",		 "certificate",	   "closed the",
		"reset by",			 "unreachable",	   "No route",
		"database system is"};

	if (strstr(message, "too many"))
		return true;
	for (int i = 0; i < (int) lengthof(other_causes); i++)
	{
		if (strstr(message, other_causes[i]))
			return false;
	}
	return true;
}

/* The cluster's own, unless the message names a role or a database. */
static uint32
limit_in(const char *message, uint32 cluster)
{
	static const char *const kinds[] = {"role", "database"};

	for (int i = 0; i < (int) lengthof(kinds); i++)
	{
		char *prefix = psprintf("too many connections for %s \"", kinds[i]);
		const char *name = strstr(message, prefix);
		const char *end;

		if (name == NULL)
			continue;
		name += strlen(prefix);
		end = strchr(name, '"');
		if (end && (end[1] == '\0' || end[1] == '\n'))
			return by_seat_limit(cluster, kinds[i],
								 pnstrdup(name, end - name));
	}
	return cluster;
}

/*
 * Returns the error if postgres_fdw could not connect.  That leaves nothing
 * behind for a subtransaction to clean up.
 */
static ErrorData *
try_connect(void (*connect)(void *arg), void *arg)
{
	MemoryContext context = CurrentMemoryContext;
	ErrorData *volatile error = NULL;

	PG_TRY();
	{
		connect(arg);
	}
	PG_CATCH();
	{
		if (geterrcode() !=
			ERRCODE_SQLCLIENT_UNABLE_TO_ESTABLISH_SQLCONNECTION)
			PG_RE_THROW();
		MemoryContextSwitchTo(context);
		error = CopyErrorData();
		if (error->funcname == NULL || error->detail == NULL ||
			strcmp(error->funcname, "connect_pg_server") != 0)
			PG_RE_THROW();
		FlushErrorState();
	}
	PG_END_TRY();
	return error;
}

static void
pause_for(long ms)
{
	TimestampTz until = TimestampTzPlusMilliseconds(GetCurrentTimestamp(), ms);

	while ((ms = TimestampDifferenceMilliseconds(GetCurrentTimestamp(),
												 until)) > 0)
	{
		(void) WaitLatch(MyLatch,
						 WL_LATCH_SET | WL_TIMEOUT | WL_EXIT_ON_PM_DEATH, ms,
						 PG_WAIT_EXTENSION);
		ResetLatch(MyLatch);
		CHECK_FOR_INTERRUPTS();
	}
}

/*
 * Runs a callback of postgres_fdw that connects before it does anything that
 * cannot be done twice.
 */
void
by_with_precedence(Oid server, void (*connect)(void *arg), void *arg)
{
	ErrorData *error;

	for (int attempt = 1; (error = try_connect(connect, arg)) != NULL;
		 attempt++)
	{
		if (attempt == MAX_ATTEMPTS || !may_be_crowding(error->detail) ||
			!by_seats_claim(limit_in(error->detail, by_cluster_of(server))))
			ReThrowError(error);
		pause_for((long) FIRST_PAUSE_MS << (attempt - 1));
	}
}
