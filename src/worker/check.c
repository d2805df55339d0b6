/*-------------------------------------------------------------------------
 *
 * check.c
 *	  Checks a copy over the loader's own connection.
 *
 *-------------------------------------------------------------------------
 */
#include "postgres.h"

#include "utils/timestamp.h"

#include "accounts/verdicts.h"
#include "remote/fingerprint.h"
#include "remote/session.h"
#include "worker/job.h"
#include "worker/process.h"

/* The loader has other tables to attend to. */
#define LOCK_TIMEOUT "1s"

/*
 * A check may take this many times longer than the last before it times out.
 */
#define CHECK_PATIENCE 10

/* One message, and so one round trip and one transaction. */
static void
run_check(ByConnection *connection, const ByForeignTable *foreign,
		  const ByCopy *copy, const ByCheckScope *scope, ByCheckResult *result)
{
	const PGresult *reply;
	StringInfoData sql;

	*result = (ByCheckResult){.snapshot = copy->fingerprint.snapshot,
							  .as_of = GetCurrentTimestamp(),
							  .logged_in_at = connection->opened_at};
	initStringInfo(&sql);
	appendStringInfoString(
		&sql, "SET TRANSACTION ISOLATION LEVEL REPEATABLE READ READ ONLY;");
	by_session_append_settings(&sql);
	appendStringInfo(
		&sql,
		"SET LOCAL jit=off;SET LOCAL max_parallel_workers_per_gather=0;SET LOCAL lock_timeout='" LOCK_TIMEOUT
		"';%s",
		by_check_sql(foreign, copy, scope, BY_TRY_CONTENT));

	connection->patience_ms = (int64) (CHECK_PATIENCE * copy->scan_ms);
	by_connection_command(connection, sql.data);
	connection->patience_ms = 0;
	reply = connection->result;
	by_connection_expect(connection,
						 PQntuples(reply) == 1 && PQnfields(reply) == 1);
	by_check_parse(PQgetvalue(reply, 0, 0), result);
	result->delay_ms = (double) (GetCurrentTimestamp() - result->as_of) / 1000;
}

/* The table has the job's identity.  Does nothing unless it has a copy. */
void
by_job_check(ByJob *job, const ByForeignTable *foreign)
{
	ByCheckReport report = {foreign};
	ByCheckScope scope;
	ByCopy copy;

	if (!by_worker_check_plan(&job->ticket, foreign, &copy, &scope))
		return;

	job->ticket.is_loading = false;
	by_job_connect(job);
	by_ticket_enter_phase(&job->ticket, BY_PHASE_CHECKING);
	report.copy = by_copy_version(&copy);
	job->ticket.checked_copy = copy.relation;
	run_check(job->connection, foreign, &copy, &scope, &report.result);
	job->ticket.checked_copy = InvalidOid;

	report.bytes = by_job_take_bytes(job);
	report.used_password = PQconnectionUsedPassword(job->connection->conn);
	by_worker_check_ended(&report);
}

/*
 * A join needs copies of one moment.  Whoever loads a few tables by hand means
 * to join them without the link, so the latest ones are checked along with
 * this.
 */
void
by_job_check_siblings(ByJob *job)
{
	List *relations = by_worker_check_siblings(&job->ticket);
	ListCell *cell;

	foreach(cell, relations)
	{
		const ByForeignTable *foreign;

		by_process_begin();
		foreign =
			by_foreign_table_read(lfirst_oid(cell), job->ticket.key.mapping);
		by_process_commit();
		if (foreign && !foreign->config.immutable)
			by_job_check(job, foreign);
	}
}
