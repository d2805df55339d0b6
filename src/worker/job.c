/*-------------------------------------------------------------------------
 *
 * job.c
 *	  The steps that a loader's jobs share.
 *
 *-------------------------------------------------------------------------
 */
#include "postgres.h"

#include "utils/timestamp.h"

#include "accounts/pricing.h"
#include "remote/count.h"
#include "worker/job.h"
#include "worker/process.h"

#define MIN_CONNECTION_REUSE_MS 1000

/*
 * A new login is what shows that the password is still good.  load() wants
 * that now, and scans within their limit.
 */
static int
connection_reuse_ms(const ByJob *job)
{
	int64 limit_ms =
		by_staleness_limit_ms(job->foreign->config.max_staleness_ms);

	if (job->ticket.work & BY_WORK_REQUEST)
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
	return !TimestampDifferenceExceeds(
		connection->opened_at, job->ticket.taken_at, connection_reuse_ms(job));
}

void
by_job_connect(const ByJob *job)
{
	if (!can_reuse_connection(job))
	{
		by_ticket_enter_phase(&job->ticket, BY_PHASE_CONNECTING);
		by_connection_open(job->connection, &job->foreign->login,
						   job->needs_password);
	}
	by_ticket_logged_in(&job->ticket, job->foreign,
						PQconnectionUsedPassword(job->connection->conn));
}

/* Those moved since the last call. */
int64
by_job_take_bytes(const ByJob *job)
{
	int64 bytes = job->connection->bytes;

	job->connection->bytes = 0;
	return bytes;
}

ByFoundColumn
by_job_found(const ByRemoteColumn *column)
{
	return (ByFoundColumn){column->attnum,	   column->fidelity,
						   column->indexed,	   by_depends_on_catalogs(column),
						   column->definition, column->disk_width,
						   column->wire_width, column->key_kind};
}

ByFoundColumn *
by_job_all_found(const ByDescription *description)
{
	ByFoundColumn *found =
		palloc(description->ncolumns * sizeof(ByFoundColumn));

	for (int i = 0; i < description->ncolumns; i++)
		found[i] = by_job_found(&description->columns[i]);
	return found;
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

	refusal = by_pricing_described(
		&job->ticket, description->refusal, &description->traits,
		by_job_all_found(description), description->ncolumns);
	job->ticket.refused_attnum = refusal.attnum;
	if (refusal.cause != BY_CAUSE_NONE)
		ereport(ERROR, errcode(by_cause_sqlstate(refusal.cause)),
				errmsg_internal("%s", by_reason_text(&refusal)));
	by_process_commit();
	return description;
}

/* After the description.  False if the load that it is for is called off. */
bool
by_job_count_slices(const ByJob *job, bool for_load)
{
	List *counts = job->ticket.key.is_sliced
					   ? by_slices_to_count(&job->ticket, for_load)
					   : NIL;

	if (counts == NIL)
		return true;
	by_remote_count(job->connection, job->foreign, counts);
	return by_slices_counted(&job->ticket, counts);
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
