/*-------------------------------------------------------------------------
 *
 * rent.c
 *	  Where each scan's rent is counted, and a load is asked for.
 *
 * A scan that can bring no decision nearer is left pending, and entered with
 * others under one exclusive lock.
 *
 *-------------------------------------------------------------------------
 */
#include "postgres.h"

#include "storage/ipc.h"
#include "utils/timestamp.h"

#include "accounts/bill.h"
#include "accounts/checks.h"
#include "accounts/pace.h"
#include "accounts/prices.h"
#include "accounts/refreshes.h"
#include "accounts/rent.h"
#include "accounts/room.h"
#include "accounts/tracking.h"
#include "shmem/journal.h"
#include "shmem/lookup.h"
#include "shmem/pending.h"
#include "shmem/queue.h"
#include "shmem/registry.h"
#include "shmem/shared.h"
#include "shmem/timing.h"

/* No load is cheaper than this, so the price is of no interest before. */
#define FIRST_PRICING_BYTES (2.0 * BY_LOAD_OVERHEAD_BYTES)

/* Tables grow, shrink and get redefined: ask again, ever more rarely. */
#define REPRICING_FACTOR 4
#define REPRICING_BYTES (1024 * 1024.0)

/* Some slices have no price until they are counted, and they keep coming. */
#define SLICE_PRICING_BYTES (16.0 * BY_LOAD_OVERHEAD_BYTES)

/*
 * The most that a session's pending scans add up to.  Time is what tells a
 * slow hit, and pays for a check.
 */
#define MAX_PENDING_BYTES 16384.0
#define MAX_PENDING_MS 20.0

#define MAX_PENDING_TABLES 16

typedef struct Scan
{
	ByScanRecord record;
	TimestampTz time;
	int ntables;
	const ByBilledTable *tables;
	const ByFootprint *footprint;
	ByYield yield; /* once it is entered */
} Scan;

/* Followed by its footprint, and the columns and wants of each table. */
typedef struct PendingScan
{
	ByScanRecord record;
	int ntables;
	ByBilledTable tables[MAX_PENDING_TABLES];
} PendingScan;

/* Static, because a scan is also recorded while its transaction aborts. */
static ByBilledTable scan_tables[BY_MAX_SCAN_OBJECTS];
static ByBill bill;
static ByBill bill_without_slices;

static ByVerdict
standing(const ByNeeds *needs)
{
	bool priced = true;
	ByVerdict verdict;

	by_bill_begin(&bill);
	for (int i = 0; i < needs->ntables; i++)
	{
		ByBilledTable table = by_billed_table(&needs->tables[i]);

		priced &= by_bill_add_known(&bill, &table);
	}
	bill.scan.surcharge = by_room_surcharge(&bill.scan);
	verdict = by_cache_standing(by_cache, &bill.scan);
	verdict.outcome = priced ? BY_UNPAID : BY_UNPRICED;
	return verdict;
}

/* How far the scan's missing objects are from paying, for EXPLAIN. */
ByVerdict
by_rent_standing(const ByNeeds *needs)
{
	ByVerdict verdict;

	by_rent_catch_up();
	by_lock(LW_SHARED);
	verdict = standing(needs);
	if (bill.scan.nobjects > 0)
		verdict = by_pace_verdict(by_objects[bill.scan.objects[0]]->table,
								  verdict, 1);
	by_unlock();
	return verdict;
}

/* False if its objects cannot be tracked. */
static bool
draw_up(ByBill *target, const Scan *ended, bool with_slices)
{
	const ByScanRecord *record = &ended->record;

	by_bill_begin(target);
	target->scan.hit = record->hit;
	target->scan.delay_ms = record->hit ? -1 : record->delay_ms;
	for (int i = 0; i < ended->ntables; i++)
	{
		ByBilledTable need = with_slices
								 ? ended->tables[i]
								 : by_billed_without_slices(&ended->tables[i]);
		ByTable *table = by_bill_add(target, &need, record->reason.cause);

		if (table == NULL)
			return false;
		table->user = record->user;
		if (i == 0)
			target->scan.yield = by_pace_worth_bytes(table, &ended->yield) *
								 table->cost_per_byte;
	}
	return true;
}

/* How much more rent makes the object's price worth asking. */
static double
bytes_until_pricing(const ByColumn *column)
{
	const ByTable *table = column->table;
	double rent_bytes = table->rent.bytes - 2 * by_pace_latency_bytes(table);

	if (column->priced)
		return REPRICING_FACTOR * table->price.asked_at_bytes +
			   REPRICING_BYTES - rent_bytes;

	/*
	 * With no room, the only use of the trace is advice, which needs every
	 * size.
	 */
	if (table->pinned || by_shared->capacity_bytes == 0 ||
		by_cache_is_inline(by_cache, column->object))
		return 0;

	/* The first slice to be bought is one that has been read again. */
	if (table->key.is_sliced && !table->self.priced &&
		!table->has_reread_slice)
		return SLICE_PRICING_BYTES;
	if (column->is_slice && table->price.asked_at_bytes > 0)
		return SLICE_PRICING_BYTES + table->price.asked_at_bytes - rent_bytes;
	return FIRST_PRICING_BYTES + table->price.asked_at_bytes - rent_bytes;
}

static void
ask_price(const ByColumn *column, TimestampTz now)
{
	if (bytes_until_pricing(column) <= 0 &&
		!by_queue_is_backing_off(column->table, now))
		by_queue_work(column->table, BY_WORK_PRICE);
}

static ByCost
cost_of(const ByScanRecord *record)
{
	return (ByCost){record->delay_ms, (double) record->yield_bytes};
}

static void
charge_bypass(ByTable *table, const Scan *ended)
{
	ByCost cost = cost_of(&ended->record);

	if (table == NULL)
		return;
	table->rent.bytes += by_pace_worth_bytes(table, &ended->yield);
	table->rent.ms += cost.ms;
	by_cost_blend(&table->rent.typical, cost);
}

static void
charge_tables(const Scan *ended, bool has_columns)
{
	const ByScanRecord *record = &ended->record;
	ByCost cost = cost_of(record);
	ByCost share = {cost.ms / ended->ntables, cost.bytes / ended->ntables};

	for (int i = 0; i < ended->ntables; i++)
	{
		ByTable *table = by_table_find(&ended->tables[i].key);
		double worth_bytes;

		if (table == NULL)
			continue;
		worth_bytes = by_pace_worth_bytes(table, &ended->yield);
		if (!record->hit)
			charge_bypass(table, ended);
		if (table->key.is_sliced && !record->hit && !has_columns)
			charge_bypass(by_table_twin(&table->key), ended);
		if (table->key.is_sliced)
			by_slice_account_scanned(&table->slicing, record->hit,
									 worth_bytes);
		if (has_columns && OidIsValid(table->copy.relation))
		{
			by_checks_scanned(table, record->reason.cause, record->hit, share,
							  ended->time);
			by_refreshes_scanned(table, record->hit,
								 worth_bytes / ended->ntables, ended->time);
		}
	}
}

/* A bypass says what the remote takes, whatever its cause. */
static void
note_timing(const ByScanRecord *record, const ByTable *table)
{
	if (table && record->hit)
		by_timing_note_hit(table, record->statement, cost_of(record),
						   record->is_selective);
	else if (table)
		by_timing_note_bypass(table, record->statement, cost_of(record));
}

/*
 * A refusal rests on a description of the remote table, which may be out of
 * date.
 */
static void
reconsider_refusal(const Scan *ended, const ByTable *table)
{
	charge_tables(ended, false);
	if (table && table->self.priced)
		ask_price(&table->self, ended->time);
}

static ByVerdict
decide(ByScan *scan, TimestampTz now)
{
	ByVerdict verdict = by_room_decide(scan, now);

	for (int i = 0; i < scan->nobjects; i++)
		ask_price(by_objects[scan->objects[i]], now);
	return by_pace_verdict(by_objects[scan->objects[0]]->table, verdict, 1);
}

static void
observe(const ByScan *scan, const Scan *ended)
{
	by_cache_observe(by_cache, scan);
	by_journal_trace(scan, &ended->yield, ended->time);
}

static void
observe_alternative(ByScan scan)
{
	scan.is_alternative = true;
	by_cache_observe(by_cache, &scan);
}

/*
 * A bypass for want of slices pays toward whole columns too, and those come
 * first.  Their price is only for the rows that the slices lack.
 */
static void
account_for_missing_slices(Scan *ended, bool has_bill)
{
	ByReason *reason = &ended->record.reason;
	ByScan *whole = &bill_without_slices.scan;
	bool has_whole = draw_up(&bill_without_slices, ended, false);

	charge_tables(ended, false);
	if (has_bill && bill.is_complete)
	{
		observe(&bill.scan, ended);
		observe_alternative((ByScan){.nobjects = bill.nothers,
									 .objects = bill.others,
									 .yield = bill.scan.yield,
									 .delay_ms = bill.scan.delay_ms});
		if (has_whole)
			observe_alternative(*whole);
	}
	else
	{
		if (reason->cause == BY_CAUSE_MISSING)
			reason->cause =
				has_bill ? BY_CAUSE_MANY_SLICES : BY_CAUSE_UNTRACKED;
		if (has_whole)
			observe(whole, ended);
	}

	if (has_whole)
	{
		reason->verdict = decide(whole, ended->time);
		for (int i = 0; i < whole->nobjects; i++)
			by_objects[whole->objects[i]]->awaiting_price = false;
	}
	if (has_bill && bill.is_complete && reason->verdict.outcome != BY_LOAD &&
		(!has_whole || reason->verdict.outcome != BY_NOTHING_MISSING))
		reason->verdict = decide(&bill.scan, ended->time);
}

static bool
wants_slices(const Scan *ended)
{
	for (int i = 0; i < ended->ntables; i++)
	{
		if (ended->tables[i].key.is_sliced)
			return true;
	}
	return false;
}

static void
account(Scan *ended)
{
	ByReason *reason = &ended->record.reason;
	bool is_absence = by_cause_is_absence(reason->cause);
	bool has_bill = draw_up(&bill, ended, true);

	if (is_absence && wants_slices(ended))
		account_for_missing_slices(ended, has_bill);
	else if (has_bill)
	{
		charge_tables(ended, !is_absence);
		observe(&bill.scan, ended);
		if (is_absence)
			reason->verdict = decide(&bill.scan, ended->time);
	}
	else if (reason->cause == BY_CAUSE_MISSING)
		reason->cause = BY_CAUSE_UNTRACKED;
}

static void
enter(Scan *ended)
{
	const ByScanRecord *record = &ended->record;
	ByCause cause = record->reason.cause;
	ByTableKey subject = ended->tables[0].key;

	if (by_database_track(subject.database) == NULL)
		return;
	by_shared->requests++;
	by_pace_scanned(record);
	ended->yield = by_pace_yield(record, by_table_find(&subject));
	if (OidIsValid(record->reason.relation))
	{
		subject.relation = record->reason.relation;
		subject.is_sliced = record->reason.is_sliced;
	}

	/* Only a scan that a copy could have answered is the policy's business. */
	if (by_cause_is_chargeable(cause))
	{
		account(ended);
		by_footprints_add(&ended->tables[0].key, ended->footprint,
						  record->yield_bytes);
	}
	else if (cause == BY_CAUSE_REDEFINED || cause == BY_CAUSE_COPY_LOST)
		by_queue_review(subject.database);
	else if (by_cause_is_described(cause))
		reconsider_refusal(ended, by_table_find(&subject));

	note_timing(record, by_table_find(&ended->tables[0].key));
	by_journal_scan(&subject, record->hit, &record->reason, &ended->yield,
					ended->time);
}

static size_t
footprint_offset(int ntables)
{
	return MAXALIGN(offsetof(PendingScan, tables) +
					ntables * sizeof(ByBilledTable));
}

static void
enter_pending(const void *entry, TimestampTz time)
{
	const PendingScan *pending = entry;
	const char *next =
		(const char *) entry + footprint_offset(pending->ntables);
	const ByFootprint *footprint = (const ByFootprint *) next;
	ByBilledTable tables[MAX_PENDING_TABLES] = {0};

	next += by_footprint_size(footprint);
	for (int i = 0; i < pending->ntables; i++)
	{
		ByBilledTable *table = &tables[i];

		*table = pending->tables[i];
		table->foreign = NULL;
		table->attnums = (const AttrNumber *) next;
		next += table->ncolumns * sizeof(AttrNumber);
		table->wants = (const ByWant *) next;
		next += table->nwants * sizeof(ByWant);
	}
	enter(&(Scan){pending->record, time, pending->ntables, tables, footprint});
}

static void
lock_and_catch_up(void)
{
	by_lock(LW_EXCLUSIVE);
	by_room_follow_settings();
	by_pending_take_all(enter_pending);
}

/* Enters the scans that have ended in any session. */
void
by_rent_catch_up(void)
{
	if (!by_pending_has_any())
		return;
	lock_and_catch_up();
	by_unlock();
}

static void
catch_up_at_exit(int code, Datum arg)
{
	if (by_pending_has_mine())
		by_rent_catch_up();
}

static bool
is_settled(const ByTable *table, const ByNeed *need, ByCause cause)
{
	if (table == NULL || !by_table_is_current(table, need->foreign))
		return false;
	if (!by_cause_is_absence(cause))
		return true;
	if (table->whole != by_table_wants_whole(need->foreign) || table->whole)
		return table->whole == by_table_wants_whole(need->foreign) &&
			   !OidIsValid(table->copy.relation);
	for (int i = 0; i < need->ncolumns; i++)
	{
		if (by_column_find(table, need->attnums[i]) == NULL)
			return false;
	}
	return true;
}

/* A purchase that has been paid for has been refused for want of room. */
static double
bytes_until_decision(const ByNeeds *needs, ByTable **tables)
{
	ByVerdict verdict = standing(needs);
	double bytes =
		verdict.outcome == BY_UNPAID && verdict.paid < verdict.price
			? (verdict.price - verdict.paid) / tables[0]->cost_per_byte
			: MAX_PENDING_BYTES;

	for (int i = 0; i < needs->ntables; i++)
	{
		const ByTable *table = tables[i];
		ByColumn own = table->self;

		if (table->pinned || by_cache_is_inline(by_cache, own.object))
			return 0;
		own.priced = verdict.outcome != BY_UNPRICED;
		bytes = Min(bytes, bytes_until_pricing(&own));
	}
	return bytes;
}

/*
 * How many bytes of such scans can be pending without putting off a decision.
 * Negative if even a hit has something to tell.  Needs the lock.
 */
double
by_rent_slack_bytes(const ByNeeds *needs, ByTable **tables, ByCause cause)
{
	double bytes = MAX_PENDING_BYTES;
	bool is_sliced = false;

	for (int i = 0; i < needs->ntables; i++)
	{
		is_sliced |= needs->tables[i].foreign->is_sliced;
		if (!is_settled(tables[i], &needs->tables[i], cause))
			return -1;
		if (cause == BY_CAUSE_STALE && tables[i]->copy.stale)
			bytes = Min(bytes, by_refreshes_shortfall_bytes(tables[i]));
	}
	if (cause == BY_CAUSE_MISSING && !is_sliced)
		bytes = Min(bytes, bytes_until_decision(needs, tables));

	/* Which slices they will be for is not known yet. */
	if (is_sliced)
		bytes = Min(bytes, BY_LOAD_OVERHEAD_BYTES);
	return bytes;
}

/* Does it fit beside those that the session has pending? */
static bool
may_wait(const ByScanRecord *record, double slack_bytes)
{
	static ByCost pending;
	ByCause cause = record->reason.cause;

	if (!by_pending_has_mine())
		pending = (ByCost){0};
	pending.ms += record->delay_ms;
	if (!record->hit &&
		(by_cause_is_chargeable(cause) || by_cause_is_described(cause)))
		pending.bytes += (double) record->yield_bytes;
	else if (!record->hit)
		slack_bytes = MAX_PENDING_BYTES;
	return cause != BY_CAUSE_REDEFINED && cause != BY_CAUSE_COPY_LOST &&
		   pending.bytes < slack_bytes && pending.ms < MAX_PENDING_MS &&
		   !proc_exit_inprogress;
}

static bool
leave_pending(const Scan *ended)
{
	static bool will_catch_up = false;
	static union
	{
		PendingScan scan;
		char data[BY_MAX_PENDING_BYTES];
	} entry;
	size_t length = footprint_offset(ended->ntables);

	if (ended->ntables > MAX_PENDING_TABLES)
		return false;
	entry.scan.record = ended->record;
	entry.scan.ntables = ended->ntables;
	memcpy(entry.data + length, ended->footprint,
		   by_footprint_size(ended->footprint));
	length += by_footprint_size(ended->footprint);
	for (int i = 0; i < ended->ntables; i++)
	{
		const ByBilledTable *table = &ended->tables[i];
		size_t columns_size = table->ncolumns * sizeof(AttrNumber);
		size_t wants_size = table->nwants * sizeof(ByWant);

		if (length + columns_size + wants_size > sizeof(entry))
			return false;
		entry.scan.tables[i] = *table;
		if (columns_size > 0)
			memcpy(entry.data + length, table->attnums, columns_size);
		if (wants_size > 0)
			memcpy(entry.data + length + columns_size, table->wants,
				   wants_size);
		length += columns_size + wants_size;
	}

	if (!will_catch_up)
		on_shmem_exit(catch_up_at_exit, 0);
	will_catch_up = true;
	return by_pending_add(ended->time, &entry, (uint32) length);
}

/* Reads no catalog and allocates nothing. */
void
by_rent_record(const ByScanRecord *record, const ByFootprint *footprint,
			   const ByNeeds *needs, double slack_bytes)
{
	Scan ended = {*record, GetCurrentTimestamp(),
				  Min(needs->ntables, BY_MAX_SCAN_OBJECTS), scan_tables,
				  footprint};

	for (int i = 0; i < ended.ntables; i++)
		scan_tables[i] = by_billed_table(&needs->tables[i]);
	if (may_wait(record, slack_bytes) && leave_pending(&ended))
		return;
	lock_and_catch_up();
	enter(&ended);
	by_unlock();
}
