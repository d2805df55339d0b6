/*-------------------------------------------------------------------------
 *
 * slice_jobs.c
 *	  What a loader's jobs ask of a table's slices, and tell them.
 *
 * A few slices are counted when the table is priced, and the rest are taken to
 * be as dense.  Each is counted again before it is loaded.
 *
 *-------------------------------------------------------------------------
 */
#include "postgres.h"

#include <math.h>

#include "accounts/prices.h"
#include "accounts/room.h"
#include "accounts/slice_jobs.h"
#include "accounts/slices.h"
#include "shmem/lookup.h"
#include "shmem/shared.h"

#define COUNTS_PER_KEY 4

/* A count goes no further than the rent could pay for, or than this. */
#define LEAST_LIMIT_ROWS 20000.0

/* A slice that reaches the limit is taken to be this many times larger. */
#define UNCOUNTED_FACTOR 4

/* A load is called off if it has this many times the rows, and some more. */
#define OVERRUN_FACTOR 2
#define OVERRUN_ROWS 1000

static double
rent_of(const BySlice *slice)
{
	ByScan alone = {.nobjects = 1, .objects = &slice->id};

	return by_cache_standing(by_cache, &alone).paid /
		   slice->part.table->cost_per_byte;
}

static List *
add_count(List *counts, const BySlice *slice)
{
	BySliceCount *count = palloc0(sizeof(BySliceCount));
	double limit_rows =
		Max(rent_of(slice), OVERRUN_FACTOR * slice->rows) + LEAST_LIMIT_ROWS;
	double most_rows =
		(double) by_shared->capacity_bytes / BY_ROW_OVERHEAD_BYTES + 2;

	count->range = slice->range;
	count->limit_rows =
		ceil(slice->part.requested || by_cache_is_inline(by_cache, slice->id)
				 ? most_rows
				 : Min(limit_rows, Max(most_rows, LEAST_LIMIT_ROWS)));
	return lappend(counts, count);
}

/* By key, and for each, first those without a price, and then by rent. */
static int
compare_urgency(const ListCell *left, const ListCell *right)
{
	const BySlice *a = lfirst(left);
	const BySlice *b = lfirst(right);

	if (a->range.attnum != b->range.attnum)
		return a->range.attnum - b->range.attnum;
	if (a->part.priced != b->part.priced)
		return a->part.priced - b->part.priced;
	return (rent_of(a) < rent_of(b)) - (rent_of(a) > rent_of(b));
}

static List *
counts_for_pricing(const ByTable *table)
{
	List *absent = NIL;
	List *counts = NIL;

	by_foreach_slice(slice, table)
	{
		if (by_column_state(&slice->part) != BY_ABSENT)
			continue;
		if (slice->part.requested)
			counts = add_count(counts, slice);
		else
			absent = lappend(absent, slice);
	}
	list_sort(absent, compare_urgency);
	for (int i = 0; i < list_length(absent); i++)
	{
		const BySlice *slice = list_nth(absent, i);

		if (i < COUNTS_PER_KEY ||
			((BySlice *) list_nth(absent, i - COUNTS_PER_KEY))->range.attnum !=
				slice->range.attnum)
			counts = add_count(counts, slice);
	}
	return counts;
}

static List *
counts_for_load(const ByTable *table)
{
	List *counts = NIL;

	by_foreach_slice(slice, table)
	{
		if (slice->is_planned && !slice->part.in_copy &&
			!slice->part.requested)
			counts = add_count(counts, slice);
	}
	return counts;
}

/* Of BySliceCount. */
List *
by_slices_to_count(const ByTicket *ticket, bool for_load)
{
	const ByTable *table = by_ticket_lock(ticket);
	List *counts =
		for_load ? counts_for_load(table) : counts_for_pricing(table);

	by_unlock();
	return counts;
}

static bool
reached_limit(const BySliceCount *count)
{
	return count->rows >= count->limit_rows;
}

/* The latest counts are near what is being read, and weigh most. */
static void
learn_density(ByColumn *column, List *counts)
{
	ByKeyFacts *key = &column->as_key;
	double rows = 0;
	double width = 0;
	ListCell *cell;

	foreach(cell, counts)
	{
		const BySliceCount *count = lfirst(cell);
		double own_width = by_range_width(&count->range);

		if (isinf(own_width) || (reached_limit(count) && count->span > 0))
			own_width = count->span;
		if (count->range.attnum != column->key.attnum || own_width <= 0)
			continue;
		rows += count->rows;
		width += own_width;
	}
	if (width == 0)
		return;
	key->density =
		key->is_counted ? (key->density + rows / width) / 2 : rows / width;
	key->is_counted = true;
}

/* NULL if it has been split or forgotten meanwhile. */
static BySlice *
find_slice(const ByTable *table, const ByRange *range)
{
	by_foreach_slice(slice, table)
	{
		if (slice->range.attnum == range->attnum &&
			by_cut_compare(&slice->range.low, &range->low) == 0 &&
			by_cut_compare(&slice->range.high, &range->high) == 0)
			return slice;
	}
	return NULL;
}

/* False, with the loads called off, if they are far dearer than was thought.
 */
bool
by_slices_counted(const ByTicket *ticket, List *counts)
{
	ByTable *table = by_ticket_lock(ticket);
	double expected_rows = 0;
	double rows = 0;
	bool pays;
	ListCell *cell;

	foreach(cell, counts)
	{
		const BySliceCount *count = lfirst(cell);
		BySlice *slice = find_slice(table, &count->range);
		double found = reached_limit(count) ? UNCOUNTED_FACTOR * count->rows
											: count->rows;

		if (slice == NULL)
			continue;
		if (slice->is_planned)
		{
			expected_rows += slice->rows;
			rows += found;
		}
		slice->rows = reached_limit(count) ? Max(found, slice->rows) : found;
		slice->is_counted = slice->part.priced = true;
	}
	by_foreach_column(column, table)
		learn_density(column, counts);
	by_slices_estimate(table);

	pays = rows <= OVERRUN_FACTOR * expected_rows + OVERRUN_ROWS;
	if (!pays)
		by_room_cancel_loads(table);
	by_prices_publish(table);
	by_unlock();
	return pays;
}

/*
 * Slices are of no use without their key, nor columns without a slice.  False,
 * with the table evicted, if nothing is left.
 */
bool
by_slices_settle(ByTable *table)
{
	bool has_slice = false;

	by_foreach_slice(slice, table)
	{
		if (by_column_state(&slice->part) == BY_ABSENT)
			continue;
		if (by_column_state(by_column_find(table, slice->range.attnum)) ==
			BY_ABSENT)
			by_cache_drop(by_cache, slice->id);
		else
			has_slice = true;
	}
	if (has_slice || !table->key.is_sliced)
		return true;
	if (by_column_state(&table->self) != BY_ABSENT)
		by_room_evict(table, BY_CAUSE_DISPLACED);
	return false;
}

/*
 * The rows that the next copy should have.  Given a reason, that is to come by
 * a transfer, and the reason gets the slices that are new.
 */
List *
by_slices_plan(ByTable *table, ByReason *reason)
{
	List *rows = NIL;

	by_foreach_slice(slice, table)
	{
		ByObjectState state = by_column_state(&slice->part);

		slice->is_planned =
			state != BY_ABSENT && (reason || slice->part.in_copy);
		if (slice->is_planned)
			rows = by_ranges_append(rows, &slice->range);
		if (reason && state == BY_LOADING && reason->nslices++ == 0)
			reason->slice_key = slice->range.attnum;
	}
	return rows;
}

List *
by_slices_in_copy(const ByTable *table)
{
	List *rows = NIL;

	by_foreach_slice(slice, table)
	{
		if (slice->part.in_copy)
			rows = by_ranges_append(rows, &slice->range);
	}
	return rows;
}

/* A rewrite that is no transfer leaves the fingerprint as it was. */
void
by_slices_published(ByTable *table, bool is_transfer, double delay_ms)
{
	by_foreach_slice(slice, table)
	{
		slice->part.in_copy = slice->is_planned;
		if (!is_transfer)
			continue;
		slice->part.fingerprinted = slice->is_planned;
		if (slice->is_planned && by_column_state(&slice->part) == BY_LOADING)
			by_cache_loaded(by_cache, slice->id, delay_ms);
	}
}

/* Evicts the slices if this copy of all rows has each of their columns. */
void
by_slices_yield_to(const ByTable *table)
{
	ByTable *sliced = table->key.is_sliced ? NULL : by_table_twin(&table->key);

	if (sliced == NULL || by_column_state(&sliced->self) == BY_ABSENT ||
		sliced->requests.waiters > 0)
		return;
	by_foreach_column(column, sliced)
	{
		const ByColumn *whole =
			by_column_find(table, (AttrNumber) column->key.attnum);

		if (by_column_state(column) != BY_ABSENT &&
			(whole == NULL || by_column_state(whole) != BY_CACHED))
			return;
	}
	by_room_evict(sliced, BY_CAUSE_SUPERSEDED);
}
