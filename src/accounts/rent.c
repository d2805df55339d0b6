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

#include "accounts/checks.h"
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

/*
 * A whole table weighs by its attributes in the scan, as if each were this
 * wide.
 */
#define ATTRIBUTE_WEIGHT 8.0

/*
 * The most that a session's pending scans add up to.  Time is what tells a
 * slow hit, and pays for a check.
 */
#define MAX_PENDING_BYTES 16384.0
#define MAX_PENDING_MS 20.0

#define MAX_PENDING_TABLES 16

/* A scan's table, as the accounts need it. */
typedef struct Table
{
	ByTableKey key;
	int ncolumns;
	const AttrNumber *attnums;
	const ByForeignTable *foreign; /* NULL for a scan that was pending */
} Table;

typedef struct Scan
{
	ByScanRecord record;
	TimestampTz time;
	int ntables;
	Table *tables;
} Scan;

/* Followed by the columns of each table. */
typedef struct PendingScan
{
	ByScanRecord record;
	int ntables;
	Table tables[MAX_PENDING_TABLES];
} PendingScan;

/* Static, because a scan is also recorded while its transaction aborts. */
static ByObjectId scan_objects[BY_MAX_SCAN_OBJECTS];
static double scan_weights[BY_MAX_SCAN_OBJECTS];

static Table scan_tables[BY_MAX_SCAN_OBJECTS];

static void
add_object(ByScan *scan, const ByColumn *column, double weight)
{
	scan_objects[scan->nobjects] = column->object;
	scan_weights[scan->nobjects++] = weight;
}

static void
add_own_object(ByScan *scan, const ByTable *table, int ncolumns)
{
	if (table->whole)
		add_object(scan, &table->self, ATTRIBUTE_WEIGHT * Max(ncolumns, 1));
	else
		add_object(scan, &table->self, ncolumns == 0 ? ATTRIBUTE_WEIGHT : 0);
}

static ByVerdict
standing(const ByNeeds *needs)
{
	ByScan scan = {.objects = scan_objects, .weights = scan_weights};
	bool priced = true;
	ByVerdict verdict;

	for (int i = 0; i < needs->ntables; i++)
	{
		const ByNeed *need = &needs->tables[i];
		ByTableKey key = by_table_key(need->foreign);
		const ByTable *table = by_table_find(&key);

		priced &= table && table->self.priced;
		if (table)
			add_own_object(&scan, table, need->ncolumns);
		for (int j = 0; table && !table->whole && j < need->ncolumns; j++)
		{
			const ByColumn *column = by_column_find(table, need->attnums[j]);

			priced &= column && column->priced;
			if (column)
				add_object(&scan, column, column->disk_width);
		}
	}
	scan.surcharge = by_room_surcharge(&scan);
	verdict = by_cache_standing(by_cache, &scan);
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
	by_unlock();
	return verdict;
}

static bool
lacks_column(const ByTable *table, const Table *need)
{
	for (int i = 0; i < need->ncolumns; i++)
	{
		const ByColumn *column = by_column_find(table, need->attnums[i]);

		if (column == NULL || !column->in_copy)
			return true;
	}
	return !OidIsValid(table->copy.relation);
}

static bool
wants_whole(const ByForeignTable *foreign)
{
	return by_config_granularity(&foreign->config) == BY_GRANULARITY_TABLE;
}

/* A copy outlives a change of granularity for as long as it serves. */
static void
follow_granularity(ByTable *table, const Table *need)
{
	bool whole = wants_whole(need->foreign);
	bool claims_whole = table->whole && OidIsValid(table->copy.relation);

	if ((table->whole != whole || claims_whole) && !table->jobs.is_running &&
		table->requests.waiters == 0 && lacks_column(table, need))
		by_room_set_whole(table, whole);
}

static ByTable *
track_table(const Table *need, bool hit)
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
 * Lists the scan's objects, tracking those that are new.  False if there is no
 * room, or if they were forgotten while the scan was pending.
 */
static bool
track_objects(const Scan *ended, ByScan *scan)
{
	for (int i = 0; i < ended->ntables; i++)
	{
		const Table *need = &ended->tables[i];
		ByTable *table = track_table(need, ended->record.hit);

		if (table == NULL)
			return false;
		table->user = ended->record.user;
		table->self.last_request = by_shared->requests;

		add_own_object(scan, table, need->ncolumns);
		for (int j = 0; !table->whole && j < need->ncolumns; j++)
		{
			ByColumn *column = need->foreign
								   ? by_column_track(table, need->foreign,
													 need->attnums[j], false)
								   : by_column_find(table, need->attnums[j]);

			if (column == NULL)
				return false;
			column->last_request = by_shared->requests;
			add_object(scan, column, column->disk_width);
		}
	}
	return true;
}

/* How much more rent makes the object's price worth asking. */
static double
bytes_until_pricing(const ByColumn *column)
{
	const ByTable *table = column->table;

	if (column->priced)
		return REPRICING_FACTOR * table->price.asked_at_bytes +
			   REPRICING_BYTES - table->rent.bytes;

	/*
	 * With no room, the only use of the trace is advice, which needs every
	 * size.
	 */
	if (table->pinned || by_shared->capacity_bytes == 0 ||
		by_cache_is_inline(by_cache, column->object))
		return 0;
	return FIRST_PRICING_BYTES + table->price.asked_at_bytes -
		   table->rent.bytes;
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
charge_tables(const Scan *ended, bool has_columns)
{
	const ByScanRecord *record = &ended->record;
	ByCost cost = cost_of(record);
	ByCost share = {cost.ms / ended->ntables, cost.bytes / ended->ntables};

	for (int i = 0; i < ended->ntables; i++)
	{
		ByTable *table = by_table_find(&ended->tables[i].key);

		if (table == NULL)
			continue;
		if (!record->hit)
		{
			table->rent.bytes += cost.bytes;
			table->rent.ms += cost.ms;
			by_cost_blend(&table->rent.typical, cost);
		}
		if (has_columns && OidIsValid(table->copy.relation))
		{
			by_checks_scanned(table, record->reason.cause, record->hit, share,
							  ended->time);
			by_refreshes_scanned(table, record->hit, share.bytes, ended->time);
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

static bool
is_absence(ByCause cause)
{
	return cause == BY_CAUSE_MISSING || cause == BY_CAUSE_LOADING ||
		   cause == BY_CAUSE_BACKING_OFF;
}

static void
account(Scan *ended)
{
	ByScanRecord *record = &ended->record;
	ByCause cause = record->reason.cause;
	ByScan scan = {.objects = scan_objects,
				   .weights = scan_weights,
				   .delay_ms = record->hit ? -1 : record->delay_ms,
				   .hit = record->hit};

	if (!track_objects(ended, &scan))
	{
		if (cause == BY_CAUSE_MISSING)
			record->reason.cause = BY_CAUSE_UNTRACKED;
		return;
	}
	scan.yield = (double) record->yield_bytes *
				 by_objects[scan.objects[0]]->table->cost_per_byte;
	charge_tables(ended, !is_absence(cause));
	by_cache_observe(by_cache, &scan);
	by_journal_trace(&scan, record->yield_bytes, ended->time);
	if (!is_absence(cause))
		return;
	record->reason.verdict = by_room_decide(&scan, ended->time);
	for (int i = 0; i < scan.nobjects; i++)
		ask_price(by_objects[scan.objects[i]], ended->time);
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
	if (OidIsValid(record->reason.relation))
		subject.relation = record->reason.relation;

	/* Only a scan that a copy could have answered is the policy's business. */
	if (by_cause_is_chargeable(cause))
		account(ended);
	else if (cause == BY_CAUSE_REDEFINED || cause == BY_CAUSE_COPY_LOST)
		by_queue_review(subject.database);
	else if (by_cause_is_described(cause))
		reconsider_refusal(ended, by_table_find(&subject));

	note_timing(record, by_table_find(&ended->tables[0].key));
	by_journal_scan(&subject, record->hit, &record->reason,
					record->yield_bytes, ended->time);
}

static size_t
columns_offset(int ntables)
{
	return offsetof(PendingScan, tables) + ntables * sizeof(Table);
}

static void
enter_pending(const void *entry, TimestampTz time)
{
	const PendingScan *pending = entry;
	const AttrNumber *attnums =
		(const AttrNumber *) ((const char *) entry +
							  columns_offset(pending->ntables));
	Table tables[MAX_PENDING_TABLES] = {0};

	for (int i = 0; i < pending->ntables; i++)
	{
		tables[i] = (Table){pending->tables[i].key,
							pending->tables[i].ncolumns, attnums};
		attnums += tables[i].ncolumns;
	}
	enter(&(Scan){pending->record, time, pending->ntables, tables});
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
	if (!is_absence(cause))
		return true;
	if (table->whole != wants_whole(need->foreign) || table->whole)
		return table->whole == wants_whole(need->foreign) &&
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

	for (int i = 0; i < needs->ntables; i++)
	{
		if (!is_settled(tables[i], &needs->tables[i], cause))
			return -1;
		if (cause == BY_CAUSE_STALE && tables[i]->copy.stale)
			bytes = Min(bytes, by_refreshes_shortfall_bytes(tables[i]));
	}
	if (cause == BY_CAUSE_MISSING)
		bytes = Min(bytes, bytes_until_decision(needs, tables));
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
	size_t length = columns_offset(ended->ntables);

	if (ended->ntables > MAX_PENDING_TABLES)
		return false;
	entry.scan.record = ended->record;
	entry.scan.ntables = ended->ntables;
	for (int i = 0; i < ended->ntables; i++)
	{
		const Table *table = &ended->tables[i];
		size_t size = table->ncolumns * sizeof(AttrNumber);

		if (length + size > sizeof(entry))
			return false;
		entry.scan.tables[i] = *table;
		if (size > 0)
			memcpy(entry.data + length, table->attnums, size);
		length += size;
	}

	if (!will_catch_up)
		on_shmem_exit(catch_up_at_exit, 0);
	will_catch_up = true;
	return by_pending_add(ended->time, &entry, (uint32) length);
}

/* Reads no catalog and allocates nothing. */
void
by_rent_record(const ByScanRecord *record, const ByNeeds *needs,
			   double slack_bytes)
{
	Scan ended = {*record, GetCurrentTimestamp(),
				  Min(needs->ntables, BY_MAX_SCAN_OBJECTS), scan_tables};

	for (int i = 0; i < ended.ntables; i++)
	{
		const ByNeed *need = &needs->tables[i];

		scan_tables[i] = (Table){by_table_key(need->foreign), need->ncolumns,
								 need->attnums, need->foreign};
	}
	if (may_wait(record, slack_bytes) && leave_pending(&ended))
		return;
	lock_and_catch_up();
	enter(&ended);
	by_unlock();
}
