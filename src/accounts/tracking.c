/*-------------------------------------------------------------------------
 *
 * tracking.c
 *	  Which tables and columns are tracked, and as what.
 *
 * All of these need the lock.  None raises an error: when memory is full, the
 * least useful history is pruned, and failing that the newcomer is counted
 * and goes untracked.
 *
 *-------------------------------------------------------------------------
 */
#include "postgres.h"

#include "miscadmin.h"

#include "accounts/pace.h"
#include "accounts/prices.h"
#include "accounts/tracking.h"
#include "config/policy_settings.h"
#include "shmem/journal.h"
#include "shmem/lookup.h"
#include "shmem/queue.h"
#include "shmem/registry.h"
#include "shmem/shared.h"

/* Bounds the time that a scan spends looking for a slot. */
#define PRUNE_STEPS 128

/* A guess for the attribution of yields, until the column has been sampled. */
#define UNSAMPLED_WIDTH 16

#define MANY_ROWS 100000

static void
forget_tables(Oid database)
{
	HASH_SEQ_STATUS status;
	ByTable *table;

	hash_seq_init(&status, by_tables);
	while ((table = hash_seq_search(&status)) != NULL)
	{
		if (table->key.database == database)
			by_table_forget(table);
	}
}

void
by_database_reset(Oid database)
{
	ByDatabase *entry = by_database_find(database);

	if (entry == NULL)
		return;
	forget_tables(database);
	by_journal_restart(entry);
}

void
by_database_forget(Oid database)
{
	forget_tables(database);
	(void) hash_search(by_databases, &database, HASH_REMOVE, NULL);
	ConditionVariableBroadcast(&by_shared->work_done);
}

static void
forget_column(ByColumn *column)
{
	by_cache_remove(by_cache, column->object);
	by_objects[column->object] = NULL;
	dlist_delete(&column->link);
	(void) hash_search(by_columns, &column->key, HASH_REMOVE, NULL);
}

void
by_table_forget(ByTable *table)
{
	if (OidIsValid(table->copy.relation))
		by_queue_sweep(table->key.database);
	by_queue_cancel(table);

	by_foreach_slice(slice, table)
		by_slice_remove(slice);
	by_foreach_column(column, table)
		forget_column(column);
	by_cache_remove(by_cache, table->self.object);
	by_objects[table->self.object] = NULL;
	(void) hash_search(by_tables, &table->key, HASH_REMOVE, NULL);
	by_shared->ntables--;
}

static bool
is_expendable(const ByColumn *column, bool insist)
{
	const ByTable *table = column->table;

	if (table->jobs.is_running || table->jobs.due != 0 ||
		table->requests.waiters > 0 ||
		column->last_request == by_shared->requests)
		return false;
	if (by_column_state(column) != BY_ABSENT || column->in_copy ||
		column->fingerprinted || column->as_key.nslices > 0)
		return false;
	return insist || by_cache_prunable(by_cache, column->object);
}

/*
 * Frees one slot by a clock sweep.  With "insist", any uncached object will
 * do.
 */
static bool
prune(bool needs_table, bool insist)
{
	for (int step = 0; step < (insist ? by_max_objects : PRUNE_STEPS); step++)
	{
		ByColumn *column = by_objects[by_shared->prune_hand];

		by_shared->prune_hand = (by_shared->prune_hand + 1) % by_max_objects;
		if (column == NULL || !is_expendable(column, insist))
			continue;
		if (column == &column->table->self)
		{
			by_table_forget(column->table);
			return true;
		}
		if (needs_table)
			continue;
		if (column->is_slice)
			by_slice_remove(by_slice_of(column));
		else
			forget_column(column);
		return true;
	}
	return false;
}

static void
count_refusal(Oid database)
{
	ByDatabase *entry = by_database_find(database);

	if (entry)
		entry->counters.objects_refused++;
}

/* Takes over what the catalogs say. */
void
by_table_configure(ByTable *table, const ByForeignTable *foreign)
{
	const ByConfig *config = &foreign->config;
	bool pinned = config->mode == BY_CACHE_PINNED;
	int region = by_region_number(config->region);

	table->server = foreign->login.server;
	table->endpoint = foreign->login.endpoint;
	table->signature = foreign->signature;
	if (table->pinned != pinned || table->region != region)
	{
		table->pinned = pinned;
		table->region = region;
		by_column_place(table, &table->self);
		by_foreach_object(part, table)
			by_column_place(table, part);
	}
	table->weight = config->cost_per_byte;
	table->weighs_time = config->weighs_time;
	if (table->cost_per_byte != by_pace_cost_per_byte(table))
	{
		table->cost_per_byte = by_pace_cost_per_byte(table);
		by_prices_publish(table);
	}
}

bool
by_table_wants_whole(const ByForeignTable *foreign)
{
	return !foreign->is_sliced &&
		   by_config_granularity(&foreign->config) == BY_GRANULARITY_TABLE;
}

/* Transactions that go on to write do so whichever copy they read. */
static void
inherit_marks(ByTable *table)
{
	const ByTable *twin = by_table_twin(&table->key);

	if (twin)
		memcpy(table->staleness.read_for_write_at,
			   twin->staleness.read_for_write_at,
			   sizeof(twin->staleness.read_for_write_at));
}

/* Finds or adds the table.  The caller checks an old entry's signature. */
ByTable *
by_table_track(const ByForeignTable *foreign, bool insist)
{
	ByTableKey key = by_table_key(foreign);
	ByTable *table = by_table_find(&key);

	if (table == NULL)
	{
		if (by_database_track(key.database) == NULL)
			return NULL;
		table = by_table_add(&key);
		if (table == NULL &&
			prune(by_shared->ntables >= BY_MAX_TABLES, insist))
			table = by_table_add(&key);
		if (table == NULL)
		{
			count_refusal(key.database);
			return NULL;
		}
		table->login_signature = foreign->login_signature;
		table->whole = by_table_wants_whole(foreign);
		inherit_marks(table);
	}
	table->self.last_request = by_shared->requests;
	if (by_table_is_of(table, foreign))
		by_table_configure(table, foreign);
	return table;
}

/*
 * Is it of the same remote table, under the same remote role?  A table from
 * saved state 1 has only its login signature until it has been configured.
 */
bool
by_table_is_of(const ByTable *table, const ByForeignTable *foreign)
{
	return table->signature == foreign->signature ||
		   table->login_signature == foreign->login_signature;
}

/* The remote has let the table's present options in. */
void
by_table_logged_in(ByTable *table, const ByForeignTable *foreign,
				   bool used_password)
{
	if (!by_table_is_of(table, foreign))
		return;
	table->signature = foreign->signature;
	table->login_signature = foreign->login_signature;
	table->copy.used_password = used_password;
}

/* Does all that we hold on the table still describe it? */
bool
by_table_matches(const ByTable *table, const ByForeignTable *foreign)
{
	if (!by_table_is_of(table, foreign))
		return false;
	by_foreach_column(column, table)
	{
		AttrNumber attnum = (AttrNumber) column->key.attnum;

		if (attnum > foreign->natts ||
			by_foreign_column(foreign, attnum)->name_hash !=
				column->name_hash ||
			(column->in_copy &&
			 by_fidelity_is_outdated(&column->copy_fidelity,
									 by_foreign_column(foreign, attnum))))
			return false;
	}
	return true;
}

ByColumn *
by_column_track(ByTable *table, const ByForeignTable *foreign,
				AttrNumber attnum, bool insist)
{
	const ByForeignColumn *declared = by_foreign_column(foreign, attnum);
	ByColumn *column = by_column_find(table, attnum);

	if (column == NULL)
	{
		column = by_column_add(table, attnum);
		if (column == NULL && prune(false, insist))
			column = by_column_add(table, attnum);
		if (column == NULL)
		{
			count_refusal(table->key.database);
			return NULL;
		}
		column->name_hash = declared->name_hash;
		column->disk_width = column->wire_width =
			(float4) (declared->declared_width > 0 ? declared->declared_width
												   : UNSAMPLED_WIDTH);

		/*
		 * With the row count known, a fixed width needs no question to the
		 * remote, unless the column may be the key of slices.
		 */
		column->priced = table->self.priced && declared->declared_width > 0 &&
						 !table->key.is_sliced &&
						 table->price.estimated_rows < MANY_ROWS;
		by_prices_publish_column(column);
	}
	column->last_request = by_shared->requests;
	return column;
}

/* Has it all that by_table_track() would take over from the catalogs? */
bool
by_table_is_current(const ByTable *table, const ByForeignTable *foreign)
{
	const ByConfig *config = &foreign->config;

	return table->signature == foreign->signature &&
		   table->pinned == (config->mode == BY_CACHE_PINNED) &&
		   table->region == by_region_number(config->region) &&
		   table->weight == config->cost_per_byte &&
		   table->weighs_time == config->weighs_time;
}

/*
 * The remote names of the columns that the copy's fingerprint covers, by their
 * content or their types.  Needs the lock.
 */
List *
by_check_columns(const ByTable *table, const ByForeignTable *foreign)
{
	List *names = NIL;

	by_foreach_column(column, table)
	{
		if (column->fingerprinted)
			names = lappend(
				names,
				by_foreign_column(foreign, (AttrNumber) column->key.attnum)
					->remote_name);
	}
	return names;
}

/* The ranges of the rows that it covers, or NIL for all.  Needs the lock. */
List *
by_check_rows(const ByTable *table)
{
	List *rows = NIL;

	by_foreach_slice(slice, table)
	{
		if (slice->part.fingerprinted)
			rows = by_ranges_append(rows, &slice->range);
	}
	return rows;
}
