/*-------------------------------------------------------------------------
 *
 * control.c
 *	  The SQL functions that drop copies, doubt them, or wait.
 *
 *-------------------------------------------------------------------------
 */
#include "postgres.h"

#include "miscadmin.h"

#include "accounts/databases.h"
#include "accounts/idle.h"
#include "api/arguments.h"
#include "shmem/startup.h"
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

Datum
by_evict(PG_FUNCTION_ARGS)
{
	by_tables_evict(by_relation_argument(fcinfo, true));
	by_idle_await_sweep();
	PG_RETURN_VOID();
}

Datum
by_invalidate(PG_FUNCTION_ARGS)
{
	by_tables_invalidate(by_relation_argument(fcinfo, true));
	PG_RETURN_VOID();
}

Datum
by_wait(PG_FUNCTION_ARGS)
{
	by_require_preload();
	by_idle_await_workers();
	PG_RETURN_VOID();
}

Datum
by_reset(PG_FUNCTION_ARGS)
{
	by_require_preload();
	by_databases_reset();

	/*
	 * A load that has been called off still reports the bytes that it moved.
	 */
	by_idle_await_workers();
	PG_RETURN_VOID();
}
