/*-------------------------------------------------------------------------
 *
 * hindsight.c
 *	  The trace, completed with what has been learnt since it was recorded.
 *
 * Live, a slice costs its rows in the columns at hand, and a column its values
 * in the slices at hand.  A replay has other things at hand, so here slices
 * bear the whole price of the columns that they are usually read in.
 *
 *-------------------------------------------------------------------------
 */
#include "postgres.h"

#include "accounts/hindsight.h"
#include "accounts/prices.h"
#include "shmem/lookup.h"
#include "shmem/shared.h"

/* Of the scans that slices serve, a usual column is read by this share. */
#define USUAL_SHARE 0.05

/* Scans get the lock in between. */
#define ROWS_PER_LOCK 1024

static double
scans_of(const ByColumn *column)
{
	ByFigures figures;

	by_cache_figures(by_cache, column->object, &figures);
	return (double) figures.scans;
}

static bool
is_usual(const ByColumn *column)
{
	return column->priced &&
		   scans_of(column) >= USUAL_SHARE * scans_of(&column->table->self);
}

/* NULL if it has been forgotten. */
static const ByColumn *
object_of(const ByTable *table, const ByTraceRow *row)
{
	if (table == NULL || table->whole != row->whole)
		return NULL;
	if (row->slice == 0)
		return row->attnum == InvalidAttrNumber
				   ? &table->self
				   : by_column_find(table, row->attnum);
	by_foreach_slice(slice, table)
	{
		if (slice->number == row->slice)
			return &slice->part;
	}
	return NULL;
}

static void
price_slice(ByTraceRow *row, const ByTable *table)
{
	double disk_width = BY_ROW_OVERHEAD_BYTES;
	double wire_width = 0;

	by_foreach_column(column, table)
	{
		if (!is_usual(column))
			continue;
		disk_width +=
			column->disk_width + (column->indexed ? BY_INDEX_ENTRY_BYTES : 0);
		wire_width += column->wire_width;
	}
	row->size_bytes =
		Max(row->size_bytes, (int64) Min(row->slice_rows * disk_width, 1e18));
	row->fetch_bytes =
		Max(row->fetch_bytes, (float4) (row->slice_rows * wire_width));
}

static void
complete_price(ByTraceRow *row)
{
	const ByTable *table = !row->is_priced || row->table.is_sliced
							   ? by_table_find(&row->table)
							   : NULL;
	const ByColumn *column;

	if (!row->is_priced)
		by_trace_row_price(row, object_of(table, row));
	if (table == NULL || !row->is_priced || !row->table.is_sliced)
		return;
	if (row->slice != 0)
	{
		price_slice(row, table);
		return;
	}
	column = row->attnum > 0 ? object_of(table, row) : NULL;
	if (column && is_usual(column))
	{
		row->size_bytes = 0;
		row->fetch_bytes = 0;
	}
}

/*
 * Appends the whole columns that would serve a scan in place of its slices, if
 * all have prices.  Returns how many rows that takes.
 */
static int
add_alternative(ByTraceRow *scan, int nrows)
{
	bool has_slices = false;
	int nadded = 0;

	for (int i = 0; i < nrows; i++)
		has_slices |= scan[i].table.is_sliced;
	for (int i = 0; has_slices && i < nrows; i++)
	{
		ByTraceRow row = scan[i];

		if (row.slice != 0)
			continue;
		if (row.table.is_sliced)
		{
			row.table.is_sliced = false;
			by_trace_row_price(&row,
							   object_of(by_table_find(&row.table), &row));
			if (!row.is_priced)
				return 0;
		}
		row.is_alternative = true;
		scan[nrows + nadded++] = row;
	}
	return nadded;
}

/* Takes the lock. */
ByTraceCopy
by_hindsight_read_trace(void)
{
	ByTraceCopy recorded = by_journal_read_trace();
	ByTraceCopy trace = recorded;
	int next = 0;

	trace.nrows = 0;
	trace.rows = palloc_extended(
		mul_size(recorded.nrows, 2 * sizeof(ByTraceRow)), MCXT_ALLOC_HUGE);
	while (next < recorded.nrows)
	{
		int end = Min(next + ROWS_PER_LOCK, recorded.nrows);

		by_lock(LW_SHARED);
		while (next < end)
		{
			ByTraceRow *scan = &trace.rows[trace.nrows];
			int nrows = 0;

			do
			{
				scan[nrows] = recorded.rows[next++];
				complete_price(&scan[nrows++]);
			} while (next < recorded.nrows &&
					 recorded.rows[next].request == scan->request);
			trace.nrows += nrows + add_alternative(scan, nrows);
		}
		by_unlock();
	}
	pfree(recorded.rows);
	return trace;
}
