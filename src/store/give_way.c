/*-------------------------------------------------------------------------
 *
 * give_way.c
 *	  Keeps a copy from standing in the way of a DROP.
 *
 * Dropping a type, a collation or an extension takes the columns and indexes
 * of the copies with it, without CASCADE and without a word.
 *
 *-------------------------------------------------------------------------
 */
#include "postgres.h"

#include "access/genam.h"
#include "access/htup_details.h"
#include "access/table.h"
#include "access/xact.h"
#include "catalog/dependency.h"
#include "catalog/indexing.h"
#include "catalog/pg_class.h"
#include "catalog/pg_depend.h"
#include "catalog/pg_namespace.h"
#include "miscadmin.h"
#include "storage/lock.h"
#include "utils/fmgroids.h"
#include "utils/inval.h"
#include "utils/syscache.h"

#include "store/give_way.h"

/*
 * A DROP cannot see a dependency that is not committed, so it has to wait for
 * ours.  We never wait for it, as it may be waiting for the old copy.
 */
static void
hold_until_commit(Oid catalog, Oid object)
{
	LOCKTAG tag;

	SET_LOCKTAG_OBJECT(tag, MyDatabaseId, catalog, object, 0);
	if (LockAcquire(&tag, AccessShareLock, false, true) !=
		LOCKACQUIRE_NOT_AVAIL)
	{
		AcceptInvalidationMessages();
		if (SearchSysCacheExists1(get_object_catcache_oid(catalog),
								  ObjectIdGetDatum(object)))
			return;
	}
	ereport(ERROR, errcode(ERRCODE_OBJECT_IN_USE),
			errmsg("an object that the copy needs is being dropped"));
}

/* For a new copy, or a new index of one. */
void
by_give_way_to_drops(Oid relation)
{
	Relation catalog = table_open(DependRelationId, RowExclusiveLock);
	ScanKeyData keys[2];
	SysScanDesc scan;
	HeapTuple tuple;

	ScanKeyInit(&keys[0], Anum_pg_depend_classid, BTEqualStrategyNumber,
				F_OIDEQ, ObjectIdGetDatum(RelationRelationId));
	ScanKeyInit(&keys[1], Anum_pg_depend_objid, BTEqualStrategyNumber, F_OIDEQ,
				ObjectIdGetDatum(relation));
	scan = systable_beginscan(catalog, DependDependerIndexId, true, NULL,
							  lengthof(keys), keys);
	while (HeapTupleIsValid(tuple = systable_getnext(scan)))
	{
		HeapTuple changed = heap_copytuple(tuple);
		Form_pg_depend dependency = (Form_pg_depend) GETSTRUCT(changed);

		if (dependency->deptype != DEPENDENCY_NORMAL ||
			dependency->refclassid == NamespaceRelationId)
			continue;
		hold_until_commit(dependency->refclassid, dependency->refobjid);
		dependency->deptype = DEPENDENCY_AUTO;
		CatalogTupleUpdate(catalog, &changed->t_self, changed);
	}
	systable_endscan(scan);
	table_close(catalog, RowExclusiveLock);
	CommandCounterIncrement();
}
