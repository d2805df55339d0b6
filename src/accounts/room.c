/*-------------------------------------------------------------------------
 *
 * room.c
 *	  Carries out the policy's decisions on the shared state.
 *
 * A decision takes effect here at once: a victim is no longer served, and
 * a chosen object holds its room.  The workers then make the disk agree.
 * All of these need the lock exclusively.
 *
 *-------------------------------------------------------------------------
 */
#include "postgres.h"

#include "access/htup_details.h"
#include "utils/timestamp.h"

#include "accounts/needs.h"
#include "accounts/pace.h"
#include "accounts/prices.h"
#include "accounts/room.h"
#include "accounts/slice_rent.h"
#include "config/policy_settings.h"
#include "shmem/journal.h"
#include "shmem/lookup.h"
#include "shmem/queue.h"
#include "shmem/shared.h"

static void
retire_copy(ByTable *table)
{
	if (!OidIsValid(table->copy.relation))
		return;
	table->copy = (ByCopy){0};
	by_foreach_object(part, table)
		part->in_copy = part->fingerprinted = part->lacks_index = false;
	(void) by_queue_take(table,
						 BY_WORK_SHRINK | BY_WORK_REFRESH | BY_WORK_CHECK);
	by_queue_sweep(table->key.database);
}

static void
on_load(void *arg, ByObjectId object)
{
	by_queue_work(by_objects[object]->table, BY_WORK_LOAD);
}

static void
on_evict(void *arg, ByObjectId object, double utility)
{
	ByColumn *column = by_objects[object];
	ByTable *table = column->table;
	ByReason reason = {.cause = *(ByCause *) arg,
					   .relation = table->key.relation,
					   .attnum = (AttrNumber) column->key.attnum,
					   .ncolumns = 1,
					   .verdict.benefit = utility};

	if (column->is_slice)
	{
		reason.slice_key = reason.attnum;
		reason.attnum = InvalidAttrNumber;
	}
	by_journal_change(table, BY_ACTION_EVICT, &reason,
					  by_cache_object_bytes(by_cache, object));
	if (column == &table->self)
		retire_copy(table);
	else
		by_queue_work(table, BY_WORK_SHRINK);
}

static ByCause displaced = BY_CAUSE_DISPLACED;
static ByCause over_budget = BY_CAUSE_OVER_BUDGET;
static const ByListener making_room = {on_load, on_evict, &displaced};
static const ByListener trimming = {on_load, on_evict, &over_budget};

/* What adding it to its table's copy moves besides the object itself. */
static double
extension_cost(const ByColumn *part)
{
	const ByTable *table = part->table;

	if (!OidIsValid(table->copy.relation))
		return 0;
	if (!table->copy.traits.chunked && (!part->is_slice || table->copy.stale))
		return by_prices_copy_wire_bytes(table);
	return table->copy.stale ? table->refreshes.price_bytes
							 : BY_LOAD_OVERHEAD_BYTES;
}

/* In a scan, each table's own object is followed by its columns and slices. */
double
by_room_surcharge(const ByScan *scan)
{
	const ByTable *charged = NULL;
	double surcharge = 0;

	for (int i = 0; i < scan->nobjects; i++)
	{
		const ByTable *table = by_objects[scan->objects[i]]->table;

		if (table != charged &&
			by_cache_state(by_cache, scan->objects[i]) == BY_ABSENT)
		{
			surcharge += (extension_cost(by_objects[scan->objects[i]]) +
						  by_pace_latency_bytes(table)) *
						 table->cost_per_byte;
			charged = table;
		}
	}
	return surcharge;
}

static void
demand_pinned(const ByScan *scan)
{
	int end;

	for (int start = 0; start < scan->nobjects; start = end)
	{
		const ByTable *table = by_objects[scan->objects[start]]->table;
		bool priced = true;

		for (end = start; end < scan->nobjects &&
						  by_objects[scan->objects[end]]->table == table;
			 end++)
			priced &= by_objects[scan->objects[end]]->priced;
		if (table->pinned && priced)
		{
			ByScan part = {.nobjects = end - start,
						   .objects = &scan->objects[start],
						   .delay_ms = -1};

			(void) by_cache_demand(by_cache, &part, &making_room);
		}
	}
}

/* The load is expected to be as quick as the table's bypasses have been. */
static void
note_purchase(ByTable *table, const ByVerdict *verdict, TimestampTz now)
{
	double bytes = verdict->price / table->cost_per_byte;
	double expected_ms = bytes * table->rent.ms / Max(table->rent.bytes, 1);

	if (by_load_bandwidth_kb > 0)
		expected_ms = Max(expected_ms, bytes / (by_load_bandwidth_kb * 1.024));
	table->choice.verdict = by_pace_verdict(table, *verdict, 1);
	table->choice.made_at = now;
	table->choice.expected_ms = expected_ms;
	if (table->key.is_sliced && (table->jobs.due & BY_WORK_LOAD))
		by_slice_account_bought(&table->slicing, bytes);
}

/* Asks the policy about the absent objects of a scan that it has observed. */
ByVerdict
by_room_decide(ByScan *scan, TimestampTz now)
{
	ByVerdict verdict;
	bool priced = true;
	bool backing_off = false;

	for (int i = 0; i < scan->nobjects; i++)
	{
		const ByColumn *column = by_objects[scan->objects[i]];

		if (by_column_state(column) == BY_ABSENT)
		{
			priced &= column->priced;
			backing_off |= by_queue_is_backing_off(column->table, now) ||
						   column->table->price.refusal != BY_CAUSE_NONE ||
						   (column != &column->table->self &&
							column->fidelity.use == BY_USE_NONE);
		}
	}

	if (!backing_off)
		demand_pinned(scan);
	scan->surcharge = by_room_surcharge(scan);
	verdict = by_cache_standing(by_cache, scan);
	if (priced && !backing_off && by_slice_rent_may_buy(scan, verdict.price))
		verdict = by_cache_decide(by_cache, scan, &making_room);
	else
		verdict.outcome = priced ? BY_UNPAID : BY_UNPRICED;

	for (int i = 0; i < scan->nobjects; i++)
	{
		ByColumn *column = by_objects[scan->objects[i]];

		column->awaiting_price = !priced;
		if (verdict.outcome == BY_LOAD && column == &column->table->self)
			note_purchase(column->table, &verdict, now);
	}
	return verdict;
}

static int
compare_last_requests(const ListCell *a, const ListCell *b)
{
	int64 left = ((const ByTable *) lfirst(a))->self.last_request;
	int64 right = ((const ByTable *) lfirst(b))->self.last_request;

	return (left > right) - (left < right);
}

/*
 * Takes the decisions that were waiting for a price, so that a load does not
 * have to wait for the scan to come again.  Only each table's latest scan is
 * considered.
 */
void
by_room_decide_priced(Oid database)
{
	static ByObjectId objects[BY_MAX_SCAN_OBJECTS];
	ByScan scan = {.objects = objects, .delay_ms = -1};
	TimestampTz now = GetCurrentTimestamp();
	List *tables = NIL;
	HASH_SEQ_STATUS status;
	ByTable *table;
	ListCell *cell;

	hash_seq_init(&status, by_tables);
	while ((table = hash_seq_search(&status)) != NULL)
	{
		if (table->key.database == database && table->self.awaiting_price)
			tables = lappend(tables, table);
	}
	list_sort(tables, compare_last_requests);

	foreach(cell, tables)
	{
		const ListCell *next = lnext(tables, cell);

		table = lfirst(cell);
		objects[scan.nobjects++] = table->self.object;
		by_foreach_object(part, table)
		{
			if (part->awaiting_price && !table->whole &&
				part->last_request == table->self.last_request &&
				scan.nobjects < BY_MAX_SCAN_OBJECTS / 2)
				objects[scan.nobjects++] = part->object;
		}
		if (next == NULL || compare_last_requests(cell, next) != 0 ||
			scan.nobjects == BY_MAX_SCAN_OBJECTS)
		{
			(void) by_room_decide(&scan, now);
			scan.nobjects = 0;
		}
	}
	list_free(tables);
}

/* Reserves room for what load() asked for, keeping what the table has. */
ByOutcome
by_room_demand(ByTable *table)
{
	static ByObjectId objects[MaxHeapAttributeNumber + 1 + BY_MAX_SLICES];
	ByScan scan = {.objects = objects, .delay_ms = -1};

	objects[scan.nobjects++] = table->self.object;
	by_foreach_object(part, table)
	{
		if (part->requested && !table->whole)
			objects[scan.nobjects++] = part->object;
	}
	return by_cache_demand(by_cache, &scan, &making_room).outcome;
}

static void
cancel_load(const ByColumn *column)
{
	if (by_cache_state(by_cache, column->object) == BY_LOADING)
		by_cache_drop(by_cache, column->object);
}

/* A column that was evicted and chosen again is still in the copy. */
void
by_room_cancel_loads(ByTable *table)
{
	by_foreach_object(part, table)
		cancel_load(part);
	cancel_load(&table->self);
	by_room_queue_shrink(table);
}

/* If the copy has a column or a slice that holds no room. */
void
by_room_queue_shrink(ByTable *table)
{
	by_foreach_object(part, table)
	{
		if (part->in_copy && by_column_state(part) == BY_ABSENT)
			by_queue_work(table, BY_WORK_SHRINK);
	}
}

/* Drops the table's copy, and any load of it, but keeps its history. */
void
by_room_evict(ByTable *table, ByCause cause)
{
	ByReason reason = {.cause = cause, .relation = table->key.relation};

	if (OidIsValid(table->copy.relation))
		by_journal_change(table, BY_ACTION_EVICT, &reason,
						  table->copy.size_bytes);
	by_queue_cancel(table);
	by_foreach_object(part, table)
	{
		if (by_cache_state(by_cache, part->object) != BY_ABSENT)
			by_cache_drop(by_cache, part->object);
	}
	if (by_column_state(&table->self) != BY_ABSENT)
		by_cache_drop(by_cache, table->self.object);
	retire_copy(table);
	by_prices_publish(table);
}

/* Starts the table again at the given granularity. */
void
by_room_set_whole(ByTable *table, bool whole)
{
	by_room_evict(table, BY_CAUSE_REGRAINED);
	table->whole = whole;
	table->self.priced = false;
	table->price.asked_at_bytes = 0;
}

void
by_room_trim(void)
{
	by_cache_trim(by_cache, &trimming);
}

static void
evict_all_slices(void)
{
	HASH_SEQ_STATUS status;
	ByTable *table;

	hash_seq_init(&status, by_tables);
	while ((table = hash_seq_search(&status)) != NULL)
	{
		if (table->key.is_sliced)
			by_room_evict(table, BY_CAUSE_NO_SLICES);
	}
}

/* Whichever process first sees reloaded settings applies them for all. */
void
by_room_follow_settings(void)
{
	ByCacheConfig config;

	if (PgReloadTime <= by_shared->settings_read_at)
		return;
	by_shared->settings_read_at = PgReloadTime;
	by_policy_settings_get(&config);
	by_shared->capacity_bytes = config.capacity_bytes;
	by_cache_configure(by_cache, &config, &trimming);
	if (!by_finds_slices)
		evict_all_slices();
}
