/*-------------------------------------------------------------------------
 *
 * slice_rent.c
 *	  Which slices a scan pays rent to, and whether more may be bought.
 *
 * A scan with conditions on several keys could be served by the slices of any.
 * All of them get its rent, so the key that the workload returns to wins.
 *
 * All of these need the lock.
 *
 *-------------------------------------------------------------------------
 */
#include "postgres.h"

#include <math.h>

#include "accounts/slice_rent.h"
#include "shmem/lookup.h"
#include "shmem/shared.h"

/* Neighbouring scans of a sweep may overlap by this share. */
#define SWEEP_OVERLAP 0.1

/* Shortfalls that rank a key after all those with prices. */
#define UNPRICED_SHORTFALL 1e30

static void
note_read(BySlice *slice, const ByRange *range)
{
	int64 from =
		Max(by_cut_number(&slice->range.low), by_cut_number(&range->low));
	int64 to =
		Min(by_cut_number(&slice->range.high), by_cut_number(&range->high));

	if (slice->was_read)
	{
		double overlap = (double) Min(to, slice->read_to) -
						 (double) Max(from, slice->read_from);

		slice->was_reread |=
			!by_key_is_numeric(range->kind) ||
			(from >= slice->read_from && to <= slice->read_to) ||
			overlap > SWEEP_OVERLAP * ((double) to - (double) from);
		slice->part.table->has_reread_slice |= slice->was_reread;
		from = Min(from, slice->read_from);
		to = Max(to, slice->read_to);
	}
	slice->was_read = true;
	slice->read_from = from;
	slice->read_to = to;
}

static bool
is_key_for(const ByTable *table, const ByRange *range)
{
	const ByColumn *column = by_column_find(table, range->attnum);

	return column && (column->as_key.kind == BY_KEY_NONE
						  ? !column->priced
						  : by_key_admits(column->as_key.kind, range));
}

/* For a bypass. */
void
by_slice_rent_tile(ByTable *table, const ByWant *wants, int nwants)
{
	for (int i = 0; i < nwants; i++)
	{
		const ByRange *range = &wants[i].range;

		if (!is_key_for(table, range) || !by_slices_tile(table, range, false))
			continue;
		by_foreach_slice(slice, table)
		{
			if (by_range_overlaps(&slice->range, range))
				note_read(slice, range);
		}
	}
}

static double
slice_shortfall(const BySlice *slice)
{
	ByVerdict verdict;

	if (by_column_state(&slice->part) != BY_ABSENT)
		return by_column_state(&slice->part) == BY_LOADING;
	if (!slice->part.priced)
		return UNPRICED_SHORTFALL;
	verdict = by_cache_standing(
		by_cache, &(ByScan){.nobjects = 1, .objects = &slice->id});
	return BY_MAX_SLICES + Max(verdict.price - verdict.paid, 0);
}

/* Zero if the range is cached, and infinite if slices do not hold it all. */
static double
range_shortfall(const ByTable *table, const ByRange *range)
{
	const ByCut *reached = &range->low;
	double shortfall = 0;

	by_foreach_slice(slice, table)
	{
		if (!by_range_overlaps(&slice->range, range))
			continue;
		if (by_cut_compare(&slice->range.low, reached) > 0)
			return INFINITY;
		reached = &slice->range.high;
		shortfall += slice_shortfall(slice);
	}
	return by_cut_compare(reached, &range->high) < 0 ? INFINITY : shortfall;
}

static bool
are_of_one_key(const ByWant *a, const ByWant *b)
{
	return a->mention == b->mention && a->range.attnum == b->range.attnum;
}

/* Marks the wants of each mention's best key.  False if one has none. */
static bool
choose_keys(const ByTable *table, const ByWant *wants, int nwants,
			bool *is_chosen)
{
	double own[BY_MAX_WANTS];
	double totals[BY_MAX_WANTS] = {0};
	bool is_complete = true;

	for (int i = 0; i < nwants; i++)
		own[i] = range_shortfall(table, &wants[i].range);
	for (int i = 0; i < nwants; i++)
	{
		for (int j = 0; j < nwants; j++)
			totals[i] += are_of_one_key(&wants[i], &wants[j]) ? own[j] : 0;
	}
	for (int i = 0; i < nwants; i++)
	{
		int best = -1;

		for (int j = 0; j < nwants; j++)
		{
			if (wants[j].mention == wants[i].mention &&
				(best < 0 || totals[j] < totals[best]))
				best = j;
		}
		is_chosen[i] = are_of_one_key(&wants[i], &wants[best]);
		is_complete &= !isinf(totals[best]);
	}
	return is_complete;
}

/* Changes nothing. */
void
by_slice_rent_choose(const ByTable *table, const ByWant *wants, int nwants,
					 BySliceChoice *choice)
{
	bool is_chosen[BY_MAX_WANTS];

	choice->is_complete = choose_keys(table, wants, nwants, is_chosen);
	choice->nchosen = choice->nothers = 0;
	by_foreach_slice(slice, table)
	{
		bool is_read = false;
		bool serves = false;

		for (int i = 0; i < nwants && !serves; i++)
		{
			if (!by_range_overlaps(&slice->range, &wants[i].range))
				continue;
			is_read = true;
			serves = is_chosen[i];
		}
		if (serves)
			choice->chosen[choice->nchosen++] = slice->id;
		else if (is_read)
			choice->others[choice->nothers++] = slice->id;
	}
}

static bool
can_afford(const BySlice *slice, double price)
{
	const ByTable *table = slice->part.table;

	return by_cache_is_inline(by_cache, slice->id) ||
		   by_slice_account_affords(&table->slicing, slice->was_reread,
									price / table->cost_per_byte);
}

/* True of a scan that lacks no slice. */
bool
by_slice_rent_may_buy(const ByScan *scan, double price)
{
	bool lacks_slice = false;

	for (int i = 0; i < scan->nobjects; i++)
	{
		const ByColumn *part = by_objects[scan->objects[i]];

		if (!part->is_slice || by_column_state(part) != BY_ABSENT)
			continue;
		if (can_afford(by_slice_of(part), price))
			return true;
		lacks_slice = true;
	}
	return !lacks_slice;
}
