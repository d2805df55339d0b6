/*-------------------------------------------------------------------------
 *
 * loader.c
 *	  The worker that does the queued jobs of one server in one database.
 *
 * Checks and refreshes tend to come again, and scans may be waiting for them.
 * So they go first, and after one the loader stays connected for a while.  It
 * does so after a load of slices too.
 *
 *-------------------------------------------------------------------------
 */
#include "postgres.h"

#include "miscadmin.h"
#include "pgstat.h"
#include "storage/ipc.h"
#include "storage/latch.h"
#include "utils/memutils.h"
#include "utils/timestamp.h"
#include "utils/wait_event.h"

#include "accounts/requests.h"
#include "shmem/lookup.h"
#include "worker/job.h"
#include "worker/process.h"

/*
 * How long a server may take to answer at all while others wait for a loader.
 */
#define CONTENDED_PATIENCE_MS 2000

#define LINGER_MS 3000

static ByConnection connection;
static ByJob job;

static bool
take_job(void)
{
	bool follows_recurring = job.may_recur;

	if (!by_ticket_take(&job.ticket))
		return false;
	job = (ByJob){job.ticket, .connection = &connection};

	/* A load's evictions are no reason to hang up. */
	job.may_recur = job.ticket.work == BY_WORK_SHRINK
						? follows_recurring
						: (job.ticket.work & BY_UPKEEP_WORK) != 0;
	return true;
}

/*
 * False, with the table forgotten, if the committed catalogs no longer have it
 * as it was.
 */
static bool
read_catalogs(void)
{
	by_process_begin();
	job.foreign = OidIsValid(by_extension_schema())
					  ? by_table_key_read(&job.ticket.key)
					  : NULL;
	job.needs_password =
		job.foreign &&
		by_login_needs_password(&job.foreign->login, job.ticket.user);
	by_process_commit();
	return by_ticket_catalogs_read(&job.ticket, job.foreign);
}

static void
reserve_request(void)
{
	ByOutcome outcome;
	uint64 calls;

	/* A call of load() that comes meanwhile may ask for more columns. */
	do
	{
		calls = by_request_state(&job.ticket).calls;
		by_job_price(&job);
		outcome = by_request_reserve(&job.ticket);
	} while (outcome == BY_UNPRICED &&
			 by_request_state(&job.ticket).calls > calls);

	if (outcome == BY_OUTRANKED)
		ereport(
			ERROR, errcode(ERRCODE_CONFIGURATION_LIMIT_EXCEEDED),
			errmsg(
				"the copy of remote table %s does not fit in bypass_yield.cache_size beside the tables that are pinned or loading",
				job.foreign->remote_name));
	if (outcome != BY_LOAD && outcome != BY_NOTHING_MISSING)
		by_job_too_large(&job);
}

static void
serve_request(void)
{
	ByRequestState state = by_request_state(&job.ticket);
	bool is_first_load = !state.has_copy;

	if (!state.is_held)
		reserve_request();
	by_job_transfer(&job);

	state = by_request_state(&job.ticket);
	if (!state.is_held && !state.has_grown)
		by_job_too_large(&job);

	job.ticket.is_served = true;
	if (is_first_load)
		by_job_check_siblings(&job);
}

static void
run_job(void *arg)
{
	if (!read_catalogs())
		return;
	pgstat_report_activity(STATE_RUNNING, job.foreign->remote_name);

	/* Where time is the cost, loads come often and a login is much of each. */
	job.may_recur |= job.foreign->config.weighs_time;

	if (job.ticket.work & BY_WORK_REQUEST)
		serve_request();
	else if (job.ticket.work == BY_WORK_SHRINK)
		by_job_shrink(&job);
	else if (job.ticket.work == BY_WORK_WATCH)
		by_job_watch(&job);
	else
	{
		if (job.ticket.work & BY_WORK_CHECK)
			by_job_check(&job, job.foreign);
		if (job.ticket.work & BY_WORK_PRICE)
			by_job_price(&job);

		/* Whoever waits for a check has yet to weigh the refresh. */
		if (job.ticket.work & ~(BY_WORK_CHECK | BY_WORK_WATCH))
			by_job_transfer(&job);
	}
}

static void
finish_job(const ErrorData *error)
{
	if (error)
		by_connection_close(&connection);
	if (by_ticket_finish(&job.ticket, error, by_job_take_bytes(&job)) && error)
		ereport(
			LOG, errcode(error->sqlerrcode),
			errmsg(
				"bypass_yield could not cache the foreign table with OID %u: %s",
				job.ticket.key.relation, error->message));
}

/* Raises an error if the job has been called off, or must make way. */
static void
reconsider_waiting(void)
{
	if (by_ticket_is_contended(&job.ticket) && !connection.has_answered &&
		TimestampDifferenceExceeds(connection.opened_at, GetCurrentTimestamp(),
								   CONTENDED_PATIENCE_MS))
		ereport(
			ERROR,
			errcode(ERRCODE_SQLCLIENT_UNABLE_TO_ESTABLISH_SQLCONNECTION),
			errmsg(
				"server \"%s\" did not answer in time, and other servers were waiting for a worker",
				connection.server_name));
}

static bool
should_leave(void)
{
	return !by_ticket_is_worth_awaiting() || connection.conn == NULL ||
		   by_seat_is_claimed(&connection.seat);
}

/* A connection that speaks while it is idle is being closed. */
static bool
linger_for_job(void)
{
	TimestampTz deadline =
		TimestampTzPlusMilliseconds(GetCurrentTimestamp(), LINGER_MS);

	pgstat_report_activity(STATE_IDLE, NULL);
	while (job.may_recur && !should_leave())
	{
		int events = WaitLatchOrSocket(
			MyLatch,
			WL_LATCH_SET | WL_SOCKET_READABLE | WL_TIMEOUT |
				WL_EXIT_ON_PM_DEATH,
			PQsocket(connection.conn),
			TimestampDifferenceMilliseconds(GetCurrentTimestamp(), deadline),
			PG_WAIT_EXTENSION);

		ResetLatch(MyLatch);
		by_process_reload();
		if (events & (WL_SOCKET_READABLE | WL_TIMEOUT))
			by_connection_close(&connection);
		if (take_job())
			return true;
	}
	return false;
}

void
by_loader_main(Datum slot_number)
{
	MemoryContext context;

	by_process_start(slot_number);
	context = AllocSetContextCreate(TopMemoryContext, "bypass_yield job",
									ALLOCSET_DEFAULT_SIZES);
	MemoryContextSwitchTo(context);
	connection.on_wake = reconsider_waiting;

	while (take_job() || linger_for_job())
	{
		finish_job(by_process_try(run_job, NULL));
		MemoryContextReset(context);

		/* Autovacuum must hear of the catalog rows that copies leave dead. */
		(void) pgstat_report_stat(false);
		by_process_reload();
	}
	by_connection_close(&connection);
	proc_exit(0);
}
