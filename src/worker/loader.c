/*-------------------------------------------------------------------------
 *
 * loader.c
 *	  The worker that does the queued jobs of one server in one database.
 *
 * Checks and refreshes tend to come again, and scans may be waiting for them.
 * So they go first, and after one the loader stays connected for a while.
 *
 *-------------------------------------------------------------------------
 */
#include "postgres.h"

#include "miscadmin.h"
#include "pgstat.h"
#include "storage/ipc.h"
#include "utils/memutils.h"
#include "utils/timestamp.h"
#include "utils/wait_event.h"

#include "accounts/room.h"
#include "accounts/staleness.h"
#include "shmem/queue.h"
#include "shmem/registry.h"
#include "shmem/seats.h"
#include "worker/job.h"
#include "worker/process.h"

/*
 * How long a server may take to answer at all while others wait for a loader.
 */
#define CONTENDED_PATIENCE_MS 2000

#define LINGER_MS 3000
#define UPKEEP_WORK (BY_WORK_CHECK | BY_WORK_REFRESH)

static ByConnection connection;
static ByJob job;

/* Rewrites come last, since a load may be about to make one anyway. */
static int
urgency(const ByTable *table)
{
	if (table->work == BY_WORK_SHRINK)
		return 0;

	/* Taking turns keeps a stream of checks from starving the loads. */
	return ((table->work & UPKEEP_WORK) != 0) !=
				   ((job.work & UPKEEP_WORK) != 0)
			   ? 2
			   : 1;
}

static ByTable *
next_table(void)
{
	ByTable *next = NULL;
	dlist_iter iter;

	dlist_foreach(iter, &by_shared->queue)
	{
		ByTable *table = dlist_container(ByTable, queue_link, iter.cur);

		if (table->key.database == MyDatabaseId &&
			table->server == by_my_slot->server &&
			(next == NULL || urgency(table) > urgency(next)))
			next = table;
	}
	return next;
}

static bool
take_job(bool is_first)
{
	ByTable *table = NULL;

	by_lock(LW_EXCLUSIVE);
	if (by_shared->loader_is_awaited && !is_first)
		by_queue_give_way(MyDatabaseId, by_my_slot->server);
	else
		table = next_table();
	if (table)
	{
		job = (ByJob){.key = table->key,
					  .generation = table->generation,
					  .work = by_queue_take(table, ~0),
					  .request = table->requests_made,
					  .user = table->user,
					  .connection = &connection};
		table->busy = true;
		by_my_slot->table = table->key;
		by_my_slot->work = job.work;
		by_my_slot->progress =
			(ByProgress){.started_at = GetCurrentTimestamp()};
	}
	by_unlock();
	return table != NULL;
}

/*
 * False, with the table forgotten, if the committed catalogs no longer have it
 * as it was.
 */
static bool
read_catalogs(void)
{
	ByTable *table;
	bool matches;

	by_process_begin();
	job.foreign =
		OidIsValid(by_extension_schema())
			? by_foreign_table_read(job.key.relation, job.key.mapping)
			: NULL;
	job.needs_password =
		job.foreign && by_login_needs_password(&job.foreign->login, job.user);
	by_process_commit();

	table = by_job_lock(&job);
	matches = job.foreign && by_table_matches(table, job.foreign) &&
			  job.foreign->config.mode != BY_CACHE_NEVER;
	if (!matches)
	{
		by_budget_evict(table, BY_CAUSE_REDEFINED);
		by_table_forget(table);
	}
	by_unlock();
	return matches;
}

static bool
holds_request(const ByTable *table)
{
	by_foreach_column(column, table)
	{
		if (column->requested &&
			(!column->in_copy || by_column_state(column) != BY_CACHED))
			return false;
	}
	return OidIsValid(table->copy.relation);
}

static void
reserve_request(void)
{
	ByOutcome outcome;

	by_job_price(&job);
	outcome = by_budget_demand(by_job_lock(&job));
	by_unlock();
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
	ByTable *table = by_job_lock(&job);
	bool is_held = holds_request(table);
	bool is_first_load = !OidIsValid(table->copy.relation);

	by_unlock();
	if (!is_held)
		reserve_request();
	by_job_transfer(&job);

	table = by_job_lock(&job);
	is_held = holds_request(table) || table->requests_made > job.request;
	by_unlock();
	if (!is_held)
		by_job_too_large(&job);

	job.is_served = true;
	if (is_first_load)
		by_job_check_siblings(&job);
}

static void
run_job(void *arg)
{
	if (!read_catalogs())
		return;
	pgstat_report_activity(STATE_RUNNING, job.foreign->remote_name);

	if (job.work & BY_WORK_REQUEST)
		serve_request();
	else if (job.work == BY_WORK_SHRINK)
		by_job_shrink(&job);
	else
	{
		if (job.work & BY_WORK_CHECK)
			by_job_check(&job, job.foreign);
		if (job.work & BY_WORK_PRICE)
			by_job_price(&job);

		/* Whoever waits for a check has yet to weigh the refresh. */
		if (job.work != BY_WORK_CHECK)
			by_job_transfer(&job);
	}
}

static void
record_success(ByTable *table)
{
	if (job.work != BY_WORK_SHRINK)
	{
		table->failures = 0;
		table->last_error[0] = '\0';
	}
	if ((job.work & BY_WORK_REQUEST) == 0)
		return;

	table->requests_served = job.request;
	if (table->requests_made == job.request)
	{
		by_foreach_column(column, table)
			column->requested = false;
	}
}

static void
record_failed_check(ByTable *table, const ErrorData *error)
{
	ByCheckResult result = {by_check_outcome_of_error(error->sqlerrcode),
							.as_of = by_my_slot->progress.started_at,
							.scan_ms = table->copy.scan_ms};

	by_upkeep_checked(table, &result);
}

static void
record_failure(ByTable *table, const ErrorData *error, int64 bytes)
{
	if (OidIsValid(job.checked_copy) &&
		job.checked_copy == table->copy.relation)
		record_failed_check(table, error);
	by_queue_fail(table, error->sqlerrcode, error->message);
	by_queue_charge_waste(table, bytes);
	table->failed_attnum = job.refused_attnum;

	/*
	 * The space is needed even though the rewrite failed, or the table may not
	 * be cached.
	 */
	if (job.work == BY_WORK_SHRINK || table->refusal != BY_CAUSE_NONE)
		by_budget_evict(table, job.work == BY_WORK_SHRINK
								   ? BY_CAUSE_OVER_BUDGET
								   : table->refusal);
}

/* The other jobs with this login would each wait for the same time-out. */
static void
fail_siblings(const ErrorData *error)
{
	dlist_mutable_iter iter;

	dlist_foreach_modify(iter, &by_shared->queue)
	{
		ByTable *table = dlist_container(ByTable, queue_link, iter.cur);

		if (table->key.database == MyDatabaseId &&
			table->key.mapping == job.key.mapping &&
			table->work != BY_WORK_SHRINK)
			by_queue_fail(table, error->sqlerrcode, error->message);
	}
}

static void
finish_job(const ErrorData *error)
{
	ByTable *table;
	bool is_current;
	int64 bytes;

	if (error)
		by_connection_close(&connection);

	by_lock(LW_EXCLUSIVE);
	bytes = by_job_bill(&job);
	table = by_table_find(&job.key);
	is_current = table && table->generation == job.generation;
	if (is_current && (error == NULL || job.is_served))
		record_success(table);
	else if (is_current)
		record_failure(table, error, bytes);
	if (is_current && error &&
		error->sqlerrcode ==
			ERRCODE_SQLCLIENT_UNABLE_TO_ESTABLISH_SQLCONNECTION)
		fail_siblings(error);
	by_slot_finish_job(by_my_slot);
	by_unlock();

	if (error && is_current)
		ereport(
			LOG, errcode(error->sqlerrcode),
			errmsg(
				"bypass_yield could not cache the foreign table with OID %u: %s",
				job.key.relation, error->message));
}

/* Raises an error if the job has been called off, or must make way. */
static void
reconsider_waiting(void)
{
	bool is_awaited;

	(void) by_job_lock(&job);
	is_awaited = by_shared->loader_is_awaited;
	by_unlock();

	if (is_awaited && !connection.has_answered &&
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
	bool result;

	by_lock(LW_SHARED);
	result = by_my_slot->is_dismissed || by_shared->loader_is_awaited;
	by_unlock();
	return result || connection.conn == NULL ||
		   by_seat_is_claimed(&connection.seat);
}

/* A connection that speaks while it is idle is being closed. */
static bool
linger_for_job(void)
{
	TimestampTz deadline =
		TimestampTzPlusMilliseconds(GetCurrentTimestamp(), LINGER_MS);

	pgstat_report_activity(STATE_IDLE, NULL);
	while ((job.work & UPKEEP_WORK) && !should_leave())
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
		if (take_job(false))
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

	for (bool is_first = true; take_job(is_first) || linger_for_job();
		 is_first = false)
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
