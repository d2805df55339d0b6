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
by_drop_permissions(PlannedStmt *statement)
{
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
#define by_run_to_end(query)                                                  \
	standard_ExecutorRun(query, ForwardScanDirection, 0)

/* The arguments of ExecutorRun_hook. */
#define BY_RUN_PARAMS QueryDesc *query, ScanDirection direction, uint64 count
#define BY_RUN_ARGS query, direction, count

#else

#define pg_noreturn pg_attribute_noreturn()
#define by_primary_key_index(rel) RelationGetPrimaryKeyIndex(rel)
#define by_run_to_end(query)                                                  \
	standard_ExecutorRun(query, ForwardScanDirection, 0, true)

#define BY_RUN_PARAMS                                                         \
	QueryDesc *query, ScanDirection direction, uint64 count, bool once
#define BY_RUN_ARGS query, direction, count, once

#endif

/* The same on every version, though 18 has no name for it. */
#define BY_POSIX_COLLATION_OID 951

/*
 * The catalog columns with the locale and the rules of a provider other than
 * libc.
 */
static inline const char *
by_collation_locale_columns(int server_version)
{
	if (server_version >= 170000)
		return "colllocale,collicurules";
	return server_version >= 160000 ? "colliculocale,collicurules"
									: "colliculocale,NULL";
}

static inline const char *
by_database_locale_columns(int server_version)
{
	if (server_version >= 170000)
		return "datlocale,daticurules";
	return server_version >= 160000 ? "daticulocale,daticurules"
									: "daticulocale,NULL";
}

#endif /* BY_COMPAT_H */
