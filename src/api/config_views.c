/*-------------------------------------------------------------------------
 *
 * config_views.c
 *	  Writes to the views table_config and server_config.
 *
 * In version 0.1.0 these were tables, which a dump fills by COPY.  They refuse
 * what those tables' constraints refused, with the same SQLSTATEs.
 *
 *-------------------------------------------------------------------------
 */
#include "postgres.h"

#include "access/htup_details.h"
#include "catalog/pg_foreign_server.h"
#include "commands/trigger.h"
#include "executor/executor.h"
#include "foreign/foreign.h"
#include "utils/lsyscache.h"
#include "utils/rel.h"

#include "api/config_views.h"
#include "compat.h"
#include "config/config.h"
#include "shmem/startup.h"
#include "worker/lifecycle.h"

PG_FUNCTION_INFO_V1(by_config_changed);

static ExecutorCheckPerms_hook_type next_check_permissions = NULL;

static bool
is_config_relation(Oid relation)
{
	return relation == by_config_relation(RelationRelationId) ||
		   relation == by_config_relation(ForeignServerRelationId);
}

static void
refuse_null(const char *column)
{
	ereport(ERROR, errcode(ERRCODE_NOT_NULL_VIOLATION),
			errmsg("column \"%s\" must not be null", column));
}

/* Locks the table or server that the row is about. */
static ObjectAddress
lock_subject(Relation view, HeapTuple row)
{
	TupleDesc desc = RelationGetDescr(view);
	bool isnull;
	Datum key = heap_getattr(row, 1, desc, &isnull);
	ObjectAddress object;

	if (isnull)
		refuse_null(NameStr(TupleDescAttr(desc, 0)->attname));
	if (RelationGetRelid(view) == by_config_relation(ForeignServerRelationId))
		object = (ObjectAddress){
			ForeignServerRelationId,
			get_foreign_server_oid(NameStr(*DatumGetName(key)), false)};
	else if (get_rel_relkind(DatumGetObjectId(key)) == RELKIND_FOREIGN_TABLE)
		object = (ObjectAddress){RelationRelationId, DatumGetObjectId(key)};
	else
		ereport(ERROR, errcode(ERRCODE_WRONG_OBJECT_TYPE),
				errmsg("relation with OID %u is not a foreign table",
					   DatumGetObjectId(key)));
	by_config_lock(&object);
	return object;
}

static void
delete_row(Relation view, HeapTuple row)
{
	ObjectAddress object = lock_subject(view, row);

	by_config_put(&object, NULL);
}

static void
insert_row(Relation view, HeapTuple row)
{
	ObjectAddress object = lock_subject(view, row);
	ByOptions options = by_options_from_row(row, RelationGetDescr(view));
	ByOptions present;

	if (!options.is_set[BY_OPTION_TRUSTED])
		refuse_null(by_option_kinds[BY_OPTION_TRUSTED].name);
	by_options_check(&options, ERRCODE_CHECK_VIOLATION);
	if (by_config_get(&object, &present))
		ereport(ERROR, errcode(ERRCODE_UNIQUE_VIOLATION),
				errmsg("%s is configured already",
					   getObjectDescription(&object, false)));
	by_config_put(&object, &options);
}

static HeapTuple
write_through(const TriggerData *trigger)
{
	HeapTuple row = trigger->tg_trigtuple;

	if (!TRIGGER_FIRED_BY_INSERT(trigger->tg_event))
		delete_row(trigger->tg_relation, row);
	if (TRIGGER_FIRED_BY_UPDATE(trigger->tg_event))
		row = trigger->tg_newtuple;
	if (!TRIGGER_FIRED_BY_DELETE(trigger->tg_event))
		insert_row(trigger->tg_relation, row);
	return row;
}

/*
 * Fires instead of a write to either view, or after one to a table of version
 * 0.1.0.  Only a superuser gets as far as that.
 */
Datum
by_config_changed(PG_FUNCTION_ARGS)
{
	const TriggerData *trigger = (TriggerData *) fcinfo->context;

	if (!CALLED_AS_TRIGGER(fcinfo))
		ereport(ERROR, errcode(ERRCODE_E_R_I_E_TRIGGER_PROTOCOL_VIOLATED),
				errmsg("function was not called by the trigger manager"));
	if (!is_config_relation(RelationGetRelid(trigger->tg_relation)))
		ereport(ERROR, errcode(ERRCODE_E_R_I_E_TRIGGER_PROTOCOL_VIOLATED),
				errmsg("function serves only table_config and server_config"));

	by_config_announce();
	by_lifecycle_review_at_commit();
	if (!TRIGGER_FIRED_INSTEAD(trigger->tg_event))
		return PointerGetDatum(NULL);
	by_require_preload();
	return PointerGetDatum(write_through(trigger));
}

/*
 * A view's trigger cannot be enabled for replicas, and without it the server
 * would count the rows as written and discard them.
 */
static void
refuse_replica_write(const ByPermission *permission)
{
	if ((permission->requiredPerms & (ACL_INSERT | ACL_UPDATE | ACL_DELETE)) &&
		get_rel_relkind(permission->relid) == RELKIND_VIEW &&
		is_config_relation(permission->relid))
		ereport(
			ERROR, errcode(ERRCODE_OBJECT_NOT_IN_PREREQUISITE_STATE),
			errmsg(
				"cannot change view \"%s\" while session_replication_role is \"replica\"",
				get_rel_name(permission->relid)),
			errhint(
				"Set it to \"origin\", or call configure() or configure_server()."));
}

/* The one hook that both COPY and the executor call before they write. */
static bool
check_permissions(BY_PERMISSION_PARAMS)
{
	ListCell *cell;

	if (report && SessionReplicationRole == SESSION_REPLICATION_ROLE_REPLICA)
	{
		foreach(cell, permissions)
			refuse_replica_write(lfirst(cell));
	}
	return next_check_permissions == NULL ||
		   next_check_permissions(BY_PERMISSION_ARGS);
}

void
by_config_views_init(void)
{
	next_check_permissions = ExecutorCheckPerms_hook;
	ExecutorCheckPerms_hook = check_permissions;
}
