/*-------------------------------------------------------------------------
 *
 * config.c
 *	  What configure() and configure_server() have stored.
 *
 * That is in security labels.  But until ALTER EXTENSION UPDATE, a database of
 * version 0.1.0 has table_config and server_config as real tables, and those
 * are used instead.
 *
 *-------------------------------------------------------------------------
 */
#include "postgres.h"

#include "access/genam.h"
#include "access/htup_details.h"
#include "access/table.h"
#include "access/xact.h"
#include "catalog/pg_foreign_server.h"
#include "foreign/foreign.h"
#include "storage/lmgr.h"
#include "utils/builtins.h"
#include "utils/fmgroids.h"
#include "utils/inval.h"
#include "utils/lsyscache.h"
#include "utils/rel.h"
#include "utils/syscache.h"
#include "utils/timestamp.h"

#include "config/config.h"
#include "config/labels.h"
#include "config/tables.h"

/* table_config or server_config, for the objects of this catalog. */
Oid
by_config_relation(Oid class)
{
	return by_extension_table(
		class == ForeignServerRelationId ? "server_config" : "table_config");
}

static bool
is_old_table(Oid relation)
{
	return get_rel_relkind(relation) == RELKIND_RELATION;
}

/* NULL if the extension has been updated, if only while we waited. */
static Relation
open_old_table(Oid class, LOCKMODE mode)
{
	Oid relation = by_config_relation(class);

	return is_old_table(relation) ? try_table_open(relation, mode) : NULL;
}

static Datum
name_datum(const char *name)
{
	return DirectFunctionCall1(namein, CStringGetDatum(name));
}

static Datum
old_key(const ObjectAddress *object)
{
	return object->classId == ForeignServerRelationId
			   ? name_datum(GetForeignServer(object->objectId)->servername)
			   : ObjectIdGetDatum(object->objectId);
}

static HeapTuple
find_old_row(Relation table, const ObjectAddress *object)
{
	return by_row_find(
		table, object->classId == ForeignServerRelationId ? F_NAMEEQ : F_OIDEQ,
		old_key(object));
}

static void
replace_old_row(Relation table, HeapTuple row, const ObjectAddress *object,
				const ByOptions *options)
{
	Datum values[MaxHeapAttributeNumber] = {old_key(object)};
	bool nulls[MaxHeapAttributeNumber] = {false};

	for (int i = 1; options && i < RelationGetNumberOfAttributes(table); i++)
	{
		int option = by_option_named(
			NameStr(TupleDescAttr(RelationGetDescr(table), i)->attname));

		nulls[i] = option < 0 || !options->is_set[option];
		values[i] = nulls[i] ? (Datum) 0 : options->values[option];
	}
	by_row_replace(table, row, options ? values : NULL, nulls);
}

/* False if reading the configuration would mean waiting for a lock. */
bool
by_config_try_lock(void)
{
	Oid tables = by_config_relation(RelationRelationId);

	return !is_old_table(tables) ||
		   (by_try_lock_for_reading(tables) &&
			by_try_lock_for_reading(
				by_config_relation(ForeignServerRelationId)));
}

/*
 * The latest committed options, whatever the isolation level.  False if none
 * are stored.
 */
bool
by_config_get(const ObjectAddress *object, ByOptions *options)
{
	Relation table = open_old_table(object->classId, AccessShareLock);
	HeapTuple row;

	if (table == NULL)
		return by_label_get(object, options);
	row = find_old_row(table, object);
	if (row)
		*options = by_options_from_row(row, RelationGetDescr(table));
	table_close(table, AccessShareLock);
	return row != NULL;
}

/*
 * Holds off other changes to the object's options, and the end of the object
 * or of the extension, until the transaction ends.
 */
void
by_config_lock(const ObjectAddress *object)
{
	bool is_server = object->classId == ForeignServerRelationId;
	Oid locked = InvalidOid;

	/* An update of the extension may replace the relation while we wait. */
	while (locked != by_config_relation(object->classId))
	{
		locked = by_config_relation(object->classId);
		LockRelationOid(locked, RowExclusiveLock);
	}
	if (is_server)
		LockDatabaseObject(ForeignServerRelationId, object->objectId, 0,
						   ShareUpdateExclusiveLock);
	else
		LockRelationOid(object->objectId, ShareUpdateExclusiveLock);

	if (!OidIsValid(locked) ||
		!SearchSysCacheExists1(is_server ? FOREIGNSERVEROID : FOREIGNTABLEREL,
							   ObjectIdGetDatum(object->objectId)))
		ereport(ERROR, errcode(ERRCODE_UNDEFINED_OBJECT),
				errmsg("the object to be configured was dropped"));
}

/* Has all sessions read the configuration again, once this commits. */
void
by_config_announce(void)
{
	Oid relation = by_config_relation(RelationRelationId);

	if (OidIsValid(relation))
		CacheInvalidateRelcacheByRelid(relation);
}

/* No options remove what is stored.  Needs by_config_lock(). */
void
by_config_put(const ObjectAddress *object, const ByOptions *options)
{
	Relation table = open_old_table(object->classId, RowExclusiveLock);

	by_config_announce();
	if (table == NULL)
	{
		by_label_put(object, options);
		return;
	}
	replace_old_row(table, find_old_row(table, object), object, options);
	table_close(table, NoLock);
}

/* For an object that is being dropped.  Its label goes without our help. */
void
by_config_forget(const ObjectAddress *object)
{
	Relation table = open_old_table(object->classId, RowExclusiveLock);

	if (table == NULL)
		return;
	replace_old_row(table, find_old_row(table, object), object, NULL);
	table_close(table, NoLock);
}

/* Servers are configured by name, which is what survives a dump. */
void
by_config_follow_rename(const char *old_name, Oid server_id)
{
	ObjectAddress server = {ForeignServerRelationId, server_id};
	Relation table = open_old_table(server.classId, RowExclusiveLock);
	HeapTuple row;

	if (table == NULL)
	{
		by_label_follow_rename(old_name, server_id);
		return;
	}
	row = by_row_find(table, F_NAMEEQ, name_datum(old_name));
	if (row)
	{
		ByOptions options = by_options_from_row(row, RelationGetDescr(table));

		replace_old_row(table, row, &server, &options);
	}
	table_close(table, NoLock);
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
apply_options(ByConfig *config, Oid class, Oid id)
{
	ObjectAddress object = {class, id};
	ByOptions options;
	const bool *is_set = options.is_set;
	const Datum *values = options.values;

	if (!OidIsValid(id) || !by_config_get(&object, &options))
		return;
	if (is_set[BY_OPTION_CACHE])
	{
		if (text_equals(values[BY_OPTION_CACHE], "never"))
			config->mode = BY_CACHE_NEVER;
		else if (text_equals(values[BY_OPTION_CACHE], "pinned"))
			config->mode = BY_CACHE_PINNED;
		else
			config->mode = BY_CACHE_AUTO;
	}
	if (is_set[BY_OPTION_IMMUTABLE])
		config->immutable = DatumGetBool(values[BY_OPTION_IMMUTABLE]);
	if (is_set[BY_OPTION_MAX_STALENESS])
		config->max_staleness_ms =
			interval_ms(DatumGetIntervalP(values[BY_OPTION_MAX_STALENESS]));
	if (is_set[BY_OPTION_IMMUTABLE] || is_set[BY_OPTION_MAX_STALENESS])
		config->trusted &= DatumGetBool(values[BY_OPTION_TRUSTED]);
	if (is_set[BY_OPTION_STALE_IF_ERROR])
		config->stale_if_error_ms =
			interval_ms(DatumGetIntervalP(values[BY_OPTION_STALE_IF_ERROR]));
	if (is_set[BY_OPTION_GRANULARITY])
	{
		config->has_granularity = true;
		config->granularity =
			text_equals(values[BY_OPTION_GRANULARITY], "table")
				? BY_GRANULARITY_TABLE
				: BY_GRANULARITY_COLUMN;
	}
	if (is_set[BY_OPTION_REGION])
		config->region = TextDatumGetCString(values[BY_OPTION_REGION]);
	if (is_set[BY_OPTION_COST_PER_BYTE])
		config->cost_per_byte =
			DatumGetFloat8(values[BY_OPTION_COST_PER_BYTE]);
	if (is_set[BY_OPTION_OBJECTIVE])
		config->weighs_time = text_equals(values[BY_OPTION_OBJECTIVE], "time");
	if (is_set[BY_OPTION_NOTIFY_CHANNEL])
		config->notify_channel =
			TextDatumGetCString(values[BY_OPTION_NOTIFY_CHANNEL]);
}

/* With no relation, reads the server's configuration alone. */
void
by_config_read(ByConfig *config, const char *server_name, Oid relation)
{
	*config = (ByConfig){
		.max_staleness_ms = -1, .trusted = true, .cost_per_byte = 1.0};
	if (!OidIsValid(by_extension_schema()))
		return;
	apply_options(config, ForeignServerRelationId,
				  get_foreign_server_oid(server_name, true));
	apply_options(config, RelationRelationId, relation);
}

/* Does the table have cache => 'never' of its own, whatever its server has? */
bool
by_config_says_never(Oid relation)
{
	ByConfig config = {.mode = BY_CACHE_AUTO};

	apply_options(&config, RelationRelationId, relation);
	return config.mode == BY_CACHE_NEVER;
}

/* The servers that have a notify_channel. */
List *
by_config_notifying_servers(void)
{
	Relation catalog = table_open(ForeignServerRelationId, AccessShareLock);
	SysScanDesc scan =
		systable_beginscan(catalog, InvalidOid, false, NULL, 0, NULL);
	List *servers = NIL;
	HeapTuple tuple;

	while (HeapTupleIsValid(tuple = systable_getnext(scan)))
	{
		Form_pg_foreign_server server =
			(Form_pg_foreign_server) GETSTRUCT(tuple);
		ByConfig config;

		by_config_read(&config, NameStr(server->srvname), InvalidOid);
		if (config.notify_channel)
			servers = lappend_oid(servers, server->oid);
	}
	systable_endscan(scan);
	table_close(catalog, AccessShareLock);
	return servers;
}

ByGranularity
by_config_granularity(const ByConfig *config)
{
	return config->has_granularity ? config->granularity
								   : (ByGranularity) by_granularity;
}
