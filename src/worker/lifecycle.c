/*-------------------------------------------------------------------------
 *
 * lifecycle.c
 *	  Keeps the cache in step with DDL, and out of its way.
 *
 *-------------------------------------------------------------------------
 */
#include "postgres.h"

#include "access/xact.h"
#include "access/xlog.h"
#include "catalog/dependency.h"
#include "catalog/objectaccess.h"
#include "catalog/pg_extension.h"
#include "catalog/pg_foreign_data_wrapper.h"
#include "catalog/pg_foreign_table.h"
#include "catalog/pg_namespace.h"
#include "catalog/pg_user_mapping.h"
#include "commands/dbcommands.h"
#include "commands/extension.h"
#include "commands/seclabel.h"
#include "foreign/foreign.h"
#include "miscadmin.h"
#include "storage/lmgr.h"
#include "storage/procarray.h"
#include "tcop/utility.h"
#include "utils/builtins.h"
#include "utils/inval.h"
#include "utils/lsyscache.h"
#include "utils/syscache.h"

#include "accounts/databases.h"
#include "accounts/idle.h"
#include "accounts/slots.h"
#include "compat.h"
#include "config/config.h"
#include "config/labels.h"
#include "shmem/queue.h"
#include "store/copy.h"
#include "worker/lifecycle.h"

/* Dropping a copy locks it, its types, its TOAST table and their indexes. */
#define LOCKS_PER_COPY 8

/* What the current transaction will need done if it commits. */
typedef struct Pending
{
	bool review;
	Oid dropped_extension;
	Oid cloned_database;
	Oid dropped_database;
} Pending;

static Pending pending;

/* Is the latest utility statement a DROP EXTENSION? */
static bool dropping_extension = false;

static object_access_hook_type next_object_access = NULL;
static ProcessUtility_hook_type next_process_utility = NULL;

void
by_lifecycle_review_at_commit(void)
{
	pending.review = true;
}

static void
carry_out_pending(void)
{
	if (OidIsValid(pending.dropped_extension))
		by_databases_reset();
	if (pending.review)
		by_databases_altered();
	if (OidIsValid(pending.cloned_database))
		by_databases_created(pending.cloned_database);
	if (OidIsValid(pending.dropped_database))
		by_databases_dropped(pending.dropped_database);
}

/*
 * We cannot tell which transaction it was, so any will do until ours has
 * ended.
 */
static void
review_after_commit_prepared(void)
{
	TransactionId xid = by_databases_prepared_ddl();

	if (!TransactionIdIsValid(xid))
		return;
	pending.review = true;
	if (!TransactionIdIsInProgress(xid))
		by_databases_prepared_ddl_ended(xid);
}

static void
on_transaction_end(XactEvent event, void *arg)
{
	/* The drop may have been rolled back to a savepoint. */
	if (event == XACT_EVENT_PRE_COMMIT &&
		OidIsValid(pending.dropped_extension) &&
		get_extension_oid(BY_EXTENSION_NAME, true) ==
			pending.dropped_extension)
		pending.dropped_extension = InvalidOid;

	if (event == XACT_EVENT_PRE_PREPARE && pending.review)
		by_databases_ddl_prepared(GetTopTransactionIdIfAny());
	if (event == XACT_EVENT_COMMIT)
		carry_out_pending();
	if (event == XACT_EVENT_COMMIT || event == XACT_EVENT_ABORT ||
		event == XACT_EVENT_PREPARE)
		pending = (Pending){0};
}

/*
 * A table is often dropped only to be imported again, and would then be cached
 * against its owner's wish.  We cannot pass the option on, because a later
 * table of the same name may be another's, or stand for something else.
 */
static void
warn_if_never_cached(Oid relation)
{
	const char *name;

	if (!by_config_says_never(relation))
		return;
	name = get_rel_name(relation);
	ereport(
		WARNING,
		errmsg("option cache => 'never' is dropped with foreign table \"%s\"",
			   name),
		errhint(
			"If you create or import the table again, run bypass_yield.configure(%s, cache => 'never') in the same transaction.",
			quote_literal_cstr(quote_qualified_identifier(
				get_namespace_name(get_rel_namespace(relation)), name))));
}

static void
on_drop(Oid class, Oid id, int column, const ObjectAccessDrop *drop)
{
	ObjectAddress object = {class, id};
	bool is_table = class == RelationRelationId && column == 0 &&
					get_rel_relkind(id) == RELKIND_FOREIGN_TABLE;

	if (is_table && !dropping_extension &&
		(drop->dropflags & PERFORM_DELETION_INTERNAL) == 0)
		warn_if_never_cached(id);
	if (is_table || class == ForeignServerRelationId)
		by_config_forget(&object);
}

static void
on_relabel(const ObjectAddress *object, const char *label)
{
	by_label_accept(object, label);
	by_config_announce();
	pending.review |= OidIsValid(by_extension_schema());
}

static bool
concerns_cache(ObjectAccessType access, Oid class, Oid object, int column)
{
	if (class == RelationRelationId)
		return get_rel_relkind(object) == RELKIND_FOREIGN_TABLE ||
			   (column != 0 && by_is_copy(object));
	if (class == NamespaceRelationId)
		return access == OAT_POST_ALTER;
	return class == ForeignTableRelationId ||
		   class == ForeignServerRelationId ||
		   class == UserMappingRelationId ||
		   class == ForeignDataWrapperRelationId;
}

static void
on_object_access(ObjectAccessType access, Oid class, Oid object, int column,
				 void *arg)
{
	if (next_object_access)
		next_object_access(access, class, object, column, arg);

	if (access == OAT_DROP && class == ExtensionRelationId &&
		object == get_extension_oid(BY_EXTENSION_NAME, true))
	{
		pending.review = true;
		pending.dropped_extension = object;
		by_label_remove_all();
	}
	else if ((access == OAT_DROP || access == OAT_POST_ALTER) &&
			 concerns_cache(access, class, object, column) &&
			 OidIsValid(by_extension_schema()))
	{
		pending.review = true;
		if (access == OAT_DROP)
			on_drop(class, object, column, arg);
	}
}

static bool
is_template(Oid database)
{
	HeapTuple tuple = SearchSysCache1(DATABASEOID, ObjectIdGetDatum(database));
	bool result = HeapTupleIsValid(tuple) &&
				  ((Form_pg_database) GETSTRUCT(tuple))->datistemplate;

	if (HeapTupleIsValid(tuple))
		ReleaseSysCache(tuple);
	return result;
}

/*
 * For a command that needs the database to itself.  It is about to take the
 * same lock, which keeps new workers from connecting, and it waits a few
 * seconds for those that are leaving.  Returns the database, if it is tracked.
 */
static Oid
dismiss_workers(const char *name, LOCKMODE mode)
{
	Oid database = get_database_oid(name, true);

	if (!OidIsValid(database) || RecoveryInProgress())
		return InvalidOid;
	if (!by_owns_database(database, GetUserId()) &&
		!(mode == ShareLock && is_template(database)))
		return InvalidOid;

	LockSharedObject(DatabaseRelationId, database, 0, mode);
	return by_slots_terminate(database) ? database : InvalidOid;
}

static bool
drops_this_extension(const DropStmt *statement)
{
	if (statement->removeType != OBJECT_EXTENSION)
		return false;
	return list_member(statement->objects, makeString(BY_EXTENSION_NAME)) ||
		   (statement->behavior == DROP_CASCADE &&
			list_member(statement->objects, makeString("postgres_fdw")));
}

/*
 * A loader locks the extension while it builds a copy.  Copies that would
 * overflow the lock table are dropped one by one beforehand, which a rollback
 * does not undo.
 */
static void
make_way_for_drop_extension(void)
{
	if (!superuser() || XactReadOnly || !OidIsValid(by_extension_schema()))
		return;
	if (list_length(by_copy_list()) >
			by_lock_table_size() / 2 / LOCKS_PER_COPY &&
		by_queue_can_have_workers())
	{
		by_databases_reset();
		by_idle_await_sweep();
	}
	(void) by_slots_terminate(MyDatabaseId);
}

static const char *
option_value(List *options, const char *name, const char *otherwise)
{
	ListCell *cell;

	foreach(cell, options)
	{
		DefElem *option = lfirst_node(DefElem, cell);

		if (strcmp(option->defname, name) == 0 && option->arg)
			return defGetString(option);
	}
	return otherwise;
}

/* Returns the tracked database that the statement works on, if any. */
static Oid
make_way(const Node *statement)
{
	if (IsA(statement, DropStmt) &&
		drops_this_extension((const DropStmt *) statement))
		make_way_for_drop_extension();
	if (IsA(statement, DropdbStmt))
		return dismiss_workers(((const DropdbStmt *) statement)->dbname,
							   AccessExclusiveLock);
	if (IsA(statement, CreatedbStmt))
		return dismiss_workers(
			option_value(((const CreatedbStmt *) statement)->options,
						 "template", "template1"),
			ShareLock);
	if (IsA(statement, RenameStmt) &&
		((const RenameStmt *) statement)->renameType == OBJECT_DATABASE)
		return dismiss_workers(((const RenameStmt *) statement)->subname,
							   AccessExclusiveLock);
	if (IsA(statement, AlterDatabaseStmt) &&
		option_value(((const AlterDatabaseStmt *) statement)->options,
					 "tablespace", NULL))
		return dismiss_workers(((const AlterDatabaseStmt *) statement)->dbname,
							   AccessExclusiveLock);
	return InvalidOid;
}

static void
rename_server(const RenameStmt *statement)
{
	if (!OidIsValid(by_extension_schema()))
		return;
	CommandCounterIncrement();
	by_config_follow_rename(strVal(statement->object),
							get_foreign_server_oid(statement->newname, false));
}

/*
 * An ordinary role that restores a dump gets the options in it, as if it had
 * chosen them itself.
 */
static PlannedStmt *
without_trust(PlannedStmt *planned)
{
	const SecLabelStmt *statement = (SecLabelStmt *) planned->utilityStmt;
	char *label;

	if (!IsA(statement, SecLabelStmt) || statement->label == NULL ||
		statement->provider == NULL ||
		strcmp(statement->provider, BY_LABEL_PROVIDER) != 0 || superuser())
		return planned;
	label = by_label_for_ordinary_role(statement->label);
	if (label == NULL)
		return planned;

	planned = copyObject(planned);
	((SecLabelStmt *) planned->utilityStmt)->label = label;
	return planned;
}

static bool
may_redefine_type(Node *statement)
{
	switch (CreateCommandTag(statement))
	{
		case CMDTAG_ALTER_DOMAIN:
		case CMDTAG_ALTER_EXTENSION:
		case CMDTAG_ALTER_TYPE:
		case CMDTAG_CREATE_EXTENSION:
		case CMDTAG_DROP_DOMAIN:
		case CMDTAG_DROP_EXTENSION:
		case CMDTAG_DROP_TYPE:
			return true;
		default:
			return false;
	}
}

/*
 * PostgreSQL keeps its plans when a label or a version changes, but ours have
 * claims about those.  All plans and memos go when any schema may have
 * changed.  The transaction's next command must hear of that too.
 */
static void
announce_redefined_type(void)
{
	if (!OidIsValid(by_extension_schema()))
		return;
	CacheInvalidateCatalog(NamespaceRelationId);
	(void) GetCurrentCommandId(true);
	pending.review = true;
}

static void
process_utility(PlannedStmt *planned, const char *query, bool read_only_tree,
				ProcessUtilityContext context, ParamListInfo params,
				QueryEnvironment *environment, DestReceiver *dest,
				QueryCompletion *completion)
{
	const Node *statement = planned->utilityStmt;
	NodeTag tag = nodeTag(statement);
	bool commits_prepared = tag == T_TransactionStmt &&
							((const TransactionStmt *) statement)->kind ==
								TRANS_STMT_COMMIT_PREPARED;
	bool redefines_type = may_redefine_type(planned->utilityStmt);
	Oid database = make_way(statement);

	dropping_extension =
		tag == T_DropStmt &&
		((const DropStmt *) statement)->removeType == OBJECT_EXTENSION;
	(next_process_utility ? next_process_utility : standard_ProcessUtility)(
		without_trust(planned), query, read_only_tree, context, params,
		environment, dest, completion);

	/*
	 * Some statements, such as ROLLBACK, may have freed their own tree by now.
	 */
	if (redefines_type)
		announce_redefined_type();
	if (commits_prepared)
		review_after_commit_prepared();
	else if (tag == T_DropdbStmt)
		pending.dropped_database = database;
	else if (tag == T_CreatedbStmt && OidIsValid(database))
	{
		CommandCounterIncrement();
		pending.cloned_database =
			get_database_oid(((const CreatedbStmt *) statement)->dbname, true);
	}
	else if (tag == T_RenameStmt &&
			 ((const RenameStmt *) statement)->renameType ==
				 OBJECT_FOREIGN_SERVER)
		rename_server((const RenameStmt *) statement);
}

void
by_lifecycle_init(void)
{
	next_object_access = object_access_hook;
	object_access_hook = on_object_access;
	next_process_utility = ProcessUtility_hook;
	ProcessUtility_hook = process_utility;
	register_label_provider(BY_LABEL_PROVIDER, on_relabel);
	RegisterXactCallback(on_transaction_end, NULL);
}
