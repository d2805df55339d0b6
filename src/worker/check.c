/*-------------------------------------------------------------------------
 *
 * check.c
 *	  Checks a copy over the loader's own connection.
 *
 *-------------------------------------------------------------------------
 */
#include "postgres.h"

#include "utils/timestamp.h"

#include "remote/fingerprint.h"
#include "remote/session.h"
#include "shmem/registry.h"
#include "worker/job.h"
#include "worker/process.h"

#define MAX_SIBLINGS 4

/* The loader has other tables to attend to. */
#define LOCK_TIMEOUT "1s"

/*
 * A check may take this many times longer than the last before it times out.
 */
#define CHECK_PATIENCE 10

/* One message, and so one round trip and one transaction. */
static void
run_check(ByConnection *connection, const ByForeignTable *foreign,
		  const ByCopy *copy, List *column_names, ByCheckResult *result)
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
		by_check_sql(foreign, copy, column_names, BY_TRY_CONTENT));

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
	ByTableKey key = by_table_key(foreign);
	ByCopy copy = {0};
	List *column_names = NIL;
	ByCheckResult result;
	ByTable *table;
	int64 bytes;

	(void) by_job_lock(job);
	table = by_table_find(&key);
	if (table && by_table_matches(table, foreign))
	{
		copy = table->copy;
		column_names = by_check_columns(table, foreign);
	}
	by_unlock();
	if (!OidIsValid(copy.relation) || copy.stale)
		return;

	job->is_loading = false;
	by_job_connect(job);
	by_job_enter_phase(job, BY_PHASE_CHECKING);
	job->checked_copy = copy.relation;
	run_check(job->connection, foreign, &copy, column_names, &result);
	job->checked_copy = InvalidOid;

	(void) by_job_lock(job);
	bytes = by_job_bill(job);
	by_database_find(key.database)->counters.checks++;
	table = by_table_find(&key);
	if (table && table->copy.relation == copy.relation)
	{
		by_upkeep_spent(table, bytes);
		by_upkeep_checked(table, &result);
		by_table_logged_in(table, foreign,
						   PQconnectionUsedPassword(job->connection->conn));
		table->unused_checks += result.outcome == BY_CHECK_UNCHANGED;

		/* Scans that ran meanwhile have paid toward this one. */
		table->check_rent_ms = 0;
	}
	by_unlock();
}

static int
compare_most_recent(const ListCell *a, const ListCell *b)
{
	TimestampTz left = ((const ByTable *) lfirst(a))->copy.validated_at;
	TimestampTz right = ((const ByTable *) lfirst(b))->copy.validated_at;

	return (left < right) - (left > right);
}

static bool
is_worth_aligning(const ByTable *table, const ByTable *loaded, TimestampTz now)
{
	const ByCopy *copy = &table->copy;

	if (table == loaded || table->key.database != loaded->key.database ||
		table->key.mapping != loaded->key.mapping)
		return false;
	if (!OidIsValid(copy->relation) || copy->stale || !copy->traits.chunked ||
		by_upkeep_is_invalidated(table))
		return false;
	return !by_upkeep_share_a_moment(copy, &loaded->copy) &&
		   copy->scan_ms < by_query_check_limit_ms &&
		   by_endpoint_may_scan(table->endpoint, now);
}

static List *
find_siblings(const ByTable *loaded)
{
	TimestampTz now = GetCurrentTimestamp();
	List *tables = NIL;
	List *relations = NIL;
	HASH_SEQ_STATUS status;
	ByTable *table;

	hash_seq_init(&status, by_tables);
	while ((table = hash_seq_search(&status)) != NULL)
	{
		if (is_worth_aligning(table, loaded, now))
			tables = lappend(tables, table);
	}
	list_sort(tables, compare_most_recent);
	for (int i = 0; i < Min(list_length(tables), MAX_SIBLINGS); i++)
		relations = lappend_oid(
			relations, ((const ByTable *) list_nth(tables, i))->key.relation);
	return relations;
}

/*
 * A join needs copies of one moment.  Whoever loads a few tables by hand means
 * to join them without the link, so the latest ones are checked along with
 * this.
 */
void
by_job_check_siblings(ByJob *job)
{
	List *relations = find_siblings(by_job_lock(job));
	ListCell *cell;

	by_unlock();
	foreach(cell, relations)
	{
		const ByForeignTable *foreign;

		by_process_begin();
		foreign = by_foreign_table_read(lfirst_oid(cell), job->key.mapping);
		by_process_commit();
		if (foreign && !foreign->config.immutable)
			by_job_check(job, foreign);
	}
}
