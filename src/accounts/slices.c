/*-------------------------------------------------------------------------
 *
 * slices.c
 *	  How a table is cut into slices.
 *
 * The scans themselves say where.  What a scan reads and no slice holds yet
 * becomes a new slice, widened to a grid that goes by the scan's own width.
 * The size of the table thus has no bearing on that of a slice.  Slices of
 * one key never overlap.  All of these need the lock exclusively.
 *
 *-------------------------------------------------------------------------
 */
#include "postgres.h"

#include <math.h>

#include "accounts/prices.h"
#include "accounts/slices.h"
#include "shmem/lookup.h"
#include "shmem/registry.h"
#include "shmem/shared.h"

/* The load of fewer rows is mostly overhead. */
#define MIN_SLICE_ROWS 256

/* An absent slice is split for a scan that needs less than this share. */
#define MIN_NEEDED_SHARE 0.25

/* The steps of the grid, as multiples of a scan's width. */
#define FINE_STEP 0.125
#define COARSE_STEP 2.0
#define MAX_GRID_BITS 61

/* Keeps a coarse step to about an eighth of the cache. */
#define CACHE_BYTES_PER_STEP_ROW 1024

bool
by_key_admits(ByKeyKind kind, const ByRange *range)
{
	if (kind == BY_KEY_LABEL)
		return range->kind == BY_KEY_TEXT && by_range_is_value(range);
	return range->kind == kind;
}

/* How many values it has.  Infinite if they cannot be counted. */
double
by_range_width(const ByRange *range)
{
	int64 from = by_cut_number(&range->low);
	int64 to = by_cut_number(&range->high);

	if (by_range_is_value(range))
		return 1;
	if (!by_key_is_numeric(range->kind) || from == PG_INT64_MIN ||
		to == PG_INT64_MAX)
		return INFINITY;
	return (double) ((uint64) to - (uint64) from);
}

static const ByKeyFacts *
key_of(const ByTable *table, const ByRange *range)
{
	return &by_column_find(table, range->attnum)->as_key;
}

static double
least_width(const ByKeyFacts *key)
{
	return key->density > 0 ? Max(MIN_SLICE_ROWS / key->density, 1) : 1;
}

static bool
meets_slice(const ByTable *table, const ByRange *range)
{
	by_foreach_slice(slice, table)
	{
		if (by_range_overlaps(&slice->range, range))
			return true;
	}
	return false;
}

/* Only a range that goes on from other slices is a reason to look ahead. */
static double
grid_step(const ByTable *table, const ByRange *range)
{
	const ByKeyFacts *key = key_of(table, range);
	double fine = FINE_STEP * by_range_width(range);
	double coarse = COARSE_STEP * by_range_width(range);

	/* With no room, slices are cut for the advisor, which will find them some.
	 */
	if (key->density > 0 && by_shared->capacity_bytes > 0)
		coarse = Min(coarse, (double) by_shared->capacity_bytes /
								 CACHE_BYTES_PER_STEP_ROW / key->density);
	if (by_range_is_value(range) || !meets_slice(table, range))
		coarse = 0;
	return Max(Max(fine, coarse), least_width(key));
}

/* Steps are rounded down to powers of two, so that all grids fit together. */
static ByRange
widen_to_grid(const ByTable *table, const ByRange *range)
{
	ByRange cell = *range;
	int64 mask;

	if (!by_key_is_numeric(range->kind) || isinf(by_range_width(range)))
		return cell;
	mask =
		(INT64CONST(1) << Min(ilogb(grid_step(table, range)), MAX_GRID_BITS)) -
		1;
	cell.low =
		by_cut_below_number(range->kind, by_cut_number(&range->low) & ~mask);
	if (range->high.length != BY_CUT_AT_END)
		cell.high = by_cut_above_number(
			range->kind, (by_cut_number(&range->high) - 1) | mask);
	return cell;
}

/* A slice that has no width to go by waits to be counted. */
static void
estimate_rows(BySlice *slice)
{
	const ByKeyFacts *key = key_of(slice->part.table, &slice->range);
	double width = by_range_width(&slice->range);

	slice->is_counted = false;
	slice->part.priced = key->is_counted && !isinf(width);
	slice->rows = slice->part.priced ? width * key->density : 0;
}

static bool
is_forgettable(const BySlice *slice)
{
	const ByColumn *part = &slice->part;

	return by_column_state(part) == BY_ABSENT && !part->in_copy &&
		   !part->fingerprinted && !part->requested && !slice->is_planned;
}

/* The one that has gone unread for longest. */
static bool
forget_one(const ByTable *table)
{
	BySlice *oldest = NULL;

	by_foreach_slice(slice, table)
	{
		if (is_forgettable(slice) &&
			(oldest == NULL ||
			 slice->part.last_request < oldest->part.last_request))
			oldest = slice;
	}
	if (oldest == NULL || oldest->part.last_request == by_shared->requests)
		return false;
	by_slice_remove(oldest);
	return true;
}

static bool
can_merge(const BySlice *a, const BySlice *b)
{
	return a->range.attnum == b->range.attnum &&
		   by_cut_compare(&a->range.high, &b->range.low) == 0 &&
		   by_column_state(&a->part) == BY_CACHED &&
		   by_column_state(&b->part) == BY_CACHED &&
		   a->is_planned == b->is_planned &&
		   a->part.requested == b->part.requested;
}

/* The two smallest that are cached and touch. */
static bool
merge_two(ByTable *table)
{
	BySlice *first = NULL;
	BySlice *second = NULL;

	by_foreach_slice(slice, table)
	{
		BySlice *next = by_slice_after(table, slice);

		if (next && can_merge(slice, next) &&
			(first == NULL ||
			 slice->rows + next->rows < first->rows + second->rows))
		{
			first = slice;
			second = next;
		}
	}
	if (first == NULL)
		return false;
	first->range.high = second->range.high;
	first->rows += second->rows;
	first->part.last_request =
		Max(first->part.last_request, second->part.last_request);
	by_cache_absorb(by_cache, first->id, second->id);
	by_slice_remove(second);
	by_prices_publish(table);
	return true;
}

/* When all tables' slices together have used up their memory. */
static bool
forget_any(void)
{
	HASH_SEQ_STATUS status;
	BySlice *slice;

	hash_seq_init(&status, by_slices);
	while ((slice = hash_seq_search(&status)) != NULL)
	{
		if (is_forgettable(slice) &&
			slice->part.last_request != by_shared->requests)
		{
			hash_seq_term(&status);
			by_slice_remove(slice);
			return true;
		}
	}
	return false;
}

/* May merge cached slices, and forget others that this request has not read.
 */
static BySlice *
add_slice(ByTable *table, const ByRange *range)
{
	BySlice *slice;

	if (table->nslices >= BY_MAX_SLICES && !forget_one(table) &&
		!merge_two(table))
		return NULL;
	slice = by_slice_add(table, range);
	if (slice == NULL && forget_any())
		slice = by_slice_add(table, range);
	if (slice)
	{
		slice->part.last_request = by_shared->requests;
		estimate_rows(slice);
	}
	return slice;
}

/* Of what the slice has earned, what goes with its upper part. */
static double
upper_share(const ByRange *lower, const ByRange *upper)
{
	double total = by_range_width(lower) + by_range_width(upper);

	return isinf(total) ? 0.5 : by_range_width(upper) / total;
}

/* Returns the part above the cut, or else the slice as it was. */
static BySlice *
split(BySlice *slice, const ByCut *cut)
{
	ByRange range = slice->range;
	BySlice *upper;

	if (by_cut_compare(cut, &range.low) <= 0 ||
		by_cut_compare(cut, &range.high) >= 0)
		return slice;
	range.low = *cut;
	upper = add_slice(slice->part.table, &range);
	if (upper == NULL)
		return slice;

	slice->range.high = *cut;
	by_cache_divide(by_cache, slice->id, upper->id,
					upper_share(&slice->range, &upper->range));
	upper->part.in_copy = slice->part.in_copy;
	upper->part.fingerprinted = slice->part.fingerprinted;
	upper->is_planned = slice->is_planned;
	estimate_rows(slice);
	return upper;
}

static double
width_between(ByKeyKind kind, const ByCut *low, const ByCut *high)
{
	return by_cut_compare(low, high) < 0
			   ? by_range_width(&(ByRange){0, (uint8) kind, *low, *high})
			   : 0;
}

static bool
is_too_wide(const BySlice *slice, const ByRange *cell)
{
	const ByRange *range = &slice->range;
	double outside;

	if (!isinf(by_range_width(cell)))
		return by_range_width(cell) < MIN_NEEDED_SHARE * by_range_width(range);
	if (!by_key_is_numeric(range->kind) || !slice->is_counted)
		return false;
	outside = width_between(range->kind, &range->low, &cell->low) +
			  width_between(range->kind, &cell->high, &range->high);
	return outside * key_of(slice->part.table, range)->density >
		   (1 - MIN_NEEDED_SHARE) * slice->rows;
}

/* Only the slices at the two ends of a cell can reach beyond it. */
static void
split_around(const ByTable *table, const ByRange *range, const ByRange *cell,
			 bool is_exact)
{
	BySlice *ends[2] = {NULL, NULL};

	by_foreach_slice(slice, table)
	{
		if (!by_range_overlaps(&slice->range, range))
			continue;
		slice->part.last_request = by_shared->requests;
		slice->part.awaiting_price = false;
		if (by_column_state(&slice->part) == BY_ABSENT &&
			!slice->part.requested && (is_exact || is_too_wide(slice, cell)))
			ends[ends[0] != NULL] = slice;
	}
	for (int i = 0; i < (int) lengthof(ends) && ends[i]; i++)
		(void) split(split(ends[i], &cell->low), &cell->high);
}

/* The first part of the cell that no slice has, and that the range needs. */
static bool
find_gap(const ByTable *table, const ByRange *range, const ByRange *cell,
		 ByRange *gap)
{
	*gap = *cell;
	by_foreach_slice(slice, table)
	{
		if (!by_range_overlaps(&slice->range, cell))
			continue;
		gap->high = slice->range.low;
		if (by_cut_compare(&gap->low, &gap->high) < 0 &&
			by_range_overlaps(gap, range))
			return true;
		gap->low = slice->range.high;
	}
	gap->high = cell->high;
	return by_cut_compare(&gap->low, &gap->high) < 0 &&
		   by_range_overlaps(gap, range);
}

/*
 * Sees to it that slices hold all of the range, and if it is exact, that the
 * absent ones hold no more.  False if there would be too many.
 */
bool
by_slices_tile(ByTable *table, const ByRange *range, bool is_exact)
{
	ByRange cell = is_exact ? *range : widen_to_grid(table, range);
	ByRange gap;

	split_around(table, range, &cell, is_exact);
	while (find_gap(table, range, &cell, &gap))
	{
		if (add_slice(table, &gap) == NULL)
			return false;
	}
	return true;
}

/*
 * For when rows have been counted.  Slices that were cut before that may turn
 * out far too narrow.
 */
void
by_slices_estimate(ByTable *table)
{
	by_foreach_slice(slice, table)
	{
		if (!is_forgettable(slice))
			continue;
		if (by_key_is_numeric(slice->range.kind) &&
			by_range_width(&slice->range) <
				MIN_NEEDED_SHARE * least_width(key_of(table, &slice->range)))
			by_slice_remove(slice);
		else if (!slice->is_counted)
			estimate_rows(slice);
	}
}

/* None of its slices may be in a copy. */
void
by_slices_forget_key(ByTable *table, AttrNumber attnum)
{
	ByKeyFacts *key = &by_column_find(table, attnum)->as_key;

	by_foreach_slice(slice, table)
	{
		if (slice->range.attnum == attnum)
			by_slice_remove(slice);
	}
	key->is_counted = false;
	key->density = 0;
}
