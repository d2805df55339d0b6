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

#include "api/config_views.h"
#include "config/labels.h"
#include "config/policy_settings.h"
#include "executor/consumer.h"
#include "executor/fdw_callbacks.h"
#include "executor/part_scan.h"
#include "executor/start.h"
#include "executor/transaction.h"
#include "executor/unchecked_reads.h"
#include "planner/hook.h"
#include "shmem/startup.h"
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
	by_config_views_init();
	by_launcher_init();
	by_lifecycle_init();
	by_memo_init();
	by_consumer_init();
	by_transaction_init();
	by_reads_init();
	by_fdw_callbacks_init();
	by_start_init();
	by_part_scan_init();
	by_planner_init();
}
