/*-------------------------------------------------------------------------
 *
 * compat.h
 *	  Every difference between the supported PostgreSQL versions.
 *
 *-------------------------------------------------------------------------
 */
#ifndef BY_COMPAT_H
#define BY_COMPAT_H

#include "catalog/pg_class.h"
#include "catalog/pg_database.h"
#include "catalog/pg_foreign_server.h"
#include "catalog/pg_type.h"
#include "commands/defrem.h"
#include "commands/explain.h"
#include "executor/executor.h"
#include "nodes/plannodes.h"
#include "parser/parse_relation.h"
#include "utils/acl.h"
#include "utils/guc.h"
#include "utils/rel.h"

#if PG_VERSION_NUM < 150000
#error "bypass_yield needs PostgreSQL 15 or later"
#endif

#if PG_VERSION_NUM >= 160000

#include "varatt.h"

#define by_owns_relation(oid, role)                                           \
	object_ownercheck(RelationRelationId, oid, role)
#define by_owns_server(oid, role)                                             \
	object_ownercheck(ForeignServerRelationId, oid, role)
#define by_owns_database(oid, role)                                           \
	object_ownercheck(DatabaseRelationId, oid, role)
#define by_guc_malloc(size) guc_malloc(LOG, size)
#define by_scanned_relids(scan) ((scan)->fs_base_relids)
#define by_scan_user(scan, rte) ((scan)->checkAsUser)
#define by_define_index(relid, stmt)                                          \
	DefineIndex(relid, stmt, InvalidOid, InvalidOid, InvalidOid, -1, false,   \
				false, false, false, true)

/* The arguments of ExecutorCheckPerms_hook, and the list items among them. */
#define BY_PERMISSION_PARAMS List *rtable, List *permissions, bool report
#define BY_PERMISSION_ARGS rtable, permissions, report
typedef RTEPermissionInfo ByPermission;

static inline void
by_set_scan_user(ForeignScan *scan, RangeTblEntry *rte, Oid user)
{
	scan->checkAsUser = user;
	scan->fs_base_relids = scan->fs_relids;
}

static inline List *
by_query_permissions(Query *query)
{
	return query->rteperminfos;
}

static inline const ByPermission *
by_permission_of(Query *query, RangeTblEntry *rte)
{
	return rte->perminfoindex != 0
			   ? getRTEPermissionInfo(query->rteperminfos, rte)
			   : NULL;
}

/* For an entry that has been copied from one query into another. */
static inline void
by_carry_permission(Query *to, Query *from, RangeTblEntry *rte)
{
	if (rte->perminfoindex == 0)
		return;
	to->rteperminfos =
		lappend(to->rteperminfos,
				copyObject(getRTEPermissionInfo(from->rteperminfos, rte)));
	rte->perminfoindex = list_length(to->rteperminfos);
}

static inline void
by_set_entry_user(Query *query, RangeTblEntry *rte, Oid user)
{
	addRTEPermissionInfo(&query->rteperminfos, rte)->checkAsUser = user;
}

#define by_flatten_join_aliases(query, node)                                  \
	flatten_join_alias_vars(NULL, query, node)

/* The executor expects no entry that requires no privilege. */
static inline void
by_drop_permissions(PlannedStmt *statement)
{
	ListCell *cell;

	foreach(cell, statement->rtable)
		lfirst_node(RangeTblEntry, cell)->perminfoindex = 0;
	statement->permInfos = NIL;
}

#else

#define by_owns_relation(oid, role) pg_class_ownercheck(oid, role)
#define by_owns_server(oid, role) pg_foreign_server_ownercheck(oid, role)
#define by_owns_database(oid, role) pg_database_ownercheck(oid, role)
#define by_guc_malloc(size) malloc(size)
#define by_scanned_relids(scan) ((scan)->fs_relids)
#define by_scan_user(scan, rte) ((rte)->checkAsUser)
#define by_define_index(relid, stmt)                                          \
	DefineIndex(relid, stmt, InvalidOid, InvalidOid, InvalidOid, false,       \
				false, false, false, true)

#define BY_PERMISSION_PARAMS List *permissions, bool report
#define BY_PERMISSION_ARGS permissions, report
typedef RangeTblEntry ByPermission;

static inline void
by_set_scan_user(ForeignScan *scan, RangeTblEntry *rte, Oid user)
{
	rte->checkAsUser = user;
}

static inline List *
by_query_permissions(Query *query)
{
	return query->rtable;
}

static inline const ByPermission *
by_permission_of(Query *query, RangeTblEntry *rte)
{
	return rte;
}

static inline void
by_carry_permission(Query *to, Query *from, RangeTblEntry *rte)
{
}

static inline void
by_set_entry_user(Query *query, RangeTblEntry *rte, Oid user)
{
	rte->checkAsUser = user;
}

#define by_flatten_join_aliases(query, node)                                  \
	flatten_join_alias_vars(query, node)

static inline void
by_drop_permissions(PlannedStmt *statement)
{
	ListCell *cell;

	foreach(cell, statement->rtable)
		lfirst_node(RangeTblEntry, cell)->requiredPerms = 0;
}

#endif

/* Only since 17 can an extension's wait events have names. */
#if PG_VERSION_NUM >= 170000
#define by_wait_event(name) WaitEventExtensionNew(name)
#define BY_TIMEOUTS STATEMENT_TIMEOUT, TRANSACTION_TIMEOUT
#define by_create_wait_event_set(nevents) CreateWaitEventSet(NULL, nevents)
#else
#define by_wait_event(name) PG_WAIT_EXTENSION
#define BY_TIMEOUTS STATEMENT_TIMEOUT
#define by_create_wait_event_set(nevents)                                     \
	CreateWaitEventSet(TopMemoryContext, nevents)
#endif

#if PG_VERSION_NUM >= 180000

#include "commands/explain_format.h"
#include "commands/explain_state.h"

#define by_primary_key_index(rel) RelationGetPrimaryKeyIndex(rel, false)
#define by_index_beginscan(table, index, snapshot, nkeys)                     \
	index_beginscan(table, index, snapshot, NULL, nkeys, 0)
#define by_run_to_end(query)                                                  \
	standard_ExecutorRun(query, ForwardScanDirection, 0)

/* What the columns of a join or of a grouping stand for; NIL for other
 * entries. */
#define by_column_expressions(rte)                                            \
	((rte)->rtekind == RTE_GROUP ? (rte)->groupexprs : (rte)->joinaliasvars)

/* The arguments of ExecutorRun_hook. */
#define BY_RUN_PARAMS QueryDesc *query, ScanDirection direction, uint64 count
#define BY_RUN_ARGS query, direction, count

#else

#define by_column_expressions(rte) ((rte)->joinaliasvars)
#define pg_noreturn pg_attribute_noreturn()
#define by_primary_key_index(rel) RelationGetPrimaryKeyIndex(rel)
#define by_index_beginscan(table, index, snapshot, nkeys)                     \
	index_beginscan(table, index, snapshot, nkeys, 0)
#define by_run_to_end(query)                                                  \
	standard_ExecutorRun(query, ForwardScanDirection, 0, true)

#define BY_RUN_PARAMS                                                         \
	QueryDesc *query, ScanDirection direction, uint64 count, bool once
#define BY_RUN_ARGS query, direction, count, once

#endif

/* The same on every version, though 18 has no name for it. */
#define BY_POSIX_COLLATION_OID 951

/* The rest is about servers that we send SQL to. */

#define BY_OLDEST_REMOTE_MAJOR 14
#define BY_NEWEST_REMOTE_MAJOR 19

static inline bool
by_remote_is_too_old(int server_version)
{
	return server_version / 10000 < BY_OLDEST_REMOTE_MAJOR;
}

/*
 * Any release may bring a way to change what a read returns without a new row
 * version, as 18 did with virtual columns.
 */
static inline bool
by_remote_storage_is_known(int server_version)
{
	return server_version / 10000 <= BY_NEWEST_REMOTE_MAJOR;
}

/* A condition on pg_attribute.  Since 18, NOT NULL can be NOT VALID. */
static inline const char *
by_sql_has_no_nulls(int server_version)
{
	if (!by_remote_storage_is_known(server_version))
		return "false";
	if (server_version >= 180000)
		return "(attnotnull AND NOT EXISTS(SELECT FROM pg_constraint WHERE(conrelid,contype,conkey[1],convalidated)=(attrelid,'n',attnum,false)))";
	return "attnotnull";
}

/*
 * A further argument for a function, whose value changes when the server
 * recovers from a crash.  Before 15, it would have to wait for the collector.
 */
static inline const char *
by_sql_crash_witness(int server_version)
{
	return server_version >= 150000 ? ",pg_stat_get_bgwriter_stat_reset_time()"
									: "";
}

/* Before 18, LIKE and searches for substrings refuse such collations. */
static inline bool
by_nondeterministic_works_alike(int server_version)
{
	return (server_version >= 180000) == (PG_VERSION_NUM >= 180000);
}

/* Is a value's text the same there as here?  19 pads an LSN with zeros. */
static inline bool
by_type_prints_alike(Oid type, int server_version)
{
	return type != PG_LSNOID ||
		   (server_version >= 190000) == (PG_VERSION_NUM >= 190000);
}

/* Expressions for what the catalogs say of collations. */
typedef struct ByCollationSql
{
	/* The locale and the rules of a provider other than libc. */
	const char *collation_locale;
	const char *database_locale;

	const char *database_provider;

	/* From the database's OID "b" and its LC_COLLATE "c". */
	const char *database_version;
} ByCollationSql;

static inline ByCollationSql
by_collation_sql(int server_version)
{
	ByCollationSql sql = {.database_provider = "datlocprovider",
						  .database_version =
							  "pg_database_collation_actual_version(b)"};

	if (server_version >= 170000)
	{
		/* The built-in provider's version does not cover its case mappings. */
		sql.collation_locale =
			"colllocale,CASE collprovider WHEN'b'THEN unicode_version()ELSE collicurules END";
		sql.database_locale =
			"datlocale,CASE datlocprovider WHEN'b'THEN unicode_version()ELSE daticurules END";
	}
	else if (server_version >= 160000)
	{
		sql.collation_locale = "colliculocale,collicurules";
		sql.database_locale = "daticulocale,daticurules";
	}
	else if (server_version >= 150000)
	{
		sql.collation_locale = "colliculocale,NULL";
		sql.database_locale = "daticulocale,NULL";
	}
	else
	{
		/* A database has no version, but a collation of its locale has. */
		sql.collation_locale = "collcollate,NULL";
		sql.database_locale = "NULL,NULL";
		sql.database_provider = "'c'";
		sql.database_version =
			"(SELECT pg_collation_actual_version(min(oid))FROM pg_collation WHERE collprovider='c'"
			"AND translate(lower(collcollate),'-','')=translate(lower(c),'-',''))";
	}
	return sql;
}

#endif /* BY_COMPAT_H */
