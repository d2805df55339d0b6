/*-------------------------------------------------------------------------
 *
 * guard.c
 *	  Keeps SQL away from the copies and the extension's own tables.
 *
 * Having no grants is not enough: pg_read_all_data, pg_write_all_data, a
 * default privilege and a GRANT on all tables of the schema each get past
 * that.  A superuser may look at a copy, but nobody may write one.  Only a
 * superuser may write the other tables, or put a trigger on any, which would
 * run with the rights that we write them with.
 *
 *-------------------------------------------------------------------------
 */
#include "postgres.h"

#include "access/genam.h"
#include "access/htup_details.h"
#include "access/stratnum.h"
#include "access/table.h"
#include "catalog/dependency.h"
#include "catalog/objectaccess.h"
#include "catalog/pg_statistic.h"
#include "catalog/pg_trigger.h"
#include "miscadmin.h"
#include "optimizer/plancat.h"
#include "parser/parsetree.h"
#include "utils/fmgroids.h"
#include "utils/lsyscache.h"
#include "utils/snapmgr.h"
#include "utils/syscache.h"

#include "compat.h"
#include "config/config.h"
#include "store/copy.h"
#include "store/guard.h"
#include "store/statistics.h"

#define TOAST_PREFIX "pg_toast_"

static ExecutorCheckPerms_hook_type next_check_permissions = NULL;
static get_relation_info_hook_type next_relation_info = NULL;
static object_access_hook_type next_object_access = NULL;

/* A copy, or the TOAST table of one.  Every statement asks this. */
static bool
holds_cached_rows(Oid relation)
{
	HeapTuple tuple = SearchSysCache1(RELOID, ObjectIdGetDatum(relation));
	Form_pg_class class;
	bool is_unlogged;

	if (!HeapTupleIsValid(tuple))
		return false;
	class = (Form_pg_class) GETSTRUCT(tuple);
	is_unlogged = class->relpersistence == RELPERSISTENCE_UNLOGGED;
	if (class->relkind == RELKIND_TOASTVALUE)
		relation = atooid(NameStr(class->relname) + strlen(TOAST_PREFIX));
	ReleaseSysCache(tuple);
	return is_unlogged && by_is_copy(relation);
}

static bool
is_own_table(Oid relation)
{
	return OidIsValid(by_extension_schema()) &&
		   get_rel_namespace(relation) == by_extension_schema() &&
		   OidIsValid(getExtensionOfObject(RelationRelationId, relation));
}

static void
refuse(Oid relation)
{
	ereport(
		ERROR, errcode(ERRCODE_INSUFFICIENT_PRIVILEGE),
		errmsg("permission denied for table %s", get_rel_name(relation)),
		holds_cached_rows(relation)
			? errdetail(
				  "A cached copy can be reached only through its foreign table.")
			: errdetail(
				  "Only the functions of bypass_yield may change its tables."));
}

static bool
is_allowed(const ByPermission *permission)
{
	bool writes = (permission->requiredPerms & ~ACL_SELECT) != 0;
	Oid user = OidIsValid(permission->checkAsUser) ? permission->checkAsUser
												   : GetUserId();

	if (permission->requiredPerms != 0 && holds_cached_rows(permission->relid))
		return !writes && superuser_arg(user);
	return !writes || !is_own_table(permission->relid) || superuser_arg(user);
}

static bool
check_permissions(BY_PERMISSION_PARAMS)
{
	ListCell *cell;

	foreach(cell, permissions)
	{
		const ByPermission *permission = lfirst(cell);

		if (is_allowed(permission))
			continue;
		if (report)
			refuse(permission->relid);
		return false;
	}
	return next_check_permissions == NULL ||
		   next_check_permissions(BY_PERMISSION_ARGS);
}

/*
 * Privileges are checked after planning, which by then has handed the values
 * in a copy's statistics to the query's operators.
 */
static void
on_relation_planned(PlannerInfo *root, Oid relation, bool is_parent,
					RelOptInfo *rel)
{
	const ByPermission *permission =
		by_permission_of(root->parse, planner_rt_fetch(rel->relid, root));

	if (next_relation_info)
		next_relation_info(root, relation, is_parent, rel);

	if (relation == StatisticRelationId && OidIsValid(by_extension_schema()))
		by_statistics_hide(root, rel->relid);
	else if (permission && holds_cached_rows(relation) &&
			 !is_allowed(permission))
		refuse(relation);
}

/* The trigger is too new for the catalog snapshot. */
static Oid
table_of_new_trigger(Oid trigger)
{
	Relation catalog = table_open(TriggerRelationId, AccessShareLock);
	Oid relation = InvalidOid;
	ScanKeyData key;
	SysScanDesc scan;
	HeapTuple tuple;

	ScanKeyInit(&key, Anum_pg_trigger_oid, BTEqualStrategyNumber, F_OIDEQ,
				ObjectIdGetDatum(trigger));
	scan = systable_beginscan(catalog, TriggerOidIndexId, true, SnapshotSelf,
							  1, &key);
	tuple = systable_getnext(scan);
	if (HeapTupleIsValid(tuple))
		relation = ((Form_pg_trigger) GETSTRUCT(tuple))->tgrelid;
	systable_endscan(scan);
	table_close(catalog, AccessShareLock);
	return relation;
}

/* A foreign key, which could probe a copy for values, makes triggers too. */
static void
on_object_access(ObjectAccessType access, Oid class, Oid object, int column,
				 void *arg)
{
	Oid relation;

	if (next_object_access)
		next_object_access(access, class, object, column, arg);

	if (access == OAT_POST_CREATE && class == TriggerRelationId)
		relation = table_of_new_trigger(object);
	else if (access == OAT_TRUNCATE)
		relation = object;
	else
		return;
	if (is_own_table(relation) && !superuser())
		refuse(relation);
}

void
by_guard_init(void)
{
	next_check_permissions = ExecutorCheckPerms_hook;
	ExecutorCheckPerms_hook = check_permissions;
	next_relation_info = get_relation_info_hook;
	get_relation_info_hook = on_relation_planned;
	next_object_access = object_access_hook;
	object_access_hook = on_object_access;
}
