/*-------------------------------------------------------------------------
 *
 * control.c
 *	  The SQL functions that drop copies, doubt them, or wait.
 *
 *-------------------------------------------------------------------------
 */
#include "postgres.h"

#include "miscadmin.h"

#include "accounts/room.h"
#include "accounts/staleness.h"
#include "api/arguments.h"
#include "shmem/queue.h"
#include "shmem/registry.h"
#include "worker/lifecycle.h"

PG_FUNCTION_INFO_V1(by_install);
PG_FUNCTION_INFO_V1(by_evict);
PG_FUNCTION_INFO_V1(by_invalidate);
PG_FUNCTION_INFO_V1(by_wait);
PG_FUNCTION_INFO_V1(by_reset);

/* Called by the extension's script. */
Datum
by_install(PG_FUNCTION_ARGS)
{
	by_require_preload();
	by_lifecycle_review_at_commit();
	PG_RETURN_VOID();
}

static void
for_all_identities(List *relations, void (*action)(ByTable *table))
{
	HASH_SEQ_STATUS status;
	ByTable *table;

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
	by_budget_evict(table, BY_CAUSE_REQUESTED);
}

Datum
by_evict(PG_FUNCTION_ARGS)
{
	for_all_identities(by_relation_argument(fcinfo, true), evict_on_request);
	by_queue_wait_for_sweep();
	PG_RETURN_VOID();
}

Datum
by_invalidate(PG_FUNCTION_ARGS)
{
	for_all_identities(by_relation_argument(fcinfo, true),
					   by_upkeep_invalidate);
	PG_RETURN_VOID();
}

Datum
by_wait(PG_FUNCTION_ARGS)
{
	by_require_preload();
	by_queue_wait_until_idle();
	PG_RETURN_VOID();
}

Datum
by_reset(PG_FUNCTION_ARGS)
{
	by_require_preload();
	by_lock(LW_EXCLUSIVE);
	by_database_reset(MyDatabaseId);
	by_unlock();

	/*
	 * A load that has been called off still reports the bytes that it moved.
	 */
	by_queue_wait_until_idle();
	PG_RETURN_VOID();
}
