/*-------------------------------------------------------------------------
 *
 * copy.c
 *	  The tables that hold the copies.
 *
 * A copy is an unlogged table in the extension's schema, and a member of the
 * extension.  It is filled in the transaction that creates it, and after that
 * only deltas change it.  It is made without utility statements, so that no
 * event trigger or default privilege applies to it.
 *
 *-------------------------------------------------------------------------
 */
#include "postgres.h"

#include "access/genam.h"
#include "access/htup_details.h"
#include "access/reloptions.h"
#include "access/table.h"
#include "access/twophase.h"
#include "access/xact.h"
#include "catalog/dependency.h"
#include "catalog/heap.h"
#include "catalog/indexing.h"
#include "catalog/pg_am.h"
#include "catalog/pg_authid.h"
#include "catalog/pg_extension.h"
#include "catalog/toasting.h"
#include "commands/comment.h"
#include "commands/extension.h"
#include "miscadmin.h"
#include "nodes/makefuncs.h"
#include "storage/bufmgr.h"
#include "storage/lmgr.h"
#include "utils/builtins.h"
#include "utils/fmgroids.h"
#include "utils/fmgrprotos.h"
#include "utils/rel.h"
#include "utils/syscache.h"

#include "config/config.h"
#include "config/tables.h"
#include "store/copy.h"
#include "store/give_way.h"
#include "store/manifest.h"

#define COPY_PREFIX "copy_"

static TupleDesc
describe_columns(int ncolumns, const ByCopyColumn *columns)
{
	TupleDesc desc = CreateTemplateTupleDesc(ncolumns);

	for (int i = 0; i < ncolumns; i++)
	{
		TupleDescInitEntry(desc, (AttrNumber) (i + 1), columns[i].name,
						   columns[i].type, columns[i].typmod, 0);
		TupleDescInitEntryCollation(desc, (AttrNumber) (i + 1),
									columns[i].collation);
	}
	return desc;
}

/*
 * A copy is rewritten before it has many dead rows, and autovacuum's lock
 * would only delay its drop.
 */
static Datum
storage_options(void)
{
	List *options = list_make1(
		makeDefElem("autovacuum_enabled", (Node *) makeString("false"), -1));

	return transformRelOptions((Datum) 0, options, NULL, NULL, false, false);
}

/* With no policy, this guards the copy while the library is not loaded. */
static void
enable_row_security(Oid relation)
{
	Relation catalog = table_open(RelationRelationId, RowExclusiveLock);
	HeapTuple tuple = SearchSysCacheCopy1(RELOID, ObjectIdGetDatum(relation));

	if (!HeapTupleIsValid(tuple))
		elog(ERROR, "cache lookup failed for relation %u", relation);
	((Form_pg_class) GETSTRUCT(tuple))->relrowsecurity = true;
	CatalogTupleUpdate(catalog, &tuple->t_self, tuple);
	table_close(catalog, RowExclusiveLock);
}

/* Holds off DROP EXTENSION until the transaction ends. */
static Oid
lock_extension(void)
{
	Oid extension = get_extension_oid(BY_EXTENSION_NAME, false);

	LockDatabaseObject(ExtensionRelationId, extension, 0, AccessShareLock);
	if (get_extension_oid(BY_EXTENSION_NAME, false) != extension)
		ereport(ERROR, errcode(ERRCODE_UNDEFINED_OBJECT),
				errmsg("extension \"%s\" was dropped", BY_EXTENSION_NAME));
	return extension;
}

Relation
by_copy_create(Oid foreign_table, uint64 serial, int ncolumns,
			   const ByCopyColumn *columns)
{
	ObjectAddress extension = {ExtensionRelationId, lock_extension(), 0};
	ObjectAddress copy = {RelationRelationId, InvalidOid, 0};
	char *name = psprintf(COPY_PREFIX "%u_%llx", foreign_table,
						  (unsigned long long) serial);

	copy.objectId = heap_create_with_catalog(
		name, by_extension_schema(), InvalidOid, InvalidOid, InvalidOid,
		InvalidOid, BOOTSTRAP_SUPERUSERID, HEAP_TABLE_AM_OID,
		describe_columns(ncolumns, columns), NIL, RELKIND_RELATION,
		RELPERSISTENCE_UNLOGGED, false, false, ONCOMMIT_NOOP,
		storage_options(), false, false, true, InvalidOid, NULL);
	CommandCounterIncrement();

	recordDependencyOn(&copy, &extension, DEPENDENCY_EXTENSION);
	by_give_way_to_drops(copy.objectId);
	CreateComments(
		copy.objectId, RelationRelationId, 0,
		"cached rows of a foreign table; read them through that table");
	enable_row_security(copy.objectId);
	CommandCounterIncrement();

	NewRelationCreateToastTable(copy.objectId, storage_options());
	return table_open(copy.objectId, AccessExclusiveLock);
}

/* How many objects all sessions together can be sure to lock. */
int64
by_lock_table_size(void)
{
	return (int64) max_locks_per_xact * (MaxBackends + max_prepared_xacts);
}

/*
 * Keeps the copy until the transaction ends.  Neither this nor reading the
 * copy afterwards waits for a lock.
 */
bool
by_copy_lock(const ByCopy *copy)
{
	return by_try_lock_for_reading(copy->relation);
}

/*
 * The relations that a reader of the copy, which the caller has locked, may
 * open.  An empty TOAST table is not among them.
 */
List *
by_copy_parts(const ByCopy *copy)
{
	Relation rel = table_open(copy->relation, NoLock);
	List *parts = lcons_oid(copy->relation, RelationGetIndexList(rel));
	Oid toast = rel->rd_rel->reltoastrelid;

	table_close(rel, NoLock);
	if (!OidIsValid(toast))
		return parts;
	rel = table_open(toast, NoLock);
	if (RelationGetNumberOfBlocks(rel) > 0)
		parts =
			list_concat(lappend_oid(parts, toast), RelationGetIndexList(rel));
	table_close(rel, NoLock);
	return parts;
}

/*
 * Is the copy, which the caller has locked, as it was built?  Recovery empties
 * it.  TRUNCATE and VACUUM FULL give it a new file, and the latter moves
 * its rows.  A DROP may take a column.
 */
bool
by_copy_is_intact(const ByCopy *copy)
{
	Relation rel = try_table_open(copy->relation, NoLock);
	bool intact;

	if (rel == NULL)
		return false;
	intact = rel->rd_rel->relfilenode == copy->filenode &&
			 (copy->fingerprint.rows == copy->evicted_rows ||
			  RelationGetNumberOfBlocks(rel) > 0);
	for (int i = 0; i < RelationGetNumberOfAttributes(rel); i++)
		intact &= !TupleDescAttr(RelationGetDescr(rel), i)->attisdropped;
	table_close(rel, NoLock);
	return intact;
}

/* False if it still has readers. */
bool
by_copy_try_drop(Oid relation)
{
	ObjectAddress copy = {RelationRelationId, relation, 0};

	(void) lock_extension();
	if (!ConditionalLockRelationOid(relation, AccessExclusiveLock))
		return false;

	/*
	 * The copy belongs to the extension, and after pg_upgrade so may its
	 * types.
	 */
	if (by_is_copy(relation))
		performDeletion(&copy, DROP_CASCADE,
						PERFORM_DELETION_INTERNAL | PERFORM_DELETION_QUIETLY |
							PERFORM_DELETION_SKIP_EXTENSIONS);
	by_manifest_delete(relation);
	return true;
}

static bool
describes_copy(Form_pg_class class)
{
	return class->relpersistence == RELPERSISTENCE_UNLOGGED &&
		   class->relkind == RELKIND_RELATION &&
		   strncmp(NameStr(class->relname), COPY_PREFIX,
				   strlen(COPY_PREFIX)) == 0 &&
		   class->relnamespace == by_extension_schema();
}

bool
by_is_copy(Oid relation)
{
	HeapTuple tuple = SearchSysCache1(RELOID, ObjectIdGetDatum(relation));
	bool result;

	if (!HeapTupleIsValid(tuple))
		return false;
	result = describes_copy((Form_pg_class) GETSTRUCT(tuple));
	ReleaseSysCache(tuple);
	return result;
}

/* Every copy in this database, in use or not. */
List *
by_copy_list(void)
{
	Oid extension = get_extension_oid(BY_EXTENSION_NAME, false);
	Relation catalog = table_open(RelationRelationId, AccessShareLock);
	List *copies = NIL;
	ScanKeyData key;
	SysScanDesc scan;
	HeapTuple tuple;

	ScanKeyInit(&key, Anum_pg_class_relnamespace, BTEqualStrategyNumber,
				F_OIDEQ, ObjectIdGetDatum(by_extension_schema()));
	scan = systable_beginscan(catalog, InvalidOid, false, NULL, 1, &key);
	while (HeapTupleIsValid(tuple = systable_getnext(scan)))
	{
		Form_pg_class class = (Form_pg_class) GETSTRUCT(tuple);

		if (describes_copy(class) &&
			getExtensionOfObject(RelationRelationId, class->oid) == extension)
			copies = lappend_oid(copies, class->oid);
	}
	systable_endscan(scan);
	table_close(catalog, AccessShareLock);
	return copies;
}

int64
by_copy_size_bytes(Oid relation)
{
	return DatumGetInt64(DirectFunctionCall1(pg_total_relation_size,
											 ObjectIdGetDatum(relation)));
}
