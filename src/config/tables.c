/*-------------------------------------------------------------------------
 *
 * tables.c
 *	  Reads and writes the extension's own tables as if they were catalogs.
 *
 * That takes no role's privileges, fires no trigger, and sees the latest
 * committed rows at any isolation level.
 *
 *-------------------------------------------------------------------------
 */
#include "postgres.h"

#include "access/genam.h"
#include "access/htup_details.h"
#include "access/relation.h"
#include "access/stratnum.h"
#include "access/xact.h"
#include "catalog/indexing.h"
#include "storage/lmgr.h"
#include "utils/rel.h"

#include "compat.h"
#include "config/tables.h"

/*
 * Locks the table, its TOAST table and the indexes of both, until the
 * transaction ends.  False if that would mean waiting.
 */
bool
by_try_lock_for_reading(Oid relation)
{
	while (OidIsValid(relation))
	{
		Relation rel;
		List *indexes;
		ListCell *cell;

		if (!ConditionalLockRelationOid(relation, AccessShareLock))
			return false;
		rel = try_relation_open(relation, NoLock);
		if (rel == NULL)
			break;
		indexes = RelationGetIndexList(rel);
		relation = rel->rd_rel->reltoastrelid;
		relation_close(rel, NoLock);

		foreach(cell, indexes)
		{
			if (!ConditionalLockRelationOid(lfirst_oid(cell), AccessShareLock))
				return false;
		}
		list_free(indexes);
	}
	return true;
}

/* The first column is the primary key.  NULL if there is no such row. */
HeapTuple
by_row_find(Relation table, RegProcedure equals, Datum key)
{
	ScanKeyData scan_key;
	SysScanDesc scan;
	HeapTuple row;

	ScanKeyInit(&scan_key, 1, BTEqualStrategyNumber, equals, key);
	scan = systable_beginscan(table, by_primary_key_index(table), true, NULL,
							  1, &scan_key);
	row = heap_copytuple(systable_getnext(scan));
	systable_endscan(scan);
	return row;
}

/* With no old row this inserts, and with no values it deletes. */
void
by_row_replace(Relation table, HeapTuple old, Datum *values, bool *nulls)
{
	HeapTuple row =
		values ? heap_form_tuple(RelationGetDescr(table), values, nulls)
			   : NULL;

	if (old && row)
		CatalogTupleUpdate(table, &old->t_self, row);
	else if (old)
		CatalogTupleDelete(table, &old->t_self);
	else if (row)
		CatalogTupleInsert(table, row);
	CommandCounterIncrement();
}
