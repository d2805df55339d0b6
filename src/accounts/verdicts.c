/*-------------------------------------------------------------------------
 *
 * verdicts.c
 *	  What the outcome of a check does to a copy and its accounts.
 *
 *-------------------------------------------------------------------------
 */
#include "postgres.h"

#include "miscadmin.h"
#include "utils/timestamp.h"

#include "accounts/checks.h"
#include "accounts/rent.h"
#include "accounts/tracking.h"
#include "accounts/verdicts.h"
#include "shmem/lookup.h"
#include "shmem/shared.h"

#define MAX_SIBLINGS 4

/*
 * After a failure, queries leave the copy alone for this many times as long.
 */
#define RETRY_FACTOR 20

/* NULL unless it still has that copy.  Takes the lock either way. */
static ByTable *
lock_holder(const ByForeignTable *foreign, ByCopyVersion copy)
{
	ByTableKey key = by_table_key(foreign);
	ByTable *table;

	by_lock(LW_EXCLUSIVE);
	table = by_table_find(&key);
	return table && by_copy_has_version(&table->copy, copy) ? table : NULL;
}

static void
count_check(int64 bytes)
{
	ByDatabase *database = by_database_find(MyDatabaseId);

	if (database)
	{
		database->counters.checks++;
		database->counters.validation_bytes += bytes;
	}
}

static void
apply(ByTable *table, const ByCheckReport *report)
{
	by_checks_spent(table, report->bytes);
	by_staleness_checked(table, &report->result);
	by_table_logged_in(table, report->foreign, report->used_password);
}

/*
 * A query is about to read the table for a check.  False if another is doing
 * so and this one can do without.
 */
bool
by_query_check_began(const ByForeignTable *foreign, ByCopyVersion copy,
					 double limit_ms, bool may_overlap)
{
	ByTable *table = lock_holder(foreign, copy);
	TimestampTz now = GetCurrentTimestamp();
	bool is_free =
		table == NULL || may_overlap || now >= table->checks.running_until;

	if (table && is_free)
		table->checks.running_until = now + (int64) (limit_ms * 1000);
	by_unlock();
	return is_free;
}

/* One that is private only counts: others must not go by its outcome. */
void
by_query_check_ended(const ByCheckReport *report, bool has_read_table,
					 bool is_private)
{
	const ByCheckResult *result = &report->result;
	ByTable *table;

	by_rent_catch_up();
	table = lock_holder(report->foreign, report->copy);
	count_check(report->bytes);
	if (table && !is_private)
	{
		apply(table, report);
		if (has_read_table)
			table->checks.running_until = 0;
		if (by_check_has_failed(result))
			table->checks.retry_at =
				GetCurrentTimestamp() +
				(int64) (RETRY_FACTOR * result->delay_ms * 1000);
	}
	by_unlock();
}

/*
 * The table has the job's identity.  False unless it has a copy that is worth
 * a check.
 */
bool
by_worker_check_plan(const ByTicket *ticket, const ByForeignTable *foreign,
					 ByCopy *copy, ByCheckScope *scope)
{
	ByTableKey key = by_table_key(foreign);
	const ByTable *table;
	bool has_copy;

	(void) by_ticket_lock(ticket);
	table = by_table_find(&key);
	has_copy = table && by_table_matches(table, foreign) &&
			   OidIsValid(table->copy.relation) && !table->copy.stale;
	if (has_copy)
	{
		*copy = table->copy;
		*scope = (ByCheckScope){by_check_columns(table, foreign),
								by_check_rows(table)};
	}
	by_unlock();
	return has_copy;
}

void
by_worker_check_ended(const ByCheckReport *report)
{
	ByTable *table;

	by_rent_catch_up();
	table = lock_holder(report->foreign, report->copy);
	count_check(report->bytes);
	if (table)
	{
		apply(table, report);
		table->checks.unused += report->result.outcome == BY_CHECK_UNCHANGED;

		/* Scans that ran meanwhile have paid toward this one. */
		table->checks.rent_ms = 0;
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

	if (table == loaded || table->key.is_sliced ||
		table->key.database != loaded->key.database ||
		table->key.mapping != loaded->key.mapping)
		return false;
	if (!OidIsValid(copy->relation) || copy->stale || !copy->traits.chunked ||
		by_table_is_invalidated(table))
		return false;
	return !by_copies_share_a_moment(copy, &loaded->copy) &&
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

/* The latest tables whose copies a check would align with the job's. */
List *
by_worker_check_siblings(const ByTicket *ticket)
{
	List *relations = find_siblings(by_ticket_lock(ticket));

	by_unlock();
	return relations;
}
