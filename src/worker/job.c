/*-------------------------------------------------------------------------
 *
 * job.c
 *	  The steps that a loader's jobs share.
 *
 * A job holds no lock on its table.  Whoever evicts or forgets the table
 * changes its generation, and the job stops when it next looks.
 *
 *-------------------------------------------------------------------------
 */
#include "postgres.h"

#include "utils/timestamp.h"

#include "shmem/registry.h"
#include "worker/job.h"
#include "worker/process.h"

#define MIN_CONNECTION_REUSE_MS 1000

/*
 * Takes the lock exclusively, or raises an error if the job has been called
 * off.
 */
ByTable *
by_job_lock(const ByJob *job)
{
	ByTable *table;

	by_lock(LW_EXCLUSIVE);
	table = by_table_find(&job->key);
	if (table == NULL || table->generation != job->generation)
	{
		by_unlock();
		ereport(ERROR, errcode(ERRCODE_QUERY_CANCELED),
				errmsg("the load was called off"));
	}
	return table;
}

void
by_job_enter_phase(const ByJob *job, ByPhase phase)
{
	(void) by_job_lock(job);
	by_my_slot->progress.phase = phase;
	by_unlock();
}

/*
 * A new login is what shows that the password is still good.  load() wants
 * that now, and scans within their limit.
 */
static int
connection_reuse_ms(const ByJob *job)
{
	int64 limit_ms =
		by_staleness_limit_ms(job->foreign->config.max_staleness_ms);

	if (job->work & BY_WORK_REQUEST)
		return MIN_CONNECTION_REUSE_MS;
	return (int) Min(Max(limit_ms / 2, MIN_CONNECTION_REUSE_MS), PG_INT32_MAX);
}

static bool
can_reuse_connection(const ByJob *job)
{
	const ByConnection *connection = job->connection;
	const ByLogin *login = &job->foreign->login;

	if (connection->conn == NULL || connection->signature != login->signature)
		return false;
	if (job->needs_password &&
		!(login->has_password && PQconnectionUsedPassword(connection->conn)))
		return false;
	return !TimestampDifferenceExceeds(connection->opened_at,
									   by_my_slot->progress.started_at,
									   connection_reuse_ms(job));
}

void
by_job_connect(const ByJob *job)
{
	if (!can_reuse_connection(job))
	{
		by_job_enter_phase(job, BY_PHASE_CONNECTING);
		by_connection_open(job->connection, &job->foreign->login,
						   job->needs_password);
	}
	by_table_logged_in(by_job_lock(job), job->foreign,
					   PQconnectionUsedPassword(job->connection->conn));
	by_unlock();
}

/*
 * Counts the bytes moved since the last call, and returns them.  Needs the
 * lock.
 */
int64
by_job_bill(const ByJob *job)
{
	ByDatabase *database = by_database_find(job->key.database);
	int64 bytes = job->connection->bytes;

	job->connection->bytes = 0;
	if (database && job->is_loading)
		database->counters.load_bytes += bytes;
	else if (database)
		database->counters.validation_bytes += bytes;
	return bytes;
}

/*
 * Returns the first reason why the table, or a column that load() asked for,
 * cannot be had.
 */
static ByReason
adopt_description(ByTable *table, const ByDescription *description)
{
	ByReason refusal = {description->refusal, table->key.relation};

	table->refusal = description->refusal;
	table->traits = description->traits;
	if (refusal.cause != BY_CAUSE_NONE)
	{
		table->self.priced = true;
		table->priced_at_bytes = table->bypassed_bytes;
		return refusal;
	}

	for (int i = 0; i < description->ncolumns; i++)
	{
		const ByRemoteColumn *remote = &description->columns[i];
		ByColumn *column = by_column_find(table, remote->attnum);

		column->fidelity = remote->fidelity;
		column->indexed = remote->indexed;
		if (remote->fidelity.use == BY_USE_NONE && column->requested &&
			refusal.cause == BY_CAUSE_NONE)
			refusal = (ByReason){remote->fidelity.limited_by,
								 table->key.relation, remote->attnum, 1};
	}
	return refusal;
}

/*
 * Begins a remote transaction.  Raises an error if the table cannot be cached.
 */
ByDescription *
by_job_describe(ByJob *job, List *attnums)
{
	ByDescription *description;
	ByReason refusal;

	by_process_begin();
	description = by_remote_describe(job->connection, job->foreign, attnums);

	refusal = adopt_description(by_job_lock(job), description);
	by_unlock();
	job->refused_attnum = refusal.attnum;
	if (refusal.cause != BY_CAUSE_NONE)
		ereport(ERROR, errcode(by_cause_sqlstate(refusal.cause)),
				errmsg_internal("%s", by_reason_text(&refusal)));
	by_process_commit();
	return description;
}

void
by_job_too_large(const ByJob *job)
{
	ereport(
		ERROR, errcode(ERRCODE_CONFIGURATION_LIMIT_EXCEEDED),
		errmsg(
			"the copy of remote table %s does not fit in bypass_yield.cache_size",
			job->foreign->remote_name));
}
