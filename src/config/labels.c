/*-------------------------------------------------------------------------
 *
 * labels.c
 *	  Keeps the options of tables and servers in security labels.
 *
 * Rows in a table of ours would be published by FOR ALL TABLES, and stop a
 * subscriber that lacks the table.  Labels are not, and yet are logged, dumped
 * and upgraded.
 *
 * A server can have no label, and that of an extension's member is not
 * dumped.  So a server's label is on a stand-in: a shell type in our schema,
 * which is the least that the catalogs can hold.  It is named after the
 * server, and goes with it or with the schema.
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
#include "catalog/pg_namespace.h"
#include "catalog/pg_proc.h"
#include "catalog/pg_seclabel.h"
#include "catalog/pg_type.h"
#include "commands/comment.h"
#include "commands/seclabel.h"
#include "foreign/foreign.h"
#include "mb/pg_wchar.h"
#include "miscadmin.h"
#include "port/pg_crc32c.h"
#include "storage/lmgr.h"
#include "utils/builtins.h"
#include "utils/fmgroids.h"
#include "utils/lsyscache.h"
#include "utils/syscache.h"

#include "compat.h"
#include "config/extension.h"
#include "config/labels.h"

#define STAND_IN_PREFIX "options_of_"
#define CHECKSUM_LENGTH 9

static char *
stand_in_name(const char *server)
{
	char *name = psprintf(STAND_IN_PREFIX "%s", server);
	int length = (int) strlen(name);
	pg_crc32c checksum;

	if (length < NAMEDATALEN)
		return name;
	INIT_CRC32C(checksum);
	COMP_CRC32C(checksum, name, length);
	FIN_CRC32C(checksum);
	name[pg_mbcliplen(name, length, NAMEDATALEN - 1 - CHECKSUM_LENGTH)] = '\0';
	return psprintf("%s_%08x", name, checksum);
}

static ObjectAddress
find_stand_in(const char *server)
{
	return (ObjectAddress){
		TypeRelationId,
		GetSysCacheOid2(TYPENAMENSP, Anum_pg_type_oid,
						CStringGetDatum(stand_in_name(server)),
						ObjectIdGetDatum(by_extension_schema()))};
}

/*
 * Has a dump restore one of our functions first.  In pg_upgrade, that may be
 * what loads the library, and with it the provider of the label.
 */
static void
depend_on_library(const ObjectAddress *type)
{
	ObjectAddress function = {
		ProcedureRelationId,
		GetSysCacheOid3(PROCNAMEARGSNSP, Anum_pg_proc_oid,
						CStringGetDatum("wait"),
						PointerGetDatum(buildoidvector(NULL, 0)),
						ObjectIdGetDatum(by_extension_schema()))};

	if (OidIsValid(function.objectId))
		recordDependencyOn(type, &function, DEPENDENCY_NORMAL);
}

/* A dump keeps no dependency, and may come from another encoding. */
static void
attach_stand_in(const ObjectAddress *type, Oid server_id)
{
	const char *name = GetForeignServer(server_id)->servername;
	ObjectAddress server = {ForeignServerRelationId, server_id};
	ObjectAddress schema = {NamespaceRelationId, by_extension_schema()};

	if (find_stand_in(name).objectId != type->objectId)
		RenameTypeInternal(type->objectId, stand_in_name(name),
						   schema.objectId);
	(void) deleteDependencyRecordsFor(TypeRelationId, type->objectId, false);
	recordDependencyOn(type, &server, DEPENDENCY_AUTO);
	recordDependencyOn(type, &schema, DEPENDENCY_AUTO);
	depend_on_library(type);
	CommandCounterIncrement();
}

static ObjectAddress
make_stand_in(const ForeignServer *server)
{
	ObjectAddress type =
		TypeShellMake(stand_in_name(server->servername), by_extension_schema(),
					  by_extension_owner());

	CreateComments(type.objectId, TypeRelationId, 0,
				   "holds what configure_server() has set; see server_config");
	CommandCounterIncrement();
	attach_stand_in(&type, server->serverid);
	return type;
}

/* False if nothing is stored. */
bool
by_label_get(const ObjectAddress *object, ByOptions *options)
{
	bool is_server = object->classId == ForeignServerRelationId;
	ObjectAddress labelled =
		is_server
			? find_stand_in(GetForeignServer(object->objectId)->servername)
			: *object;
	const char *label = OidIsValid(labelled.objectId)
							? GetSecurityLabel(&labelled, BY_LABEL_PROVIDER)
							: NULL;
	char *server;

	if (label)
		*options = by_options_from_json(label, is_server ? &server : NULL);
	return label != NULL;
}

static void
put_for_server(const ForeignServer *server, const ByOptions *options)
{
	ObjectAddress type = find_stand_in(server->servername);

	if (options)
	{
		if (!OidIsValid(type.objectId))
			type = make_stand_in(server);
		SetSecurityLabel(&type, BY_LABEL_PROVIDER,
						 by_options_to_json(options, server->servername));
	}
	else if (OidIsValid(type.objectId))
		performDeletion(&type, DROP_RESTRICT, PERFORM_DELETION_INTERNAL);
}

/* No options remove the label.  The caller has locked the object. */
void
by_label_put(const ObjectAddress *object, const ByOptions *options)
{
	if (object->classId == ForeignServerRelationId)
		put_for_server(GetForeignServer(object->objectId), options);
	else
		SetSecurityLabel(object, BY_LABEL_PROVIDER,
						 options ? by_options_to_json(options, NULL) : NULL);
	CommandCounterIncrement();
}

void
by_label_follow_rename(const char *old_name, Oid server_id)
{
	ObjectAddress server = {ForeignServerRelationId, server_id};
	ObjectAddress type = find_stand_in(old_name);
	ByOptions options;

	if (!OidIsValid(type.objectId))
		return;
	attach_stand_in(&type, server_id);
	if (by_label_get(&server, &options))
		by_label_put(&server, &options);
}

/* Left behind, they would make a dump that only we could restore. */
void
by_label_remove_all(void)
{
	Relation catalog = table_open(SecLabelRelationId, RowExclusiveLock);
	ScanKeyData key;
	SysScanDesc scan;
	HeapTuple tuple;

	ScanKeyInit(&key, Anum_pg_seclabel_provider, BTEqualStrategyNumber,
				F_TEXTEQ, CStringGetTextDatum(BY_LABEL_PROVIDER));
	scan = systable_beginscan(catalog, InvalidOid, false, NULL, 1, &key);
	while (HeapTupleIsValid(tuple = systable_getnext(scan)))
		CatalogTupleDelete(catalog, &tuple->t_self);
	systable_endscan(scan);
	table_close(catalog, RowExclusiveLock);
	CommandCounterIncrement();
}

static bool
is_stand_in(const ObjectAddress *object)
{
	HeapTuple tuple;
	bool result;

	if (object->classId != TypeRelationId)
		return false;
	tuple = SearchSysCache1(TYPEOID, ObjectIdGetDatum(object->objectId));
	if (!HeapTupleIsValid(tuple))
		elog(ERROR, "cache lookup failed for type %u", object->objectId);
	result = !((Form_pg_type) GETSTRUCT(tuple))->typisdefined &&
			 ((Form_pg_type) GETSTRUCT(tuple))->typnamespace ==
				 by_extension_schema();
	ReleaseSysCache(tuple);
	return result;
}

static bool
is_foreign_table(const ObjectAddress *object)
{
	return object->classId == RelationRelationId && object->objectSubId == 0 &&
		   get_rel_relkind(object->objectId) == RELKIND_FOREIGN_TABLE;
}

static void
accept_stand_in(const ObjectAddress *type, const char *name)
{
	Oid server;

	if (name == NULL)
		ereport(ERROR, errcode(ERRCODE_INVALID_PARAMETER_VALUE),
				errmsg("the options of a server must include its name"));
	server = get_foreign_server_oid(name, false);
	if (!by_owns_server(server, GetUserId()))
		aclcheck_error(ACLCHECK_NOT_OWNER, OBJECT_FOREIGN_SERVER, name);
	LockDatabaseObject(ForeignServerRelationId, server, 0,
					   ShareUpdateExclusiveLock);
	attach_stand_in(type, server);
}

/*
 * Vets a SECURITY LABEL command, which is how a dump is restored.  The user
 * owns the object.
 */
void
by_label_accept(const ObjectAddress *labelled, const char *label)
{
	bool is_server = is_stand_in(labelled);
	char *server = NULL;
	ByOptions options;

	if (!is_server && !is_foreign_table(labelled))
		ereport(ERROR, errcode(ERRCODE_WRONG_OBJECT_TYPE),
				errmsg("bypass_yield has no options for %s",
					   getObjectDescription(labelled, false)));
	if (label == NULL)
		return;

	options = by_options_from_json(label, is_server ? &server : NULL);
	by_options_check(&options, ERRCODE_INVALID_PARAMETER_VALUE);
	if (DatumGetBool(options.values[BY_OPTION_TRUSTED]) && !superuser())
		ereport(ERROR, errcode(ERRCODE_INSUFFICIENT_PRIVILEGE),
				errmsg("only a superuser may set option \"trusted\""));
	if (by_options_drop_forbidden(&options))
		ereport(ERROR, errcode(ERRCODE_INSUFFICIENT_PRIVILEGE),
				errmsg("permission denied to set option \"stale_if_error\""));
	if (is_server)
		accept_stand_in(labelled, server);
}

/* The label as an ordinary role may have it.  NULL if that is all of it. */
char *
by_label_for_ordinary_role(const char *label)
{
	char *server = NULL;
	ByOptions options = by_options_from_json(label, &server);
	bool is_changed = by_options_drop_forbidden(&options);

	if (DatumGetBool(options.values[BY_OPTION_TRUSTED]))
	{
		ereport(WARNING, errcode(ERRCODE_WARNING_PRIVILEGE_NOT_GRANTED),
				errmsg("option \"trusted\" is ignored"),
				errdetail("Only a superuser may set it."));
		by_options_set(&options, BY_OPTION_TRUSTED, BoolGetDatum(false));
		is_changed = true;
	}
	return is_changed ? by_options_to_json(&options, server) : NULL;
}
