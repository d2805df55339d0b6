/*-------------------------------------------------------------------------
 *
 * lookup.c
 *	  Finds the databases, tables and columns that are tracked.
 *
 * All of these need the lock, but for those that only make or read a key.
 *
 *-------------------------------------------------------------------------
 */
#include "postgres.h"

#include "miscadmin.h"

#include "shmem/lookup.h"
#include "shmem/shared.h"

ByDatabase *
by_database_find(Oid database)
{
	return hash_search(by_databases, &database, HASH_FIND, NULL);
}

ByTableKey
by_table_key(const ByForeignTable *foreign)
{
	return (ByTableKey){MyDatabaseId, foreign->relation,
						foreign->login.mapping, foreign->is_sliced};
}

/* The way back, through the catalogs.  NULL if they no longer have it. */
const ByForeignTable *
by_table_key_read(const ByTableKey *key)
{
	const ByForeignTable *foreign =
		by_foreign_table_read(key->relation, key->mapping);

	return foreign && key->is_sliced ? foreign->twin : foreign;
}

ByTable *
by_table_find(const ByTableKey *key)
{
	return hash_search(by_tables, key, HASH_FIND, NULL);
}

/* The entry for the table's slices, or from that, the one for all its rows. */
ByTable *
by_table_twin(const ByTableKey *key)
{
	ByTableKey other = *key;

	other.is_sliced = !key->is_sliced;
	return by_table_find(&other);
}

ByColumn *
by_column_find(const ByTable *table, AttrNumber attnum)
{
	ByColumnKey key = {table->self.object, attnum};

	return hash_search(by_columns, &key, HASH_FIND, NULL);
}

/* A column of a table that is cached whole comes and goes with the table. */
ByObjectState
by_column_state(const ByColumn *column)
{
	const ByTable *table = column->table;

	return by_cache_state(by_cache,
						  table->whole ? table->self.object : column->object);
}

ByEndpoint *
by_endpoint(uint32 endpoint)
{
	return &by_shared->endpoints[endpoint % BY_ENDPOINT_SLOTS];
}

TimestampTz
by_table_invalidated_at(const ByTable *table)
{
	return Max(by_endpoint(table->endpoint)->changed_at,
			   table->staleness.invalidated_at);
}

/* Has a write, a notification or invalidate() come since the last check? */
bool
by_table_is_invalidated(const ByTable *table)
{
	return by_endpoint(table->endpoint)->committing > 0 ||
		   table->copy.validated_at <= by_table_invalidated_at(table);
}
