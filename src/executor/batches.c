/*-------------------------------------------------------------------------
 *
 * batches.c
 *	  How many rows each FETCH of a scan asks for.
 *
 * postgres_fdw's default costs a round trip for every hundred rows.  Unless
 * the user has chosen a size, batches grow with the rows read so far, within
 * bounds on their memory and their time.
 *
 *-------------------------------------------------------------------------
 */
#include "postgres.h"

#include "catalog/pg_type.h"
#include "miscadmin.h"
#include "utils/builtins.h"

#include "config/settings.h"
#include "executor/batches.h"
#include "executor/consumer.h"

/* Times the rows so far.  A reader who stops early wastes at most a batch. */
#define GROWTH 0.25
#define GROWTH_IF_ALL_ARE_READ 8.0

/* The remote holds a batch too, and spills it past its own work_mem. */
#define MAX_BATCH_BYTES (4.0 * 1024 * 1024)

/* A scan keeps its last batch, and there may be one for each partition. */
#define MAX_SESSION_BYTES (64.0 * 1024 * 1024)

/* The remote's statement_timeout applies to each FETCH. */
#define MAX_BATCH_MS 1000.0

/* What is set aside for a row whose types allow it to be of any width. */
#define UNBOUNDED_ROW_BYTES 2048

/* A row is held as text and as a tuple, with these headers. */
#define ROW_OVERHEAD_BYTES 64
#define VALUE_OVERHEAD_BYTES 16

static int open_scans = 0;

void
by_batches_count_scan(int change)
{
	open_scans += change;
}

static bool
may_grow(const ByRoute *route)
{
	ListCell *cell;

	foreach(cell, route->shape->tables)
	{
		if (((const ByForeignTable *) lfirst(cell))->planning.fetch_size != 0)
			return false;
	}
	return by_enabled && by_pushdown;
}

/* The rows so far do not show how wide the next ones are. */
static int64
possible_row_bytes(List *attnums, TupleDesc columns)
{
	int64 bytes = 0;
	ListCell *cell;

	foreach(cell, attnums)
	{
		Form_pg_attribute column;
		int32 most;

		if (lfirst_int(cell) < 0)
			continue;
		column = TupleDescAttr(columns, lfirst_int(cell) - 1);

		/* A number could be long, but hardly ever is. */
		if (column->attlen > 0 || column->atttypid == NUMERICOID)
			continue;
		most = type_maximum_size(column->atttypid, column->atttypmod);
		bytes += most < 0 ? UNBOUNDED_ROW_BYTES : most;
	}
	return Min(bytes, UNBOUNDED_ROW_BYTES);
}

static double
rows_that_fit(const ByRoute *route, TupleDesc columns, const ByBatch *last)
{
	List *attnums = route->remote.retrieved_attrs;
	double room = Min(work_mem * 1024.0, MAX_BATCH_BYTES);
	double measured = 2.0 * (double) last->bytes / last->rows +
					  ROW_OVERHEAD_BYTES +
					  list_length(attnums) * VALUE_OVERHEAD_BYTES;
	double possible = (double) possible_row_bytes(attnums, columns);

	return Min(room, MAX_SESSION_BYTES / open_scans) / Max(measured, possible);
}

/* A multiple of the plan's fetch size, which is that of the first batch. */
int
by_batches_next_size(const ByRoute *route, TupleDesc columns,
					 const ByBatch *last)
{
	int least = route->remote.fetch_size;
	double fitting;
	double rows;

	if (!may_grow(route))
		return least;

	rows =
		(double) last->rows_so_far *
		(by_consumer_reads_all(route->scan) ? GROWTH_IF_ALL_ARE_READ : GROWTH);
	fitting = rows_that_fit(route, columns, last);
	rows = Min(rows, Min(fitting, BY_MAX_FETCH_SIZE));
	if (last->waited_ms > 0)
		rows = Min(rows, last->rows * MAX_BATCH_MS / last->waited_ms);
	return Max((int) rows / least, 1) * least;
}
