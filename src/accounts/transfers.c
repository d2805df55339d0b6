/*-------------------------------------------------------------------------
 *
 * transfers.c
 *	  A load, a refresh or a rewrite, from its plan to its publication.
 *
 *-------------------------------------------------------------------------
 */
#include "postgres.h"

#include "utils/timestamp.h"

#include "accounts/checks.h"
#include "accounts/pace.h"
#include "accounts/prices.h"
#include "accounts/refreshes.h"
#include "accounts/rent.h"
#include "accounts/room.h"
#include "accounts/slice_jobs.h"
#include "accounts/slots.h"
#include "accounts/staleness.h"
#include "accounts/tracking.h"
#include "accounts/transfers.h"
#include "shmem/journal.h"
#include "shmem/lookup.h"
#include "shmem/queue.h"
#include "shmem/shared.h"

/* How far a load that the policy chose may exceed its estimate. */
#define OVERRUN_FACTOR 2.0
#define OVERRUN_BYTES (256 * 1024.0)
#define OVERRUN_LESSON 4.0

/* A first load of whole columns builds on the table's slices. */
static void
plan_rows(ByTransferPlan *plan, ByTable *table)
{
	const ByTable *lender = by_prices_lender(table);
	const ByTable *base = lender ? lender : table;

	plan->wanted = by_slices_plan(table, &plan->reason);
	plan->held = by_slices_in_copy(base);
	plan->checked = by_check_rows(base);
	plan->is_borrowed = lender != NULL;
	if (!base->key.is_sliced || plan->held != NIL)
		plan->old = base->copy;
}

/* Returns the columns that the copy should have. */
static List *
make_plan(ByTransferPlan *plan, const ByTicket *ticket, ByTable *table,
		  int natts)
{
	bool requested = (ticket->work & BY_WORK_REQUEST) != 0;
	List *attnums = NIL;

	(void) by_queue_take(table, BY_WORK_LOAD | BY_WORK_REFRESH);
	if (table->key.is_sliced)
		by_prices_publish(table);
	plan->is_eager = requested || table->pinned;
	plan->reason =
		(ByReason){.cause = table->pinned ? BY_CAUSE_PINNED : BY_CAUSE_PAID,
				   .relation = table->key.relation,
				   .verdict = table->choice.verdict};
	if (requested)
		plan->reason.cause = BY_CAUSE_REQUESTED;
	plan->adds_objects = by_column_state(&table->self) == BY_LOADING;
	plan_rows(plan, table);
	plan->expected_bytes = (double) by_prices_reserved_bytes(table);
	plan->estimated_rows = table->price.estimated_rows;
	plan->limit_bytes = by_prices_uncompressed_bytes(table);
	if (plan->is_eager)
		plan->limit_bytes =
			Max(plan->limit_bytes, (double) by_shared->capacity_bytes);
	plan->limit_bytes = OVERRUN_FACTOR * plan->limit_bytes + OVERRUN_BYTES;

	by_foreach_column(column, table)
	{
		plan->held_columns += column->in_copy;
		if (by_column_state(column) == BY_ABSENT || column->key.attnum > natts)
			continue;
		attnums = lappend_int(attnums, column->key.attnum);
		if (by_cache_state(by_cache, column->object) == BY_LOADING &&
			plan->reason.ncolumns++ == 0)
			plan->reason.attnum = (AttrNumber) column->key.attnum;
	}
	plan->adds_objects |=
		plan->reason.ncolumns > 0 || plan->reason.nslices > 0;
	return attnums;
}

/* Sets "is_wanted" to false if there is nothing to transfer. */
ByTransferPlan
by_transfer_plan(const ByTicket *ticket, const ByForeignTable *foreign)
{
	ByTable *table = by_ticket_lock(ticket);
	ByTransferPlan plan = {0};

	if (by_slices_settle(table))
		plan.attnums = make_plan(&plan, ticket, table, foreign->natts);
	plan.is_wanted = plan.adds_objects ||
					 (OidIsValid(table->copy.relation) &&
					  (table->copy.stale || (ticket->work & BY_WORK_REQUEST)));
	by_unlock();
	return plan;
}

/*
 * Gives up the columns that cannot be had.  For the others, fills in the width
 * from the last sample, and says whether the copy has them as they are
 * defined.
 */
void
by_transfer_columns_described(const ByTicket *ticket, ByFoundColumn *found,
							  int nfound, bool *is_held)
{
	const ByTable *table = by_ticket_lock(ticket);
	const ByTable *lender = by_prices_lender(table);

	for (int i = 0; i < nfound; i++)
	{
		const ByColumn *column = by_column_find(table, found[i].attnum);
		const ByColumn *held =
			lender ? by_column_find(lender, found[i].attnum) : column;

		found[i].wire_width = column->wire_width;
		is_held[i] = held && held->in_copy &&
					 held->copy_definition == found[i].definition;
		if (found[i].fidelity.use == BY_USE_NONE &&
			by_cache_state(by_cache, column->object) != BY_ABSENT)
			by_cache_drop(by_cache, column->object);
	}
	by_unlock();
}

static bool
still_pays(ByTransferPlan *plan, ByTable *table, double rows, double new_rows,
		   double price_bytes)
{
	if (plan->is_eager)
		return true;
	if (plan->adds_objects)
	{
		if (rows <= OVERRUN_FACTOR * plan->estimated_rows +
						OVERRUN_BYTES / BY_ROW_OVERHEAD_BYTES)
			return true;
		by_prices_set_rows(table, rows);
		by_room_cancel_loads(table);
		by_prices_doubt(table);
		by_prices_publish(table);
		return false;
	}

	table->refreshes.price_bytes = price_bytes + BY_LOAD_OVERHEAD_BYTES;
	plan->reason.verdict = by_refreshes_verdict(table);
	if (table->refreshes.offer_bytes > 0)
		plan->reason.cause = BY_CAUSE_AWAITED;
	plan->limit_bytes +=
		OVERRUN_FACTOR * (price_bytes + new_rows * BY_ROW_OVERHEAD_BYTES);
	return price_bytes <= by_refreshes_budget(table);
}

/* The chunks have told the true price.  Is the transfer still worth it? */
bool
by_transfer_priced(const ByTicket *ticket, ByTransferPlan *plan, int64 rows,
				   int64 new_rows, double price_bytes)
{
	bool pays = still_pays(plan, by_ticket_lock(ticket), (double) rows,
						   (double) new_rows, price_bytes);

	by_unlock();
	return pays;
}

void
by_transfer_fetch_began(const ByTicket *ticket, int64 rows, int64 bytes)
{
	ByProgress *progress = &by_slot_mine()->progress;

	(void) by_ticket_lock(ticket);
	progress->phase = BY_PHASE_FETCHING;
	progress->rows_expected = rows;
	progress->bytes_expected = bytes;
	by_unlock();
}

/* False if the transfer has outgrown its limit. */
bool
by_transfer_piece_arrived(const ByTicket *ticket, ByTransferPlan *plan,
						  int64 rows, int64 bytes)
{
	ByTable *table = by_ticket_lock(ticket);
	bool has_overrun;

	by_slot_mine()->progress.rows_done += rows;
	by_slot_mine()->progress.bytes_done += bytes;
	plan->arrived_bytes += (double) (bytes + rows * BY_ROW_OVERHEAD_BYTES);
	has_overrun = plan->arrived_bytes > plan->limit_bytes;
	if (has_overrun && !plan->is_eager)
	{
		table->price.estimate_factor *= OVERRUN_LESSON;
		table->refreshes.price_bytes *= OVERRUN_LESSON;
		by_prices_doubt(table);
		by_prices_publish(table);
	}
	by_unlock();
	return !has_overrun;
}

/* Returns a number that names the new copy. */
uint64
by_transfer_writing_began(const ByTicket *ticket)
{
	uint64 serial;

	(void) by_ticket_lock(ticket);
	serial = by_shared->next_serial++;
	by_slot_mine()->progress.phase = BY_PHASE_WRITING;
	by_unlock();
	return serial;
}

void
by_transfer_rows_written(const ByTicket *ticket, int64 rows)
{
	(void) by_ticket_lock(ticket);
	by_slot_mine()->progress.rows_done = rows;
	by_unlock();
}

static void
note_lacking_indexes(ByTable *table, const ByForeignTable *foreign,
					 List *names)
{
	by_foreach_column(column, table)
	{
		const char *name =
			column->key.attnum <= foreign->natts
				? by_foreign_column(foreign, (AttrNumber) column->key.attnum)
					  ->remote_name
				: NULL;

		column->lacks_index =
			name && list_member(names, makeString(pstrdup(name)));
	}
}

/*
 * Before the commit, from which on a sweeper would take the copy for a
 * leftover. It lacks the remote's indexes on the columns with these names.
 */
void
by_transfer_copy_built(const ByTicket *ticket, const ByForeignTable *foreign,
					   Oid copy, List *unindexed)
{
	note_lacking_indexes(by_ticket_lock(ticket), foreign, unindexed);
	by_slot_mine()->unpublished_copy = copy;
	by_unlock();
}

/*
 * Just before the commit.  From here on, a job that ends without publishing
 * the copy loses it.
 */
void
by_transfer_delta_written(const ByTicket *ticket, Oid copy,
						  TransactionId delta)
{
	ByTable *table = by_ticket_lock(ticket);

	if (table->copy.relation == copy)
		table->copy.pending_delta = delta;
	by_unlock();
}

static void
mark_loaded(const ByColumn *column, double delay_ms)
{
	if (by_cache_state(by_cache, column->object) == BY_LOADING)
		by_cache_loaded(by_cache, column->object, delay_ms);
}

static void
publish(const ByTransferPlan *plan, ByTable *table, const ByCopy *copy,
		const ByFoundColumn *found, int nfound, int64 bytes)
{
	double delay_ms =
		(double) (GetCurrentTimestamp() - copy->validated_at) / 1000;
	bool requested = plan->reason.cause == BY_CAUSE_REQUESTED;

	if (table->copy.relation != copy->relation)
		by_slot_mine()->retired_copy = table->copy.relation;
	by_slot_mine()->unpublished_copy = InvalidOid;
	if (!OidIsValid(table->copy.relation))
		by_pace_transferred(table, bytes, delay_ms);
	table->copy = *copy;
	table->price.estimated_rows = (double) copy->fingerprint.rows;
	table->price.estimate_factor = 1.0;

	mark_loaded(&table->self, delay_ms);
	by_foreach_column(column, table)
		column->in_copy = column->fingerprinted = false;
	for (int i = 0; i < nfound; i++)
	{
		const ByFoundColumn *remote = &found[i];
		ByColumn *column = by_column_find(table, remote->attnum);

		column->in_copy = true;
		column->fingerprinted =
			!copy->traits.chunked || remote->depends_on_catalogs;
		column->copy_fidelity = remote->fidelity;
		column->copy_definition = remote->definition;
		mark_loaded(column, delay_ms);
	}

	by_slices_published(table, true, delay_ms);

	by_journal_change(table,
					  plan->adds_objects ? BY_ACTION_LOAD : BY_ACTION_REFRESH,
					  &plan->reason, bytes);
	by_staleness_transferred(table);
	by_refreshes_transferred(table, bytes, requested, !plan->adds_objects);
	by_checks_transferred(table, requested, !plan->adds_objects);
	if (requested)
		table->waits_paid_until = 0;
	by_slices_yield_to(table);
	by_prices_publish(table);
	by_room_trim();
}

/*
 * The copy, which may be the old one, holds these columns.  If all of the
 * table was evicted meanwhile, it is left to the sweeper.
 */
void
by_transfer_ended(const ByTicket *ticket, const ByTransferPlan *plan,
				  const ByCopy *copy, const ByFoundColumn *found, int nfound,
				  int64 *bytes)
{
	ByTable *table;

	by_rent_catch_up();
	table = by_ticket_lock(ticket);
	if (by_column_state(&table->self) != BY_ABSENT &&
		(copy->relation != plan->old.relation ||
		 copy->relation == table->copy.relation))
	{
		by_ticket_bill(ticket, *bytes);
		publish(plan, table, copy, found, nfound, *bytes);
		*bytes = 0;
	}
	by_unlock();
}

/*
 * False unless the copy has evicted columns or slices.  Lists the other
 * columns, and the ranges of the rows that stay, or NIL for all.
 */
bool
by_shrink_plan(const ByTicket *ticket, ByCopy *old, List **survivors,
			   List **wanted)
{
	ByTable *table = by_ticket_lock(ticket);
	bool has_evictions = false;

	*survivors = NIL;
	*wanted = by_slices_settle(table) ? by_slices_plan(table, NULL) : NIL;
	*old = table->copy;
	by_foreach_slice(slice, table)
		has_evictions |= slice->part.in_copy && !slice->is_planned;
	by_foreach_column(column, table)
	{
		if (column->in_copy && by_column_state(column) != BY_ABSENT)
			*survivors = lappend_int(*survivors, column->key.attnum);
		else
			has_evictions |= column->in_copy;
	}

	/* With no slice to keep, the load of the next ones replaces the copy. */
	has_evictions &= *wanted != NIL || !table->key.is_sliced;
	by_unlock();
	return has_evictions;
}

/* The rows are the same, so all that checks have found still holds. */
static void
publish_shrunk(ByTable *table, const ByCopy *copy, List *attnums)
{
	by_slot_mine()->retired_copy = table->copy.relation;
	by_slot_mine()->unpublished_copy = InvalidOid;
	table->copy.relation = copy->relation;
	table->copy.filenode = copy->filenode;
	table->copy.size_bytes = copy->size_bytes;
	table->copy.evicted_rows = copy->evicted_rows;
	by_foreach_column(column, table)
		column->in_copy = list_member_int(attnums, column->key.attnum);
	by_slices_published(table, false, 0);
	by_prices_publish(table);
	by_room_trim();
}

/* With no new copy, the old one could not be read. */
void
by_shrink_ended(const ByTicket *ticket, Oid old, const ByCopy *copy,
				List *survivors)
{
	ByTable *table = by_ticket_lock(ticket);

	if (table->copy.relation == old && OidIsValid(copy->relation))
		publish_shrunk(table, copy, survivors);
	else if (table->copy.relation == old)
		by_room_evict(table, BY_CAUSE_COPY_LOST);
	by_unlock();
}

/* The one that this loader has just replaced, if any.  Only it sets that. */
Oid
by_transfer_retired_copy(void)
{
	return by_slot_mine()->retired_copy;
}

void
by_transfer_retired_copy_dropped(void)
{
	by_lock(LW_EXCLUSIVE);
	by_slot_mine()->retired_copy = InvalidOid;
	by_unlock();
}
