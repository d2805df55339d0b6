/*-------------------------------------------------------------------------
 *
 * arguments.c
 *	  Checks on the arguments that the SQL functions share.
 *
 *-------------------------------------------------------------------------
 */
#include "postgres.h"

#include "catalog/pg_inherits.h"
#include "miscadmin.h"
#include "storage/lmgr.h"
#include "utils/lsyscache.h"

#include "api/arguments.h"
#include "compat.h"
#include "config/foreign.h"
#include "shmem/startup.h"

void
by_require_argument(FunctionCallInfo fcinfo, int position, const char *name)
{
	if (PG_ARGISNULL(position))
		ereport(ERROR, errcode(ERRCODE_NULL_VALUE_NOT_ALLOWED),
				errmsg("argument \"%s\" must not be null", name));
}

static bool
is_cacheable(Oid relation)
{
	return get_rel_relkind(relation) == RELKIND_FOREIGN_TABLE &&
		   by_is_postgres_fdw(by_server_of(relation));
}

/*
 * The foreign table that the first argument names, or the foreign partitions
 * under it, locked.
 */
List *
by_relation_argument(FunctionCallInfo fcinfo, bool must_own)
{
	Oid relation;
	List *tables = NIL;
	ListCell *cell;

	by_require_preload();
	by_require_argument(fcinfo, 0, "relation");
	relation = PG_GETARG_OID(0);
	LockRelationOid(relation, AccessShareLock);
	if (get_rel_name(relation) == NULL)
		ereport(ERROR, errcode(ERRCODE_UNDEFINED_TABLE),
				errmsg("relation with OID %u does not exist", relation));

	foreach(cell, get_rel_relkind(relation) == RELKIND_PARTITIONED_TABLE
					  ? find_all_inheritors(relation, AccessShareLock, NULL)
					  : list_make1_oid(relation))
	{
		Oid table = lfirst_oid(cell);

		if (!is_cacheable(table))
			continue;
		if (must_own && !by_owns_relation(table, GetUserId()))
			ereport(ERROR, errcode(ERRCODE_INSUFFICIENT_PRIVILEGE),
					errmsg("permission denied for foreign table %s",
						   get_rel_name(table)),
					errdetail("Only its owner may control how it is cached."));
		tables = lappend_oid(tables, table);
	}
	if (tables == NIL)
		ereport(ERROR, errcode(ERRCODE_WRONG_OBJECT_TYPE),
				errmsg("\"%s\" is not a postgres_fdw foreign table",
					   get_rel_name(relation)));
	return tables;
}
