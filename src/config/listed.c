/*-------------------------------------------------------------------------
 *
 * listed.c
 *	  The extensions in a server's option "extensions".
 *
 * By listing one, the server's owner says that its immutable functions give
 * the same results on both sides.  We believe that where the versions are
 * equal.
 *
 *-------------------------------------------------------------------------
 */
#include "postgres.h"

#include "access/genam.h"
#include "access/htup_details.h"
#include "access/table.h"
#include "catalog/dependency.h"
#include "catalog/objectaddress.h"
#include "catalog/pg_extension.h"
#include "commands/defrem.h"
#include "common/hashfn.h"
#include "foreign/foreign.h"
#include "miscadmin.h"
#include "utils/builtins.h"
#include "utils/fmgroids.h"
#include "utils/lsyscache.h"
#include "utils/rel.h"
#include "utils/syscache.h"
#include "utils/varlena.h"

#include "config/listed.h"

#define MAX_LISTED ((int) sizeof(ByExtensionSet) * BITS_PER_BYTE)

static List *
listed_names(Oid server)
{
	const ForeignServer *definition =
		GetForeignServerExtended(server, FSV_MISSING_OK);
	ListCell *cell;
	List *names;

	foreach(cell, definition ? definition->options : NIL)
	{
		DefElem *option = lfirst_node(DefElem, cell);

		if (strcmp(option->defname, "extensions") == 0 &&
			SplitIdentifierString(pstrdup(defGetString(option)), ',', &names))
			return names;
	}
	return NIL;
}

/* NULL if it is not installed. */
static ByListedExtension *
read_extension(char *name)
{
	Relation catalog = table_open(ExtensionRelationId, AccessShareLock);
	ByListedExtension *extension = NULL;
	ScanKeyData key;
	SysScanDesc scan;
	HeapTuple tuple;

	ScanKeyInit(&key, Anum_pg_extension_extname, BTEqualStrategyNumber,
				F_NAMEEQ, CStringGetDatum(name));
	scan =
		systable_beginscan(catalog, ExtensionNameIndexId, true, NULL, 1, &key);
	tuple = systable_getnext(scan);
	if (HeapTupleIsValid(tuple))
	{
		Form_pg_extension form = (Form_pg_extension) GETSTRUCT(tuple);
		char *schema = get_namespace_name(form->extnamespace);
		bool isnull;
		Datum version = heap_getattr(tuple, Anum_pg_extension_extversion,
									 RelationGetDescr(catalog), &isnull);

		extension = palloc(sizeof(ByListedExtension));
		*extension =
			(ByListedExtension){form->oid, name, TextDatumGetCString(version),
								schema ? schema : ""};
	}
	systable_endscan(scan);
	table_close(catalog, AccessShareLock);
	return extension;
}

/* Of ByListedExtension. */
List *
by_listed_extensions(Oid server)
{
	List *listed = NIL;
	ListCell *cell;

	foreach(cell, list_truncate(listed_names(server), MAX_LISTED))
	{
		ByListedExtension *extension = read_extension(lfirst(cell));

		if (extension)
			listed = lappend(listed, extension);
	}
	return listed;
}

/* Zero for an empty list. */
uint64
by_listed_signature(List *listed)
{
	uint64 signature = 0;
	ListCell *cell;

	foreach(cell, listed)
	{
		const ByListedExtension *extension = lfirst(cell);
		char *text = psprintf("%u %s %s", extension->oid, extension->version,
							  extension->schema);

		signature = hash_bytes_extended((unsigned char *) text,
										(int) strlen(text), signature);
	}
	return signature;
}

/* The one that the object belongs to, if any.  postgres_fdw asks no more. */
ByExtensionSet
by_listed_holder(List *listed, Oid catalog, Oid object)
{
	Oid holder = listed ? getExtensionOfObject(catalog, object) : InvalidOid;
	ListCell *cell;

	foreach(cell, listed)
	{
		if (((const ByListedExtension *) lfirst(cell))->oid == holder)
			return (ByExtensionSet) 1 << foreach_current_index(cell);
	}
	return 0;
}

static bool
is_owned_by_superuser(Oid catalog, Oid object)
{
	int cache = get_object_catcache_oid(catalog);
	HeapTuple tuple = SearchSysCache1(cache, ObjectIdGetDatum(object));
	bool isnull;
	Oid owner;

	if (!HeapTupleIsValid(tuple))
		return false;
	owner = DatumGetObjectId(SysCacheGetAttr(
		cache, tuple, get_object_attnum_owner(catalog), &isnull));
	ReleaseSysCache(tuple);
	return superuser_arg(owner);
}

/*
 * The same, unless an ordinary role may have written the object.  One that has
 * installed a trusted extension can add to it, but only what it owns.
 */
ByExtensionSet
by_listed_author(List *listed, Oid catalog, Oid object)
{
	ByExtensionSet holder = by_listed_holder(listed, catalog, object);

	return holder != 0 && is_owned_by_superuser(catalog, object) ? holder : 0;
}

/*
 * An extension's function that works on text may go by the database's locale,
 * whatever its input's collation, as those of citext and pg_trgm do.  Text in
 * a later argument is a key or an option.
 */
bool
by_function_may_read_locale(Oid function)
{
	Oid *types;
	int count;

	(void) get_func_signature(function, &types, &count);
	return count > 0 && type_is_collatable(types[0]);
}
