/*-------------------------------------------------------------------------
 *
 * config.c
 *	  The extension's tables in this database, and the configuration in them.
 *
 *-------------------------------------------------------------------------
 */
#include "postgres.h"

#include "access/genam.h"
#include "access/htup_details.h"
#include "access/stratnum.h"
#include "access/table.h"
#include "catalog/dependency.h"
#include "catalog/namespace.h"
#include "catalog/pg_authid.h"
#include "catalog/pg_namespace.h"
#include "commands/extension.h"
#include "executor/spi.h"
#include "miscadmin.h"
#include "utils/builtins.h"
#include "utils/fmgroids.h"
#include "utils/guc.h"
#include "utils/inval.h"
#include "utils/lsyscache.h"
#include "utils/rel.h"
#include "utils/syscache.h"
#include "utils/timestamp.h"

#include "state/config.h"

/* The columns of server_config.  table_config has those up to the region. */
enum
{
	CONFIG_KEY,
	CONFIG_CACHE,
	CONFIG_IMMUTABLE,
	CONFIG_MAX_STALENESS,
	CONFIG_TRUSTED,
	CONFIG_GRANULARITY,
	CONFIG_REGION,
	CONFIG_COST_PER_BYTE,
	CONFIG_NOTIFY_CHANNEL,
	CONFIG_NCOLUMNS
};

static bool schema_is_known = false;
static Oid known_schema = InvalidOid;

static void
forget_schema(Datum arg, int cache_id, uint32 hash)
{
	schema_is_known = false;
}

void
by_config_init(void)
{
	CacheRegisterSyscacheCallback(NAMESPACEOID, forget_schema, 0);
}

/*
 * The extension's schema, or InvalidOid if it is not installed here.  The name
 * alone proves nothing, since anyone might create a schema with it.
 */
Oid
by_extension_schema(void)
{
	Oid schema;
	Oid extension;

	if (schema_is_known)
		return known_schema;

	schema = get_namespace_oid(BY_SCHEMA_NAME, true);
	if (OidIsValid(schema))
	{
		extension = get_extension_oid(BY_EXTENSION_NAME, true);
		if (!OidIsValid(extension) ||
			getExtensionOfObject(NamespaceRelationId, schema) != extension)
			return InvalidOid;
	}
	known_schema = schema;
	schema_is_known = true;
	return schema;
}

Oid
by_extension_table(const char *name)
{
	Oid schema = by_extension_schema();

	return OidIsValid(schema) ? get_relname_relid(name, schema) : InvalidOid;
}

static bool
text_equals(Datum value, const char *string)
{
	return strcmp(TextDatumGetCString(value), string) == 0;
}

static int64
interval_ms(const Interval *span)
{
	double days = (double) span->month * DAYS_PER_MONTH + span->day;
	double ms = days * SECS_PER_DAY * 1000 + (double) span->time / 1000;

	/* Beyond any real age, and safe to convert to microseconds. */
	return (int64) Min(ms, 1e15);
}

static void
apply_row(ByConfig *config, const Datum *values, const bool *nulls)
{
	if (!nulls[CONFIG_CACHE])
	{
		if (text_equals(values[CONFIG_CACHE], "never"))
			config->mode = BY_CACHE_NEVER;
		else if (text_equals(values[CONFIG_CACHE], "pinned"))
			config->mode = BY_CACHE_PINNED;
		else
			config->mode = BY_CACHE_AUTO;
	}
	if (!nulls[CONFIG_IMMUTABLE])
		config->immutable = DatumGetBool(values[CONFIG_IMMUTABLE]);
	if (!nulls[CONFIG_MAX_STALENESS])
		config->max_staleness_ms =
			interval_ms(DatumGetIntervalP(values[CONFIG_MAX_STALENESS]));
	if (!nulls[CONFIG_IMMUTABLE] || !nulls[CONFIG_MAX_STALENESS])
		config->trusted &= DatumGetBool(values[CONFIG_TRUSTED]);
	if (!nulls[CONFIG_GRANULARITY])
	{
		config->has_granularity = true;
		config->granularity = text_equals(values[CONFIG_GRANULARITY], "table")
								  ? BY_GRANULARITY_TABLE
								  : BY_GRANULARITY_COLUMN;
	}
	if (!nulls[CONFIG_REGION])
		config->region = TextDatumGetCString(values[CONFIG_REGION]);
	if (!nulls[CONFIG_COST_PER_BYTE])
		config->cost_per_byte = DatumGetFloat8(values[CONFIG_COST_PER_BYTE]);
	if (!nulls[CONFIG_NOTIFY_CHANNEL])
		config->notify_channel =
			TextDatumGetCString(values[CONFIG_NOTIFY_CHANNEL]);
}

/*
 * Reads as from a catalog: the latest committed row, whatever the isolation
 * level.
 */
static void
apply_table(ByConfig *config, const char *name, RegProcedure equals, Datum key)
{
	Oid relid = by_extension_table(name);
	Relation rel =
		OidIsValid(relid) ? try_table_open(relid, AccessShareLock) : NULL;
	ScanKeyData scan_key;
	SysScanDesc scan;
	HeapTuple tuple;

	if (rel == NULL)
		return;

	ScanKeyInit(&scan_key, CONFIG_KEY + 1, BTEqualStrategyNumber, equals, key);
	scan = systable_beginscan(rel, RelationGetPrimaryKeyIndex(rel), true, NULL,
							  1, &scan_key);
	tuple = systable_getnext(scan);
	if (HeapTupleIsValid(tuple))
	{
		TupleDesc desc = RelationGetDescr(rel);
		Datum values[CONFIG_NCOLUMNS] = {0};
		bool nulls[CONFIG_NCOLUMNS];

		for (int i = 0; i < CONFIG_NCOLUMNS; i++)
		{
			nulls[i] = true;
			if (i < desc->natts)
				values[i] = heap_getattr(tuple, i + 1, desc, &nulls[i]);
		}
		apply_row(config, values, nulls);
	}
	systable_endscan(scan);
	table_close(rel, AccessShareLock);
}

/* With no relation, reads the server's configuration alone. */
void
by_config_read(ByConfig *config, const char *server_name, Oid relation)
{
	NameData name;

	*config = (ByConfig){
		.max_staleness_ms = -1, .trusted = true, .cost_per_byte = 1.0};
	namestrcpy(&name, server_name);
	apply_table(config, "server_config", F_NAMEEQ, NameGetDatum(&name));
	if (OidIsValid(relation))
		apply_table(config, "table_config", F_OIDEQ,
					ObjectIdGetDatum(relation));
}

/* The servers that have a notify_channel.  Needs an active snapshot. */
List *
by_config_notifying_servers(void)
{
	MemoryContext caller = CurrentMemoryContext;
	List *servers = NIL;
	bool isnull;

	if (!OidIsValid(by_extension_schema()))
		return NIL;
	SPI_connect();
	if (SPI_execute(
			"SELECT s.oid FROM bypass_yield.server_config JOIN pg_foreign_server s ON srvname = server WHERE notify_channel IS NOT NULL",
			false, 0) != SPI_OK_SELECT)
		elog(ERROR, "could not read the configuration of bypass_yield");
	MemoryContextSwitchTo(caller);
	for (uint64 i = 0; i < SPI_processed; i++)
		servers = lappend_oid(
			servers,
			DatumGetObjectId(SPI_getbinval(
				SPI_tuptable->vals[i], SPI_tuptable->tupdesc, 1, &isnull)));
	SPI_finish();
	return servers;
}

ByGranularity
by_config_granularity(const ByConfig *config)
{
	return config->has_granularity ? config->granularity
								   : (ByGranularity) by_granularity;
}

/*
 * Runs a statement of our own on the configuration; the caller has checked the
 * right to.
 */
void
by_config_write(const char *sql, int nargs, Oid *types, Datum *values,
				const char *nulls)
{
	Oid user;
	int security_context;
	int nest_level = NewGUCNestLevel();

	GetUserIdAndSecContext(&user, &security_context);
	SetUserIdAndSecContext(BOOTSTRAP_SUPERUSERID,
						   security_context | SECURITY_LOCAL_USERID_CHANGE |
							   SECURITY_RESTRICTED_OPERATION);
	(void) set_config_option("search_path", "pg_catalog, pg_temp", PGC_USERSET,
							 PGC_S_SESSION, GUC_ACTION_SAVE, true, 0, false);

	SPI_connect();
	if (SPI_execute_with_args(sql, nargs, types, values, nulls, false, 0) < 0)
		elog(ERROR, "could not change the configuration of bypass_yield");
	SPI_finish();

	AtEOXact_GUC(false, nest_level);
	SetUserIdAndSecContext(user, security_context);
}
