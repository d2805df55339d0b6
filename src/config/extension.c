/*-------------------------------------------------------------------------
 *
 * extension.c
 *	  The extension's own objects in this database.
 *
 *-------------------------------------------------------------------------
 */
#include "postgres.h"

#include "access/htup_details.h"
#include "catalog/dependency.h"
#include "catalog/namespace.h"
#include "catalog/pg_namespace.h"
#include "commands/extension.h"
#include "utils/inval.h"
#include "utils/lsyscache.h"
#include "utils/syscache.h"

#include "config/extension.h"

static bool schema_is_known = false;
static Oid known_schema = InvalidOid;

static void
forget_schema(Datum arg, int cache_id, uint32 hash)
{
	schema_is_known = false;
}

void
by_extension_init(void)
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

/* The role that installed the extension, which must be installed here. */
Oid
by_extension_owner(void)
{
	Oid schema = by_extension_schema();
	HeapTuple tuple = SearchSysCache1(NAMESPACEOID, ObjectIdGetDatum(schema));
	Oid owner;

	if (!HeapTupleIsValid(tuple))
		elog(ERROR, "cache lookup failed for namespace %u", schema);
	owner = ((Form_pg_namespace) GETSTRUCT(tuple))->nspowner;
	ReleaseSysCache(tuple);
	return owner;
}

Oid
by_extension_table(const char *name)
{
	Oid schema = by_extension_schema();

	return OidIsValid(schema) ? get_relname_relid(name, schema) : InvalidOid;
}
