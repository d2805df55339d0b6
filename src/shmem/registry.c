/*-------------------------------------------------------------------------
 *
 * registry.c
 *	  The databases, tables and columns that are tracked.
 *
 * All of these need the lock.  None raises an error: when memory is full, the
 * least useful history is pruned, and failing that the newcomer is counted
 * and goes untracked.
 *
 *-------------------------------------------------------------------------
 */
#include "postgres.h"

#include "miscadmin.h"

#include "accounts/prices.h"
#include "config/policy_settings.h"
#include "shmem/journal.h"
#include "shmem/queue.h"
#include "shmem/registry.h"

/* Bounds the time that a scan spends looking for a slot. */
#define PRUNE_STEPS 128

/* A guess for the attribution of yields, until the column has been sampled. */
#define UNSAMPLED_WIDTH 16

ByDatabase *
by_database_find(Oid database)
{
	return hash_search(by_databases, &database, HASH_FIND, NULL);
}

ByDatabase *
by_database_track(Oid database)
{
	bool found;
	ByDatabase *entry =
		hash_search(by_databases, &database, HASH_ENTER_NULL, &found);

	if (entry && !found)
	{
		*entry = (ByDatabase){.database = database};
		by_journal_restart(entry);

		/* It may hold copies from before a crash, or from its template. */
		by_queue_review(database);
	}
	return entry;
}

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

	if (table->busy || table->work != 0 || table->waiters > 0 ||
		column->last_request == by_shared->requests)
		return false;
	if (by_column_state(column) != BY_ABSENT || column->in_copy ||
		column->fingerprinted)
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
		if (!needs_table)
		{
			forget_column(column);
			return true;
		}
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

ByTableKey
by_table_key(const ByForeignTable *foreign)
{
	return (ByTableKey){MyDatabaseId, foreign->relation,
						foreign->login.mapping};
}

ByTable *
by_table_find(const ByTableKey *key)
{
	return hash_search(by_tables, key, HASH_FIND, NULL);
}

/* NULL if there is no free slot. */
ByTable *
by_table_add(const ByTableKey *key)
{
	ByObjectId object;
	ByTable *table;

	if (by_shared->ntables >= BY_MAX_TABLES)
		return NULL;
	object = by_cache_add(by_cache, BY_NO_OBJECT);
	if (object == BY_NO_OBJECT)
		return NULL;

	table = hash_search(by_tables, key, HASH_ENTER, NULL);
	*table = (ByTable){.key = *key,
					   .cost_per_byte = 1.0,
					   .estimate_factor = 1.0,
					   .disk_factor = 1.0,
					   .refresh_penalty = 1.0};
	table->serial = table->generation = by_shared->next_serial++;
	table->self = (ByColumn){
		.key = {object, InvalidAttrNumber}, .table = table, .object = object};
	dlist_init(&table->columns);
	by_objects[object] = &table->self;
	by_shared->ntables++;
	return table;
}

static void
place_object(const ByTable *table, const ByColumn *column)
{
	by_cache_set_pinned(by_cache, column->object, table->pinned);
	by_cache_set_region(by_cache, column->object, table->region);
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
		place_object(table, &table->self);
		by_foreach_column(column, table)
			place_object(table, column);
	}
	if (table->cost_per_byte != config->cost_per_byte)
	{
		table->cost_per_byte = config->cost_per_byte;
		by_prices_publish(table);
	}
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
		table->whole =
			by_config_granularity(&foreign->config) == BY_GRANULARITY_TABLE;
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
			by_foreign_column(foreign, attnum)->name_hash != column->name_hash)
			return false;
	}
	return true;
}

ByColumn *
by_column_find(const ByTable *table, AttrNumber attnum)
{
	ByColumnKey key = {table->self.object, attnum};

	return hash_search(by_columns, &key, HASH_FIND, NULL);
}

/*
 * NULL if there is no free slot.  The table's list stays in order of attnum.
 */
ByColumn *
by_column_add(ByTable *table, AttrNumber attnum)
{
	ByColumnKey key = {table->self.object, attnum};
	ByObjectId object = by_cache_add(by_cache, table->self.object);
	dlist_node *before = table->columns.head.prev;
	ByColumn *column;

	if (object == BY_NO_OBJECT)
		return NULL;

	column = hash_search(by_columns, &key, HASH_ENTER, NULL);
	*column = (ByColumn){.key = key,
						 .table = table,
						 .object = object,
						 .fidelity.use = BY_USE_ANY};
	while (before != &table->columns.head &&
		   (dlist_container(ByColumn, link, before))->key.attnum > attnum)
		before = before->prev;
	dlist_insert_after(before, &column->link);
	by_objects[object] = column;
	place_object(table, column);
	return column;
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
		 * remote.
		 */
		column->priced = table->self.priced && declared->declared_width > 0;
		by_prices_publish_column(column);
	}
	column->last_request = by_shared->requests;
	return column;
}

/* A column of a table that is cached whole comes and goes with the table. */
ByObjectState
by_column_state(const ByColumn *column)
{
	const ByTable *table = column->table;

	return by_cache_state(by_cache,
						  table->whole ? table->self.object : column->object);
}
