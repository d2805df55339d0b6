/*-------------------------------------------------------------------------
 *
 * local_types.c
 *	  What the local catalogs say of a type that is not built in.
 *
 * Nothing here takes a lock on the type, or minds if it has been dropped.
 *
 *-------------------------------------------------------------------------
 */
#include "postgres.h"

#include "access/genam.h"
#include "access/htup_details.h"
#include "access/table.h"
#include "catalog/pg_constraint.h"
#include "catalog/pg_enum.h"
#include "catalog/pg_range.h"
#include "catalog/pg_type.h"
#include "common/hashfn.h"
#include "miscadmin.h"
#include "utils/fmgroids.h"
#include "utils/lsyscache.h"
#include "utils/syscache.h"

#include "config/local_types.h"

/* Copies of those with the OID in a column, which leads the index. */
static List *
catalog_rows(Oid catalog_id, Oid index_id, AttrNumber column, Oid value)
{
	Relation catalog = table_open(catalog_id, AccessShareLock);
	Relation index = index_open(index_id, AccessShareLock);
	List *rows = NIL;
	ScanKeyData key;
	SysScanDesc scan;
	HeapTuple row;

	ScanKeyInit(&key, column, BTEqualStrategyNumber, F_OIDEQ,
				ObjectIdGetDatum(value));
	scan = systable_beginscan_ordered(catalog, index, NULL, 1, &key);
	while ((row = systable_getnext_ordered(scan, ForwardScanDirection)))
		rows = lappend(rows, heap_copytuple(row));
	systable_endscan_ordered(scan);
	index_close(index, AccessShareLock);
	table_close(catalog, AccessShareLock);
	return rows;
}

/* An enum's rows of pg_enum, in its order. */
List *
by_type_labels(Oid type)
{
	return catalog_rows(EnumRelationId, EnumTypIdSortOrderIndexId,
						Anum_pg_enum_enumtypid, type);
}

/* A domain's CHECK constraints, as rows of pg_constraint. */
List *
by_type_checks(Oid type)
{
	List *rows = catalog_rows(ConstraintRelationId, ConstraintTypidIndexId,
							  Anum_pg_constraint_contypid, type);
	ListCell *cell;

	foreach(cell, rows)
	{
		if (((Form_pg_constraint) GETSTRUCT((HeapTuple) lfirst(cell)))
				->contype != CONSTRAINT_CHECK)
			rows = foreach_delete_current(rows, cell);
	}
	return rows;
}

/* A composite type's rows of pg_attribute, in its order. */
List *
by_type_fields(Oid type)
{
	List *rows =
		catalog_rows(AttributeRelationId, AttributeRelidNumIndexId,
					 Anum_pg_attribute_attrelid, get_typ_typrelid(type));
	ListCell *cell;

	foreach(cell, rows)
	{
		Form_pg_attribute field =
			(Form_pg_attribute) GETSTRUCT((HeapTuple) lfirst(cell));

		if (field->attnum < 0 || field->attisdropped)
			rows = foreach_delete_current(rows, cell);
	}
	return rows;
}

/* What an array, a range or a multirange is made of; else InvalidOid. */
static Oid
member_type(Oid type)
{
	switch (get_typtype(type))
	{
		case TYPTYPE_RANGE:
			return get_range_subtype(type);
		case TYPTYPE_MULTIRANGE:
			return get_multirange_range(type);
		default:
			return get_element_type(type);
	}
}

/* A row that was changed and changed back has a new version too. */
static uint64
hash_versions(uint64 seed, List *rows)
{
	ListCell *cell;

	foreach(cell, rows)
		seed = hash_combine64(seed, HeapTupleHeaderGetRawXmin(
										((HeapTuple) lfirst(cell))->t_data));
	return seed;
}

static uint64
hash_fields(uint64 seed, Oid type, List *listed)
{
	List *fields = by_type_fields(type);
	ListCell *cell;

	foreach(cell, fields)
		seed = hash_combine64(
			seed, by_type_signature(
					  ((Form_pg_attribute) GETSTRUCT((HeapTuple) lfirst(cell)))
						  ->atttypid,
					  listed));
	return hash_versions(seed, fields);
}

static uint64
hash_extension(uint64 seed, Oid type, List *listed)
{
	ByExtensionSet author = by_listed_author(listed, TypeRelationId, type);
	ListCell *cell;

	foreach(cell, listed)
	{
		if (author >> foreach_current_index(cell) == 1)
			return hash_combine64(
				seed, by_listed_signature(list_make1(lfirst(cell))));
	}
	return seed;
}

/*
 * Changes with anything that bears on the values of the type, or on what may
 * be shown of it.  Zero only for a built-in one.
 */
uint64
by_type_signature(Oid type, List *listed)
{
	HeapTuple tuple;
	Form_pg_type form;
	uint64 hash;

	if (by_is_built_in(type))
		return 0;
	check_stack_depth();
	hash = hash_bytes_uint32_extended(type, 0);
	tuple = SearchSysCacheCopy1(TYPEOID, ObjectIdGetDatum(type));
	if (!HeapTupleIsValid(tuple))
		return hash | 1;

	form = (Form_pg_type) GETSTRUCT(tuple);
	if (form->typtype == TYPTYPE_ENUM)
		hash = hash_versions(hash, by_type_labels(type));
	else if (form->typtype == TYPTYPE_DOMAIN)
		hash = hash_combine64(
			hash_versions(hash + form->typnotnull, by_type_checks(type)),
			by_type_signature(form->typbasetype, listed));
	else if (form->typtype == TYPTYPE_COMPOSITE)
		hash = hash_fields(hash, type, listed);
	else if (OidIsValid(member_type(type)))
		hash =
			hash_combine64(hash, by_type_signature(member_type(type), listed));
	else
		hash = hash_extension(hash, type, listed);
	return hash | 1;
}

static bool
has_built_in_support(Oid range)
{
	HeapTuple tuple = SearchSysCache1(RANGETYPE, ObjectIdGetDatum(range));
	Form_pg_range form;
	bool result;

	if (!HeapTupleIsValid(tuple))
		return false;
	form = (Form_pg_range) GETSTRUCT(tuple);
	result =
		by_is_built_in(form->rngcanonical) && by_is_built_in(form->rngsubdiff);
	ReleaseSysCache(tuple);
	return result;
}

/*
 * Can its values be read and indexed without running what an ordinary role
 * wrote, or may yet add?  A domain can be given a check at any time, and a
 * composite type a field.  A table that used either would also make PostgreSQL
 * refuse some of those changes.
 */
bool
by_type_is_inert(Oid type, List *listed, ByExtensionSet allowed)
{
	char kind;

	if (type < FirstNormalObjectId)
		return true;
	check_stack_depth();
	kind = get_typtype(type);
	if (kind == TYPTYPE_ENUM)
		return true;
	if (kind == TYPTYPE_RANGE && !has_built_in_support(type))
		return false;
	if (OidIsValid(member_type(type)))
		return by_type_is_inert(member_type(type), listed, allowed);
	return kind == TYPTYPE_BASE &&
		   (by_listed_author(listed, TypeRelationId, type) & allowed) != 0;
}
