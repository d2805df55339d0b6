/*-------------------------------------------------------------------------
 *
 * settings.c
 *	  The settings of the live cache.
 *
 *-------------------------------------------------------------------------
 */
#include "postgres.h"

#include <limits.h>

#include "access/parallel.h"
#include "access/xact.h"
#include "miscadmin.h"
#include "utils/guc.h"
#include "utils/plancache.h"

#include "compat.h"
#include "config/settings.h"

#define MAX_STALENESS_NAME "bypass_yield.max_staleness"
#define DEFAULT_STALENESS_MS 60000

bool by_enabled = true;
bool by_pushdown = true;
bool by_finds_slices = true;
int by_granularity = BY_GRANULARITY_COLUMN;
double by_check_share = 0.05;
int by_query_check_limit_ms = 500;
int by_network_timeout_ms = 30000;
int by_load_bandwidth_kb = 0;
int by_load_wait_ms = 3000;
int by_max_workers = 4;
int by_max_objects = 65536;
int by_max_databases = 256;
int by_trace_rows = 262144;

/* Who chose the value of max_staleness that is in force. */
typedef enum StalenessOrigin
{
	SET_FOR_SERVER,
	SET_BY_PRIVILEGED_ROLE,
	SET_BY_ORDINARY_ROLE
} StalenessOrigin;

static int max_staleness_ms = DEFAULT_STALENESS_MS;
static StalenessOrigin staleness_origin = SET_FOR_SERVER;

/*
 * The value that this session was given, above which an ordinary role may not
 * go.
 */
static int ceiling_ms = DEFAULT_STALENESS_MS;
static GucSource ceiling_source = PGC_S_DEFAULT;

static const struct config_enum_entry granularities[] = {
	{"column", BY_GRANULARITY_COLUMN, false},
	{"table", BY_GRANULARITY_TABLE, false},
	{NULL, 0, false}};

bool
by_may_raise_staleness(void)
{
	/* Outside a transaction we are restoring a value that has been checked. */
	if (!IsTransactionState() || InitializingParallelWorker)
		return true;
	return pg_parameter_aclcheck(MAX_STALENESS_NAME, GetUserId(), ACL_SET) ==
		   ACLCHECK_OK;
}

static bool
check_max_staleness(int *newval, void **extra, GucSource source)
{
	StalenessOrigin origin;

	if (source < PGC_S_CLIENT)
	{
		/* ALTER ROLE and ALTER DATABASE came through here as PGC_S_TEST. */
		origin =
			source <= PGC_S_ARGV ? SET_FOR_SERVER : SET_BY_PRIVILEGED_ROLE;
		if (source >= ceiling_source || ceiling_source == PGC_S_FILE)
		{
			ceiling_ms = *newval;
			ceiling_source = source;
		}
	}
	else if (by_may_raise_staleness())
		origin = SET_BY_PRIVILEGED_ROLE;
	else if (*newval <= ceiling_ms)
		origin = SET_BY_ORDINARY_ROLE;
	else
	{
		GUC_check_errcode(ERRCODE_INSUFFICIENT_PRIVILEGE);
		GUC_check_errmsg("permission denied to raise parameter \"%s\"",
						 MAX_STALENESS_NAME);
		GUC_check_errdetail(
			"Only roles with the SET privilege on it may go above %d ms.",
			ceiling_ms);
		return false;
	}

	*extra = by_guc_malloc(sizeof(StalenessOrigin));
	if (*extra == NULL)
		return false;
	*(StalenessOrigin *) *extra = origin;
	return true;
}

static void
assign_max_staleness(int newval, void *extra)
{
	staleness_origin = *(StalenessOrigin *) extra;
}

/*
 * The oldest state that a hit may show, given a table's own limit (negative if
 * it has none).  That limit replaces the server-wide setting, but a database,
 * role or session that asks for less gets less.
 */
int64
by_staleness_limit_ms(int64 configured_ms)
{
	int64 setting_ms = max_staleness_ms;

	/* The ceiling may have come down since the session set its value. */
	if (staleness_origin == SET_BY_ORDINARY_ROLE)
		setting_ms = Min(setting_ms, ceiling_ms);

	if (configured_ms < 0)
		return setting_ms;
	if (staleness_origin == SET_FOR_SERVER)
		return configured_ms;
	return Min(configured_ms, setting_ms);
}

/* These two decide how a statement is planned. */
static void
assign_enabled(bool value, void *extra)
{
	if (value != by_enabled)
		ResetPlanCache();
}

static void
assign_pushdown(bool value, void *extra)
{
	if (value != by_pushdown)
		ResetPlanCache();
}

static void
define_routing_settings(void)
{
	DefineCustomBoolVariable(
		"bypass_yield.enabled",
		"Answers foreign scans from the cache where possible.",
		"When off, postgres_fdw's own plans run; writes are still tracked.",
		&by_enabled, true, PGC_USERSET, 0, NULL, assign_enabled, NULL);
	DefineCustomBoolVariable(
		"bypass_yield.pushdown",
		"Ships as much of a query as means the same on the remote server.",
		"When off, the cache serves postgres_fdw's own plans.", &by_pushdown,
		true, PGC_USERSET, 0, NULL, assign_pushdown, NULL);
	DefineCustomIntVariable(
		MAX_STALENESS_NAME,
		"Sets the age of the oldest remote state that a hit may show.",
		"Zero checks in every transaction. Ordinary roles can only lower it.",
		&max_staleness_ms, DEFAULT_STALENESS_MS, 0, INT_MAX, PGC_USERSET,
		GUC_UNIT_MS, check_max_staleness, assign_max_staleness, NULL);
	DefineCustomEnumVariable(
		"bypass_yield.granularity",
		"Sets whether columns or whole tables are cached.", NULL,
		&by_granularity, BY_GRANULARITY_COLUMN, granularities, PGC_SIGHUP, 0,
		NULL, NULL, NULL);
	DefineCustomBoolVariable(
		"bypass_yield.slices",
		"Caches the ranges and values of a key that are read from a large table.",
		"When off, only whole columns and tables are cached.",
		&by_finds_slices, true, PGC_SIGHUP, 0, NULL, NULL, NULL);
	DefineCustomRealVariable(
		"bypass_yield.check_share",
		"Sets the share of time that a remote server may spend scanning tables for checks.",
		NULL, &by_check_share, 0.05, 0.0, 1.0, PGC_SIGHUP, 0, NULL, NULL,
		NULL);
	DefineCustomIntVariable(
		"bypass_yield.query_check_limit",
		"Sets the longest check that a query waits for when a bypass would be quicker.",
		"Longer checks run in the background.", &by_query_check_limit_ms, 500,
		0, INT_MAX, PGC_SIGHUP, GUC_UNIT_MS, NULL, NULL, NULL);
}

static void
define_worker_settings(void)
{
	DefineCustomIntVariable(
		"bypass_yield.network_timeout",
		"Sets how long a background worker waits for a silent remote server.",
		NULL, &by_network_timeout_ms, 30000, 100, INT_MAX / 2, PGC_SIGHUP,
		GUC_UNIT_MS, NULL, NULL, NULL);
	DefineCustomIntVariable(
		"bypass_yield.load_bandwidth",
		"Limits what all loads together transfer in a second.",
		"Zero means no limit.", &by_load_bandwidth_kb, 0, 0, INT_MAX,
		PGC_SIGHUP, GUC_UNIT_KB, NULL, NULL, NULL);
	DefineCustomIntVariable(
		"bypass_yield.load_wait",
		"Sets how long after its start a load that should be quick may hold up the scans that need it.",
		"Zero bypasses them instead, which costs bytes.", &by_load_wait_ms,
		3000, 0, 3600000, PGC_USERSET, GUC_UNIT_MS, NULL, NULL, NULL);
	DefineCustomIntVariable(
		"bypass_yield.max_workers",
		"Sets the number of remote servers that are loaded from at once.",
		NULL, &by_max_workers, 4, 1, BY_MAX_LOADERS, PGC_SIGHUP, 0, NULL, NULL,
		NULL);
}

static void
define_memory_settings(void)
{
	DefineCustomIntVariable(
		"bypass_yield.max_objects",
		"Sets the number of tables and columns that are tracked.",
		"Up to a quarter of them can be tables.", &by_max_objects, 65536, 16,
		1 << 24, PGC_POSTMASTER, 0, NULL, NULL, NULL);
	DefineCustomIntVariable(
		"bypass_yield.max_databases",
		"Sets the number of databases that can use the cache.", NULL,
		&by_max_databases, 256, 4, 1 << 20, PGC_POSTMASTER, 0, NULL, NULL,
		NULL);
	DefineCustomIntVariable(
		"bypass_yield.trace_rows",
		"Sets the number of rows that the workload trace keeps.",
		"Zero keeps no trace.", &by_trace_rows, 262144, 0, 1 << 26,
		PGC_POSTMASTER, 0, NULL, NULL, NULL);
}

void
by_settings_init(void)
{
	define_routing_settings();
	define_worker_settings();
	define_memory_settings();
}
