/*-------------------------------------------------------------------------
 *
 * bypass_yield.c
 *	  Start-up.
 *
 *-------------------------------------------------------------------------
 */
#include "postgres.h"

#include "commands/seclabel.h"
#include "fmgr.h"
#include "miscadmin.h"
#include "utils/guc.h"

#include "query/consumer.h"
#include "query/intercept.h"
#include "query/memo.h"
#include "query/reads.h"
#include "query/start.h"
#include "query/transaction.h"
#include "state/labels.h"
#include "state/policy_settings.h"
#include "store/guard.h"
#include "worker/lifecycle.h"
#include "worker/process.h"

PG_MODULE_MAGIC;

PGDLLEXPORT void _PG_init(void);

void
_PG_init(void)
{
	/*
	 * The SQL functions say what is missing; pg_upgrade must be able to load
	 * us and to restore our labels regardless.
	 */
	if (!process_shared_preload_libraries_in_progress)
	{
		if (IsBinaryUpgrade)
			register_label_provider(BY_LABEL_PROVIDER, by_label_accept);
		return;
	}

	by_settings_init();
	by_policy_settings_init();
	MarkGUCPrefixReserved(BY_EXTENSION_NAME);

	by_shared_init();
	by_extension_init();
	by_guard_init();
	by_launcher_init();
	by_lifecycle_init();
	by_memo_init();
	by_consumer_init();
	by_transaction_init();
	by_reads_init();
	by_intercept_init();
	by_start_init();
}
