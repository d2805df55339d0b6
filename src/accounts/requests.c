/*-------------------------------------------------------------------------
 *
 * requests.c
 *	  Calls of load(), from their submission to their outcome.
 *
 *-------------------------------------------------------------------------
 */
#include "postgres.h"

#include "miscadmin.h"
#include "storage/ipc.h"

#include "accounts/failures.h"
#include "accounts/idle.h"
#include "accounts/rent.h"
#include "accounts/requests.h"
#include "accounts/room.h"
#include "accounts/slices.h"
#include "accounts/tracking.h"
#include "shmem/lookup.h"
#include "shmem/queue.h"
#include "shmem/shared.h"

static ByTable *
track_table(const ByForeignTable *foreign)
{
	ByTableKey key = by_table_key(foreign);
	ByTable *table = by_table_find(&key);
	bool whole = by_table_wants_whole(foreign);

	/* To pruning, this is a request like a scan. */
	by_shared->requests++;
	if (table && !by_table_matches(table, foreign))
	{
		by_room_evict(table, BY_CAUSE_REDEFINED);
		by_table_forget(table);
	}
	table = by_table_track(foreign, true);
	if (table && table->whole != whole && table->requests.waiters == 0 &&
		(whole || !OidIsValid(table->copy.relation)))
		by_room_set_whole(table, whole);
	return table;
}

/* Bounds of different kinds cannot be compared. */
static bool
is_like_its_neighbours(const ByTable *table, const ByRange *range)
{
	by_foreach_slice(slice, table)
	{
		if (slice->range.attnum == range->attnum &&
			slice->range.kind != range->kind)
			return false;
	}
	return true;
}

/* The slices that hold the range, or NIL if there would be too many. */
static List *
track_slices(ByTable *table, const ByRange *range)
{
	List *parts = NIL;

	if (!by_slices_tile(table, range, true))
		return NIL;
	by_foreach_slice(slice, table)
	{
		if (by_range_overlaps(&slice->range, range))
			parts = lappend(parts, &slice->part);
	}
	return parts;
}

/* Returns what there is no room to track, if anything.  Needs the lock. */
static ByCause
submit(ByRequest *request, const ByForeignTable *foreign, List *attnums,
	   const ByRange *range)
{
	ByTable *table = track_table(foreign);
	List *columns = NIL;
	List *slices = NIL;
	ListCell *cell;

	if (table == NULL)
		return BY_CAUSE_UNTRACKED;
	foreach(cell, attnums)
	{
		AttrNumber attnum = by_foreign_attnum(
			foreign, by_foreign_column(foreign, (AttrNumber) lfirst_int(cell))
						 ->remote_name);
		ByColumn *column = by_column_track(table, foreign, attnum, true);

		if (column == NULL)
			return BY_CAUSE_UNTRACKED;
		columns = lappend(columns, column);
	}
	if (range && !is_like_its_neighbours(table, range))
		return BY_CAUSE_NO_KEY;
	if (range && (slices = track_slices(table, range)) == NIL)
		return BY_CAUSE_MANY_SLICES;

	*request = (ByRequest){table->key, table->serial, ++table->requests.made};
	foreach(cell, columns)
	{
		ByColumn *column = lfirst(cell);

		column->requested = true;
		request->attnums = lappend_int(request->attnums, column->key.attnum);
	}
	foreach(cell, slices)
		((ByColumn *) lfirst(cell))->requested = true;
	table->user = GetUserId();
	table->requests.waiters++;
	by_queue_work(table, BY_WORK_REQUEST);
	return BY_CAUSE_NONE;
}

static ByTable *
table_of(const ByRequest *request)
{
	ByTable *table = by_table_find(&request->key);

	return table && table->serial == request->serial ? table : NULL;
}

static bool
is_settled(void *arg)
{
	ByRequest *request = arg;
	const ByTable *table = table_of(request);

	if (table == NULL)
		return true;
	request->is_served = table->requests.served >= request->number;
	if (!request->is_served && table->requests.failed >= request->number &&
		table->requests.has_error)
	{
		request->is_blameless =
			table->requests.failed_attnum != InvalidAttrNumber &&
			!list_member_int(request->attnums, table->requests.failed_attnum);
		request->sqlstate = table->failures.sqlstate;
		strlcpy(request->error, table->failures.message,
				sizeof(request->error));
	}
	return request->is_served || table->requests.failed >= request->number;
}

/* The last caller to give up takes the load and its reservation away. */
static void
stop_waiting(int code, Datum arg)
{
	ByRequest *request = (ByRequest *) DatumGetPointer(arg);
	ByTable *table;

	by_lock(LW_EXCLUSIVE);
	table = table_of(request);
	if (table && --table->requests.waiters == 0 &&
		table->requests.made >
			Max(table->requests.served, table->requests.failed))
		by_failures_abandon(table);
	by_unlock();
}

/*
 * Returns what stands in the way, if anything.  A sliced table takes a range,
 * whose key is among the columns.
 */
ByCause
by_request_submit(ByRequest *request, const ByForeignTable *foreign,
				  List *attnums, const ByRange *range)
{
	ByCause obstacle;

	by_rent_catch_up();
	by_lock(LW_EXCLUSIVE);
	by_room_follow_settings();
	if (by_shared->capacity_bytes == 0)
		obstacle = BY_CAUSE_OVER_BUDGET;
	else
		obstacle = submit(request, foreign, attnums, range);
	by_unlock();
	return obstacle;
}

/* Fills in the outcome. */
void
by_request_await(ByRequest *request)
{
	PG_ENSURE_ERROR_CLEANUP(stop_waiting, PointerGetDatum(request));
	{
		by_idle_await(is_settled, request);
	}
	PG_END_ENSURE_ERROR_CLEANUP(stop_waiting, PointerGetDatum(request));
	stop_waiting(0, PointerGetDatum(request));
}

/* For the loader that serves it. */
ByRequestState
by_request_state(const ByTicket *ticket)
{
	const ByTable *table = by_ticket_lock(ticket);
	bool has_copy = OidIsValid(table->copy.relation);
	ByRequestState state = {has_copy, has_copy,
							table->requests.made > ticket->request,
							table->requests.made};

	by_foreach_object(part, table)
	{
		if (part->requested &&
			(!part->in_copy || by_column_state(part) != BY_CACHED))
			state.is_held = false;
	}
	by_unlock();
	return state;
}

ByOutcome
by_request_reserve(const ByTicket *ticket)
{
	ByOutcome outcome = by_room_demand(by_ticket_lock(ticket));

	by_unlock();
	return outcome;
}
