/*-------------------------------------------------------------------------
 *
 * bill.c
 *	  The objects that a scan is charged to.
 *
 * These need the lock, and allocate nothing.
 *
 *-------------------------------------------------------------------------
 */
#include "postgres.h"

#include "accounts/bill.h"
#include "accounts/prices.h"
#include "accounts/room.h"
#include "accounts/slice_rent.h"
#include "accounts/tracking.h"
#include "shmem/lookup.h"
#include "shmem/shared.h"

/*
 * A whole table weighs by its attributes in the scan, as if each were this
 * wide.
 */
#define ATTRIBUTE_WEIGHT 8.0

ByBilledTable
by_billed_table(const ByNeed *need)
{
	return (ByBilledTable){by_table_key(need->foreign),
						   need->ncolumns,
						   need->nwants,
						   need->attnums,
						   need->wants,
						   need->foreign};
}

ByBilledTable
by_billed_without_slices(const ByBilledTable *table)
{
	ByBilledTable whole = *table;

	if (table->key.is_sliced && table->foreign)
		whole.foreign = table->foreign->twin;
	whole.key.is_sliced = false;
	whole.nwants = 0;
	return whole;
}

void
by_bill_begin(ByBill *bill)
{
	bill->scan = (ByScan){.objects = bill->objects, .weights = bill->weights};
	bill->is_complete = true;
	bill->nothers = 0;
}

static void
add_object(ByBill *bill, ByObjectId object, double weight)
{
	bill->objects[bill->scan.nobjects] = object;
	bill->weights[bill->scan.nobjects++] = weight;
}

static void
add_own_object(ByBill *bill, const ByTable *table, int ncolumns)
{
	if (table->whole)
		add_object(bill, table->self.object,
				   ATTRIBUTE_WEIGHT * Max(ncolumns, 1));
	else
		add_object(bill, table->self.object,
				   ncolumns == 0 ? ATTRIBUTE_WEIGHT : 0);
}

/* Slices bear the room of the columns that they have, and so earn for them. */
static void
add_column(ByBill *bill, const ByColumn *column)
{
	bool is_borne =
		column->table->key.is_sliced && by_column_state(column) != BY_ABSENT;

	add_object(bill, column->object, is_borne ? 0 : column->disk_width);
}

/* Returns how many there are, at the end of the bill. */
static int
add_slices(ByBill *bill, const ByTable *table, const ByBilledTable *need)
{
	BySliceChoice choice;

	if (!table->key.is_sliced)
		return 0;
	by_slice_rent_choose(table, need->wants, need->nwants, &choice);
	bill->is_complete &= choice.is_complete;
	for (int i = 0; i < choice.nchosen; i++)
		add_object(bill, choice.chosen[i],
				   ATTRIBUTE_WEIGHT * need->ncolumns / choice.nchosen);
	for (int i = 0; i < choice.nothers; i++)
		bill->others[bill->nothers++] = choice.others[i];
	return choice.nchosen;
}

/* Changes nothing.  False unless all the objects are tracked and priced. */
bool
by_bill_add_known(ByBill *bill, const ByBilledTable *need)
{
	const ByTable *table = by_table_find(&need->key);
	int first = bill->scan.nobjects;
	bool is_priced = true;

	if (table == NULL)
		return false;
	add_own_object(bill, table, need->ncolumns);
	for (int i = 0; !table->whole && i < need->ncolumns; i++)
	{
		const ByColumn *column = by_column_find(table, need->attnums[i]);

		if (column)
			add_column(bill, column);
		else
			is_priced = false;
	}
	(void) add_slices(bill, table, need);
	for (int i = first; i < bill->scan.nobjects; i++)
		is_priced &= by_objects[bill->objects[i]]->priced;
	return is_priced && bill->is_complete;
}

static bool
lacks_column(const ByTable *table, const ByBilledTable *need)
{
	for (int i = 0; i < need->ncolumns; i++)
	{
		const ByColumn *column = by_column_find(table, need->attnums[i]);

		if (column == NULL || !column->in_copy)
			return true;
	}
	return !OidIsValid(table->copy.relation);
}

/* A copy outlives a change of granularity for as long as it serves. */
static void
follow_granularity(ByTable *table, const ByBilledTable *need)
{
	bool whole = by_table_wants_whole(need->foreign);
	bool claims_whole = table->whole && OidIsValid(table->copy.relation);

	if ((table->whole != whole || claims_whole) && !table->jobs.is_running &&
		table->requests.waiters == 0 && lacks_column(table, need))
		by_room_set_whole(table, whole);
}

static ByTable *
track_table(const ByBilledTable *need, bool hit)
{
	ByTable *table;

	if (need->foreign == NULL)
		return by_table_find(&need->key);
	table = by_table_track(need->foreign, false);
	if (table == NULL || !by_table_is_of(table, need->foreign))
		return NULL;
	if (!hit)
		follow_granularity(table, need);
	return table;
}

/*
 * Tracks the objects that are new.  NULL if there is no room, or if they were
 * forgotten while the scan was pending.
 */
ByTable *
by_bill_add(ByBill *bill, const ByBilledTable *need, ByCause cause)
{
	ByTable *table = track_table(need, bill->scan.hit);
	int nslices;

	if (table == NULL)
		return NULL;
	table->self.last_request = by_shared->requests;
	add_own_object(bill, table, need->ncolumns);
	for (int i = 0; !table->whole && i < need->ncolumns; i++)
	{
		ByColumn *column = need->foreign
							   ? by_column_track(table, need->foreign,
												 need->attnums[i], false)
							   : by_column_find(table, need->attnums[i]);

		if (column == NULL)
			return NULL;
		column->last_request = by_shared->requests;
		add_column(bill, column);
	}

	if (table->key.is_sliced && by_cause_is_absence(cause))
	{
		by_slice_rent_tile(table, need->wants, need->nwants);
		by_prices_publish_slices(table);
	}
	nslices = add_slices(bill, table, need);
	for (int i = bill->scan.nobjects - nslices; i < bill->scan.nobjects; i++)
		by_objects[bill->objects[i]]->last_request = by_shared->requests;
	return table;
}
