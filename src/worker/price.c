/*-------------------------------------------------------------------------
 *
 * price.c
 *	  Finds out what a table's objects would cost.
 *
 *-------------------------------------------------------------------------
 */
#include "postgres.h"

#include "accounts/prices.h"
#include "accounts/room.h"
#include "remote/sample.h"
#include "shmem/queue.h"
#include "shmem/registry.h"
#include "worker/job.h"

/* Counting a view runs it, so count no further than the rent could pay for. */
#define MIN_VIEW_ROWS 100000

static List *
track_all_columns(ByTable *table, const ByForeignTable *foreign)
{
	List *attnums = NIL;

	for (int attnum = 1; attnum <= foreign->natts; attnum++)
	{
		const char *name =
			by_foreign_column(foreign, (AttrNumber) attnum)->remote_name;

		if (name == NULL || by_foreign_attnum(foreign, name) != attnum)
			continue;
		if (by_column_track(table, foreign, (AttrNumber) attnum, true) == NULL)
			ereport(
				ERROR, errcode(ERRCODE_CONFIGURATION_LIMIT_EXCEEDED),
				errmsg(
					"there is no room to track all columns; raise bypass_yield.max_objects"));
		attnums = lappend_int(attnums, attnum);
	}
	return attnums;
}

/*
 * Those that something waits for, or if there are none, all that are tracked.
 */
static List *
columns_to_price(ByTable *table, const ByForeignTable *foreign)
{
	List *awaited = NIL;
	List *tracked = NIL;

	if (table->whole)
		return track_all_columns(table, foreign);
	by_foreach_column(column, table)
	{
		if (column->key.attnum > foreign->natts)
			continue;
		tracked = lappend_int(tracked, column->key.attnum);
		if (!column->priced || column->requested)
			awaited = lappend_int(awaited, column->key.attnum);
	}
	return awaited != NIL ? awaited : tracked;
}

static double
view_row_limit(const ByJob *job, const ByTable *table)
{
	if ((job->work & BY_WORK_REQUEST) || table->pinned ||
		by_cache_is_inline(by_cache, table->self.object))
		return Max((double) by_shared->capacity_bytes / BY_ROW_OVERHEAD_BYTES +
					   2,
				   MIN_VIEW_ROWS);
	return Max(table->bypassed_bytes, MIN_VIEW_ROWS);
}

static void
adopt_sample(ByTable *table, const ByDescription *description, double rows)
{
	bool knows_rows = OidIsValid(table->copy.relation) && !table->copy.stale;

	by_prices_set_rows(
		table, knows_rows ? (double) table->copy.fingerprint.rows : rows);
	table->self.priced = true;
	table->priced_at_bytes = table->bypassed_bytes;
	for (int i = 0; i < description->ncolumns; i++)
	{
		const ByRemoteColumn *remote = &description->columns[i];
		ByColumn *column = by_column_find(table, remote->attnum);

		column->priced = true;
		column->disk_width = (float4) remote->disk_width;
		column->wire_width = (float4) remote->wire_width;
	}
	by_prices_publish(table);
}

static bool
is_fully_priced(const ByTable *table)
{
	by_foreach_column(column, table)
	{
		if (!column->priced)
			return false;
	}
	return true;
}

void
by_job_price(ByJob *job)
{
	ByTable *table = by_job_lock(job);
	List *attnums = columns_to_price(table, job->foreign);
	double row_limit = view_row_limit(job, table);
	ByDescription *description;
	double rows;

	by_unlock();

	job->is_loading = (job->work & BY_WORK_REQUEST) != 0;
	by_job_connect(job);
	by_job_enter_phase(job, BY_PHASE_PRICING);
	description = by_job_describe(job, attnums);
	rows = by_remote_sample(job->connection, description, row_limit);
	by_remote_end(job->connection);

	table = by_job_lock(job);
	adopt_sample(table, description, rows);

	/* Scans that ran meanwhile have asked again. */
	if (is_fully_priced(table))
		(void) by_queue_take(table, BY_WORK_PRICE);
	if (job->work & BY_WORK_PRICE)
		by_budget_decide_priced(job->key.database);
	by_unlock();
}
