/*-------------------------------------------------------------------------
 *
 * databases.c
 *	  What DDL and the SQL functions do to a database's share of the cache.
 *
 *-------------------------------------------------------------------------
 */
#include "postgres.h"

#include "access/transam.h"
#include "miscadmin.h"

#include "accounts/databases.h"
#include "accounts/rent.h"
#include "accounts/room.h"
#include "accounts/staleness.h"
#include "accounts/tracking.h"
#include "shmem/hints.h"
#include "shmem/lookup.h"
#include "shmem/queue.h"
#include "shmem/registry.h"
#include "shmem/shared.h"

/* It may hold copies from its template. */
void
by_databases_created(Oid database)
{
	by_lock(LW_EXCLUSIVE);
	(void) by_database_track(database);
	by_unlock();
}

void
by_databases_dropped(Oid database)
{
	by_rent_catch_up();
	by_lock(LW_EXCLUSIVE);
	by_database_forget(database);
	by_unlock();
}

/* Drops the copies and the statistics of this one. */
void
by_databases_reset(void)
{
	by_rent_catch_up();
	by_lock(LW_EXCLUSIVE);
	by_database_reset(MyDatabaseId);
	by_unlock();
	by_hints_forget_database();
}

/* The catalogs of this one have changed. */
void
by_databases_altered(void)
{
	by_lock(LW_EXCLUSIVE);
	if (by_database_track(MyDatabaseId))
		by_queue_review(MyDatabaseId);
	by_unlock();
}

/* The same, but only if and when this transaction commits. */
void
by_databases_ddl_prepared(TransactionId xid)
{
	ByDatabase *database;

	by_lock(LW_EXCLUSIVE);
	database = by_database_find(MyDatabaseId);
	if (database)
		database->prepared_ddl = xid;
	by_unlock();
}

/* The latest such transaction, if any. */
TransactionId
by_databases_prepared_ddl(void)
{
	const ByDatabase *database;
	TransactionId xid;

	by_lock(LW_SHARED);
	database = by_database_find(MyDatabaseId);
	xid = database ? database->prepared_ddl : InvalidTransactionId;
	by_unlock();
	return xid;
}

void
by_databases_prepared_ddl_ended(TransactionId xid)
{
	ByDatabase *database;

	by_lock(LW_EXCLUSIVE);
	database = by_database_find(MyDatabaseId);
	if (database && database->prepared_ddl == xid)
		database->prepared_ddl = InvalidTransactionId;
	by_unlock();
}

/* All that are tracked, if some may have been dropped unheard. */
List *
by_databases_take_doubted(void)
{
	List *tracked = NIL;
	HASH_SEQ_STATUS status;
	const ByDatabase *database;

	by_lock(LW_EXCLUSIVE);
	if (by_shared->may_hold_dropped_database)
	{
		hash_seq_init(&status, by_databases);
		while ((database = hash_seq_search(&status)) != NULL)
			tracked = lappend_oid(tracked, database->database);
	}
	by_shared->may_hold_dropped_database = false;
	by_unlock();
	return tracked;
}

static void
for_all_identities(List *relations, void (*action)(ByTable *table))
{
	HASH_SEQ_STATUS status;
	ByTable *table;

	by_rent_catch_up();
	by_lock(LW_EXCLUSIVE);
	hash_seq_init(&status, by_tables);
	while ((table = hash_seq_search(&status)) != NULL)
	{
		if (table->key.database == MyDatabaseId &&
			list_member_oid(relations, table->key.relation))
			action(table);
	}
	by_unlock();
}

static void
evict_on_request(ByTable *table)
{
	by_room_evict(table, BY_CAUSE_REQUESTED);
}

void
by_tables_evict(List *relations)
{
	for_all_identities(relations, evict_on_request);
}

void
by_tables_invalidate(List *relations)
{
	for_all_identities(relations, by_staleness_invalidate);
	by_hints_forget_database();
}
