/*-------------------------------------------------------------------------
 *
 * pricing.c
 *	  What a loader's look at a remote table changes in its prices.
 *
 *-------------------------------------------------------------------------
 */
#include "postgres.h"

#include "accounts/prices.h"
#include "accounts/pricing.h"
#include "accounts/rent.h"
#include "accounts/room.h"
#include "accounts/slices.h"
#include "accounts/staleness.h"
#include "accounts/tracking.h"
#include "shmem/lookup.h"
#include "shmem/queue.h"
#include "shmem/registry.h"
#include "shmem/shared.h"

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
 * Slices need their keys too.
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
	return awaited != NIL && !table->key.is_sliced ? awaited : tracked;
}

static double
view_row_limit(const ByTicket *ticket, const ByTable *table)
{
	if ((ticket->work & BY_WORK_REQUEST) || table->pinned ||
		by_cache_is_inline(by_cache, table->self.object))
		return Max((double) by_shared->capacity_bytes / BY_ROW_OVERHEAD_BYTES +
					   2,
				   MIN_VIEW_ROWS);
	return Max(table->rent.bytes, MIN_VIEW_ROWS);
}

/* Returns the columns to sample, and how many rows of a view to count. */
List *
by_pricing_begin(const ByTicket *ticket, const ByForeignTable *foreign,
				 double *view_rows)
{
	ByTable *table = by_ticket_lock(ticket);
	List *attnums = columns_to_price(table, foreign);

	*view_rows = view_row_limit(ticket, table);
	by_unlock();
	return attnums;
}

/* False if load_slice() has asked for what the column cannot give. */
static bool
adopt_key_kind(ByColumn *column, ByKeyKind kind)
{
	ByTable *table = column->table;
	bool is_held = false;
	bool is_requested = false;

	column->as_key.kind = kind;
	by_foreach_slice(slice, table)
	{
		if (slice->range.attnum != column->key.attnum ||
			by_key_admits(kind, &slice->range))
			continue;
		is_requested |= slice->part.requested;
		if (by_column_state(&slice->part) != BY_ABSENT ||
			slice->part.fingerprinted || slice->is_planned)
			is_held = true;
		else
			by_slice_remove(slice);
	}
	if (is_held)
	{
		by_room_evict(table, BY_CAUSE_NO_KEY);
		by_slices_forget_key(table, (AttrNumber) column->key.attnum);
	}
	return !is_requested;
}

/* Would a refresh let the copy answer scans that it now refuses? */
static bool
improves_on_copy(const ByTable *table, const ByTraits *traits,
				 const ByFoundColumn *found, int nfound)
{
	const ByTraits *held = &table->copy.traits;

	for (int i = 0; i < nfound; i++)
	{
		const ByColumn *column = by_column_find(table, found[i].attnum);

		if (column->in_copy &&
			(found[i].fidelity.use > column->copy_fidelity.use ||
			 (found[i].fidelity.declaration != 0 &&
			  column->copy_fidelity.declaration == 0)))
			return true;
	}
	return traits->extensions != 0 && (traits->listed != held->listed ||
									   traits->extensions != held->extensions);
}

static ByReason
adopt_description(ByTable *table, ByCause cause, const ByTraits *traits,
				  const ByFoundColumn *found, int nfound)
{
	ByReason refusal = {cause, table->key.relation};

	table->price.refusal = cause;
	table->price.traits = *traits;
	if (refusal.cause != BY_CAUSE_NONE)
	{
		table->self.priced = true;
		table->price.asked_at_bytes = table->rent.bytes;
		return refusal;
	}

	if (OidIsValid(table->copy.relation) && !table->copy.stale &&
		improves_on_copy(table, traits, found, nfound))
		by_staleness_outdated(table);
	for (int i = 0; i < nfound; i++)
	{
		const ByFoundColumn *remote = &found[i];
		ByColumn *column = by_column_find(table, remote->attnum);

		column->fidelity = remote->fidelity;
		column->indexed = remote->indexed;
		if (remote->fidelity.use == BY_USE_NONE && column->requested &&
			refusal.cause == BY_CAUSE_NONE)
			refusal = (ByReason){remote->fidelity.limited_by,
								 table->key.relation, remote->attnum, 1};
		if (!adopt_key_kind(column, remote->key_kind) &&
			refusal.cause == BY_CAUSE_NONE)
			refusal = (ByReason){BY_CAUSE_NO_KEY, table->key.relation,
								 remote->attnum, 1};
	}
	return refusal;
}

/*
 * Returns the first reason why the table, or a column that load() asked for,
 * cannot be had.
 */
ByReason
by_pricing_described(const ByTicket *ticket, ByCause refusal,
					 const ByTraits *traits, const ByFoundColumn *found,
					 int nfound)
{
	ByReason reason = adopt_description(by_ticket_lock(ticket), refusal,
										traits, found, nfound);

	by_unlock();
	return reason;
}

static void
adopt_sample(ByTable *table, const ByFoundColumn *found, int nfound,
			 double rows)
{
	bool knows_rows = OidIsValid(table->copy.relation) && !table->copy.stale;

	by_prices_set_rows(
		table, knows_rows ? (double) table->copy.fingerprint.rows : rows);
	table->self.priced = true;
	table->price.asked_at_bytes = table->rent.bytes;
	for (int i = 0; i < nfound; i++)
	{
		const ByFoundColumn *remote = &found[i];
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

/* Takes the decisions that were waiting for this. */
void
by_pricing_sampled(const ByTicket *ticket, const ByFoundColumn *found,
				   int nfound, double rows)
{
	ByTable *table;

	by_rent_catch_up();
	table = by_ticket_lock(ticket);
	adopt_sample(table, found, nfound, rows);

	/* Scans that ran meanwhile have asked again. */
	if (is_fully_priced(table))
		(void) by_queue_take(table, BY_WORK_PRICE);
	if (ticket->work & BY_WORK_PRICE)
		by_room_decide_priced(ticket->key.database);
	by_unlock();
}
