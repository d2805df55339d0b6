/*-------------------------------------------------------------------------
 *
 * precedence.c
 *	  Gives a query the remote connection that a worker has taken.
 *
 * postgres_fdw cannot be made to try twice.  So while workers use a remote
 * cluster, a statement's connections to it are opened just before postgres_fdw
 * would open them, where a refusal can be answered.
 *
 *-------------------------------------------------------------------------
 */
#include "postgres.h"

#include "access/htup_details.h"
#include "catalog/namespace.h"
#include "catalog/pg_inherits.h"
#include "commands/defrem.h"
#include "foreign/foreign.h"
#include "miscadmin.h"
#include "optimizer/plancat.h"
#include "parser/parsetree.h"
#include "storage/latch.h"
#include "tcop/utility.h"
#include "utils/lsyscache.h"
#include "utils/syscache.h"
#include "utils/timestamp.h"
#include "utils/wait_event.h"

#include "compat.h"
#include "query/link.h"
#include "query/precedence.h"
#include "state/foreign.h"
#include "state/seats.h"

/* The pauses between attempts double, to four seconds in all. */
#define FIRST_PAUSE_MS 2
#define MAX_ATTEMPTS 12

static get_relation_info_hook_type next_relation_info = NULL;
static ProcessUtility_hook_type next_process_utility = NULL;

/*
 * The remote's SQLSTATE does not get through, and its message may be in any
 * language.  So whatever is not known to be something else may be a limit.
 */
static bool
may_be_crowding(const ErrorData *error)
{
	static const char *const other_causes[] = {
		"password",		 "authentication", "pg_hba.conf", "does not exist",
		"not permitted", "permission",	   "refused",	  "timeout",
		"timed out",	 "host name",	   "certificate"};

	for (int i = 0; error->detail && i < (int) lengthof(other_causes); i++)
	{
		if (strstr(error->detail, other_causes[i]))
			return false;
	}
	return true;
}

/*
 * Returns the error if the remote refused.  That leaves nothing behind for a
 * subtransaction to clean up.
 */
static ErrorData *
try_connect(Oid relation, Oid user)
{
	MemoryContext context = CurrentMemoryContext;
	ErrorData *volatile error = NULL;

	PG_TRY();
	{
		(void) by_link_open(relation, user);
	}
	PG_CATCH();
	{
		MemoryContextSwitchTo(context);
		if (geterrcode() !=
			ERRCODE_SQLCLIENT_UNABLE_TO_ESTABLISH_SQLCONNECTION)
			PG_RE_THROW();
		error = CopyErrorData();
		FlushErrorState();
	}
	PG_END_TRY();
	return error;
}

static void
pause_for(long ms)
{
	TimestampTz until = TimestampTzPlusMilliseconds(GetCurrentTimestamp(), ms);

	while ((ms = TimestampDifferenceMilliseconds(GetCurrentTimestamp(),
												 until)) > 0)
	{
		(void) WaitLatch(MyLatch,
						 WL_LATCH_SET | WL_TIMEOUT | WL_EXIT_ON_PM_DEATH, ms,
						 PG_WAIT_EXTENSION);
		ResetLatch(MyLatch);
		CHECK_FOR_INTERRUPTS();
	}
}

/*
 * For a table that may go unused, as when it is pruned, a refusal is left for
 * postgres_fdw to meet.  Does nothing for any other kind of relation.
 */
void
by_precedence_connect(Oid relation, Oid user, bool may_go_unused)
{
	Oid server = by_seats_any_in_use() ? by_server_of(relation) : InvalidOid;
	Oid mapping =
		OidIsValid(server) ? by_mapping_for(user, server) : InvalidOid;
	ErrorData *error;
	uint32 cluster;

	if (!OidIsValid(mapping) || by_link_is_in_transaction(mapping) ||
		(may_go_unused && by_link_has_connected(mapping)))
		return;
	cluster = by_cluster_of(server);
	if (!by_seats_in_use(cluster) || !by_is_postgres_fdw(server))
		return;

	for (int attempt = 1; (error = try_connect(relation, user)) != NULL;
		 attempt++)
	{
		if (attempt == MAX_ATTEMPTS || !may_be_crowding(error) ||
			!by_seats_in_use(cluster))
			break;
		by_seats_claim(cluster);
		pause_for(FIRST_PAUSE_MS << (attempt - 1));
	}
	if (error && !may_go_unused)
		ReThrowError(error);
}

/* For the table itself, or else those of its members that are foreign. */
void
by_precedence_connect_members(Oid relation, Oid user)
{
	ListCell *cell;

	if (!OidIsValid(relation) || !by_seats_any_in_use())
		return;
	foreach(cell, find_all_inheritors(relation, NoLock, NULL))
		by_precedence_connect(lfirst_oid(cell), user, true);
}

static bool
asks_for_estimates(Oid relation)
{
	const ForeignTable *table = GetForeignTable(relation);
	bool result = false;
	ListCell *cell;

	foreach(cell, list_concat_copy(GetForeignServer(table->serverid)->options,
								   table->options))
	{
		DefElem *option = lfirst_node(DefElem, cell);

		if (strcmp(option->defname, "use_remote_estimate") == 0)
			result = defGetBoolean(option);
	}
	return result;
}

static void
relation_info(PlannerInfo *root, Oid relation, bool is_parent, RelOptInfo *rel)
{
	if (next_relation_info)
		next_relation_info(root, relation, is_parent, rel);
	if (rel->fdwroutine && !is_parent && by_seats_any_in_use() &&
		by_is_postgres_fdw(rel->serverid) && asks_for_estimates(relation))
		by_precedence_connect(
			relation, OidIsValid(rel->userid) ? rel->userid : GetUserId(),
			true);
}

static Oid
owner_of(Oid relation)
{
	HeapTuple tuple = SearchSysCache1(RELOID, ObjectIdGetDatum(relation));
	Oid owner = InvalidOid;

	if (HeapTupleIsValid(tuple))
	{
		owner = ((Form_pg_class) GETSTRUCT(tuple))->relowner;
		ReleaseSysCache(tuple);
	}
	return owner;
}

/* Only for a role that the statement will not refuse. */
static void
connect_named(const RangeVar *name, AclMode privilege)
{
	Oid relation = name ? RangeVarGetRelid(name, NoLock, true) : InvalidOid;
	bool is_missing = false;

	if (privilege == ACL_NO_RIGHTS)
	{
		if (has_privs_of_role(GetUserId(), owner_of(relation)))
			by_precedence_connect_members(relation, owner_of(relation));
	}
	else if (pg_class_aclcheck_ext(relation, GetUserId(), privilege,
								   &is_missing) == ACLCHECK_OK)
		by_precedence_connect_members(relation, GetUserId());
}

static void
connect_for_utility(const Node *statement)
{
	ListCell *cell;

	if (IsA(statement, CopyStmt) && ((const CopyStmt *) statement)->is_from)
		connect_named(((const CopyStmt *) statement)->relation, ACL_INSERT);
	else if (IsA(statement, TruncateStmt))
	{
		foreach(cell, ((const TruncateStmt *) statement)->relations)
			connect_named(lfirst(cell), ACL_TRUNCATE);
	}
	else if (IsA(statement, VacuumStmt) &&
			 !((const VacuumStmt *) statement)->is_vacuumcmd)
	{
		foreach(cell, ((const VacuumStmt *) statement)->rels)
			connect_named(lfirst_node(VacuumRelation, cell)->relation,
						  ACL_NO_RIGHTS);
	}
}

static void
process_utility(PlannedStmt *planned, const char *query, bool read_only_tree,
				ProcessUtilityContext context, ParamListInfo params,
				QueryEnvironment *environment, DestReceiver *dest,
				QueryCompletion *completion)
{
	if (by_seats_any_in_use())
		connect_for_utility(planned->utilityStmt);
	(next_process_utility ? next_process_utility : standard_ProcessUtility)(
		planned, query, read_only_tree, context, params, environment, dest,
		completion);
}

void
by_precedence_init(void)
{
	next_relation_info = get_relation_info_hook;
	get_relation_info_hook = relation_info;
	next_process_utility = ProcessUtility_hook;
	ProcessUtility_hook = process_utility;
}
