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
#include "state/registry.h"
#include "worker/job.h"
#include "worker/process.h"

#define MAX_SIBLINGS 4

/*
 * A check may take this many times longer than the last before it times out.
 */
#define CHECK_PATIENCE 10

static void
run_check(ByConnection *connection, const ByForeignTable *foreign,
		  const ByCopy *copy, List *column_names, ByCheckResult *result)
{
	const PGresult *reply;

	*result = (ByCheckResult){.snapshot = copy->fingerprint.snapshot,
							  .as_of = GetCurrentTimestamp(),
							  .logged_in_at = connection->opened_at};
	by_remote_begin(connection, foreign);
	connection->patience_ms = (int64) (CHECK_PATIENCE * copy->scan_ms);
	reply = by_connection_query(
		connection, by_check_sql(foreign, copy, column_names, BY_TRY_CONTENT),
		false);
	by_connection_expect(connection,
						 PQntuples(reply) == 1 && PQnfields(reply) == 1);
	by_check_parse(PQgetvalue(reply, 0, 0), result);
	by_remote_end(connection);
	result->delay_ms = (double) (GetCurrentTimestamp() - result->as_of) / 1000;
}

/*
 * True if the table, which has the job's identity, has a copy that is up to
 * date.
 */
bool
by_job_check(const ByJob *job, const ByForeignTable *foreign)
{
	ByTableKey key = by_table_key(foreign);
	ByJob billed = *job;
	ByCopy copy = {0};
	List *column_names = NIL;
	ByCheckResult result;
	ByTable *table;

	(void) by_job_lock(job);
	table = by_table_find(&key);
	if (table && by_table_matches(table, foreign))
	{
		copy = table->copy;
		column_names = by_check_columns(table, foreign);
	}
	by_unlock();
	if (!OidIsValid(copy.relation) || copy.stale)
		return false;

	by_job_connect(job);
	by_job_enter_phase(job, BY_PHASE_CHECKING);
	run_check(job->connection, foreign, &copy, column_names, &result);

	(void) by_job_lock(job);
	billed.is_loading = false;
	(void) by_job_bill(&billed);
	by_database_find(key.database)->counters.checks++;
	table = by_table_find(&key);
	if (table && table->copy.relation == copy.relation)
	{
		by_upkeep_checked(table, &result);
		table->copy.used_password =
			PQconnectionUsedPassword(job->connection->conn);
	}
	by_unlock();
	return result.outcome != BY_CHECK_CHANGED;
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
by_job_check_siblings(const ByJob *job)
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
			(void) by_job_check(job, foreign);
	}
}
