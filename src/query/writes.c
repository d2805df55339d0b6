/*-------------------------------------------------------------------------
 *
 * writes.c
 *	  Notices writes to foreign tables, by whatever route.
 *
 * This goes on whether or not the cache is enabled or installed here, since
 * other sessions and databases may hold copies from the same remote database.
 *
 *-------------------------------------------------------------------------
 */
#include "postgres.h"

#include "access/xact.h"
#include "catalog/namespace.h"
#include "catalog/objectaccess.h"
#include "catalog/pg_class.h"
#include "catalog/pg_inherits.h"
#include "executor/executor.h"
#include "lib/ilist.h"
#include "miscadmin.h"
#include "parser/parsetree.h"
#include "tcop/utility.h"
#include "utils/lsyscache.h"
#include "utils/rel.h"

#include "compat.h"
#include "query/hit.h"
#include "query/link.h"
#include "query/precedence.h"
#include "query/reads.h"
#include "query/transaction.h"
#include "query/writes.h"
#include "state/foreign.h"
#include "state/journal.h"
#include "state/upkeep.h"

/*
 * A running statement that may route rows to partitions that its plan does not
 * name.
 */
typedef struct Router
{
	dlist_node link;
	const EState *estate;
	SubTransactionId started_in;
	MemoryContextCallback cleanup;
} Router;

static dlist_head routers = DLIST_STATIC_INIT(routers);

static ExecutorEnd_hook_type next_executor_end = NULL;
static ProcessUtility_hook_type next_process_utility = NULL;
static object_access_hook_type next_object_access = NULL;

static List *
add_if_foreign(List *relations, const PlannedStmt *statement, int index)
{
	const RangeTblEntry *entry = rt_fetch(index, statement->rtable);

	return entry->relkind == RELKIND_FOREIGN_TABLE
			   ? lappend_oid(relations, entry->relid)
			   : relations;
}

static List *
written_tables(const PlannedStmt *statement)
{
	List *relations = NIL;
	ListCell *cell;

	foreach(cell, statement->resultRelations)
		relations = add_if_foreign(relations, statement, lfirst_int(cell));
	return relations;
}

static List *
locked_tables(const PlannedStmt *statement)
{
	List *relations = NIL;
	ListCell *cell;

	foreach(cell, statement->rowMarks)
	{
		const PlanRowMark *mark = lfirst_node(PlanRowMark, cell);

		if (mark->strength != LCS_NONE)
			relations = add_if_foreign(relations, statement, (int) mark->rti);
	}
	return relations;
}

static void
for_each_relation(List *relations, void (*action)(Oid relation))
{
	ListCell *cell;

	foreach(cell, relations)
		action(lfirst_oid(cell));
	list_free(relations);
}

static Oid
writing_user(const PlannedStmt *statement, int index)
{
	Oid user = by_result_user(statement, index);

	return OidIsValid(user) ? user : GetUserId();
}

/* Before the statement's scans are routed, and its privileges are tested. */
void
by_writes_note_statement(const PlannedStmt *statement)
{
	for_each_relation(written_tables(statement), by_transaction_note_write);
	for_each_relation(locked_tables(statement), by_transaction_note_write);
}

/* A partitioned target may route rows to partitions that the plan omits. */
void
by_writes_connect(const PlannedStmt *statement)
{
	ListCell *cell;

	foreach(cell, statement->resultRelations)
	{
		const RangeTblEntry *entry =
			rt_fetch(lfirst_int(cell), statement->rtable);
		Oid user = writing_user(statement, lfirst_int(cell));

		if (entry->relkind == RELKIND_FOREIGN_TABLE)
			by_precedence_connect(entry->relid, user, false);
		else if (entry->relkind == RELKIND_PARTITIONED_TABLE)
			by_precedence_connect_members(entry->relid, user);
	}
}

static void
vouch_if_destructive(const Plan *plan, const PlannedStmt *statement)
{
	const ModifyTable *modify = (const ModifyTable *) plan;
	List *relations = NIL;
	ListCell *cell;

	if (plan == NULL || !IsA(plan, ModifyTable) ||
		modify->operation == CMD_INSERT)
		return;
	foreach(cell, modify->resultRelations)
		relations = add_if_foreign(relations, statement, lfirst_int(cell));
	for_each_relation(relations, by_reads_vouch_before_write);
}

/* Once the statement has started, and before it runs. */
void
by_writes_begin(const PlannedStmt *statement)
{
	ListCell *cell;

	if (statement->resultRelations == NIL && statement->rowMarks == NIL)
		return;
	by_hit_prepare_cursors();
	vouch_if_destructive(statement->planTree, statement);
	foreach(cell, statement->subplans)
		vouch_if_destructive(lfirst(cell), statement);
}

/* For EXPLAIN, which must not leave a mark on the transaction. */
bool
by_statement_writes_to(const PlannedStmt *statement, Oid server)
{
	ListCell *cell;

	foreach(cell,
			list_concat(written_tables(statement), locked_tables(statement)))
	{
		if (by_server_of(lfirst_oid(cell)) == server)
			return true;
	}
	return false;
}

static void
note_routed_rows(const EState *estate, void (*note)(Oid relation))
{
	ListCell *cell;

	foreach(cell, estate->es_tuple_routing_result_relations)
	{
		const ResultRelInfo *partition = lfirst(cell);

		if (partition->ri_FdwRoutine)
			note(RelationGetRelid(partition->ri_RelationDesc));
	}
}

static void
forget_router(void *arg)
{
	dlist_delete(&((Router *) arg)->link);
}

/*
 * Looking at the partitions that get rows is cheaper, and more exact, than
 * listing them all.
 */
void
by_writes_watch_routing(const QueryDesc *query)
{
	const PlannedStmt *statement = query->plannedstmt;
	Router *router;

	if (statement->commandType == CMD_SELECT && !statement->hasModifyingCTE)
		return;
	router = MemoryContextAlloc(query->estate->es_query_cxt, sizeof(Router));
	router->estate = query->estate;
	router->started_in = GetCurrentSubTransactionId();
	router->cleanup = (MemoryContextCallback){forget_router, router};
	MemoryContextRegisterResetCallback(query->estate->es_query_cxt,
									   &router->cleanup);
	dlist_push_head(&routers, &router->link);
}

/*
 * Has this transaction written to the server, counting the statements still
 * running?
 */
bool
by_writes_reach(Oid server)
{
	dlist_iter iter;

	dlist_foreach(iter, &routers)
	{
		const Router *router = dlist_container(Router, link, iter.cur);

		/* A failed statement's memory can outlast its open relations. */
		if (SubTransactionIsActive(router->started_in))
			note_routed_rows(router->estate, by_transaction_note_write);
	}
	return by_transaction_has_written(server);
}

/*
 * A statement that reports no row may still have fired a remote trigger.  Only
 * the remote knows, and asking is worth it only if some copy is still fresh.
 */
static bool
has_changed_nothing(Oid relation, Oid user)
{
	Oid server = by_server_of(relation);
	int64 bytes = 0;
	PGresult *result;
	PGconn *conn;
	bool has_no_id;

	if (by_transaction_has_changed(server) || !by_is_postgres_fdw(server) ||
		!by_endpoint_has_fresh_copies(by_endpoint_of(server)))
		return false;
	conn = by_link_open(relation, user);
	if (conn == NULL)
		return false;
	result = by_link_query(conn, "SELECT WHERE txid_current_if_assigned()>0",
						   0, NULL, &bytes);
	has_no_id = PQntuples(result) == 0;
	PQclear(result);
	by_journal_count_validation(bytes);
	return has_no_id;
}

static void
note_changes(const QueryDesc *query)
{
	const PlannedStmt *statement = query->plannedstmt;
	bool reports_no_row = query->estate->es_processed == 0 &&
						  statement->canSetTag && !statement->hasModifyingCTE;
	ListCell *cell;

	foreach(cell, statement->resultRelations)
	{
		const RangeTblEntry *entry =
			rt_fetch(lfirst_int(cell), statement->rtable);

		if (entry->relkind == RELKIND_FOREIGN_TABLE &&
			!(reports_no_row &&
			  has_changed_nothing(entry->relid,
								  writing_user(statement, lfirst_int(cell)))))
			by_transaction_note_change(entry->relid);
	}
	note_routed_rows(query->estate, by_transaction_note_change);
}

static void
after_write(void)
{
	by_transaction_watch_commit();
	by_hit_prepare_cursors();
}

static void
executor_end(QueryDesc *query)
{
	const PlannedStmt *statement = query->plannedstmt;

	if ((statement->resultRelations != NIL || statement->rowMarks != NIL) &&
		!(query->estate->es_top_eflags & EXEC_FLAG_EXPLAIN_ONLY))
	{
		note_changes(query);
		after_write();
	}
	(next_executor_end ? next_executor_end : standard_ExecutorEnd)(query);
}

static void
note_copy_target(const CopyStmt *statement)
{
	Oid relation = RangeVarGetRelid(statement->relation, NoLock, true);

	if (get_rel_relkind(relation) == RELKIND_PARTITIONED_TABLE)
		for_each_relation(find_all_inheritors(relation, NoLock, NULL),
						  by_transaction_note_change);
	else
		by_transaction_note_change(relation);
}

/*
 * COPY is noted before it runs, for its triggers, and again once its locks
 * have settled the name.
 */
static void
process_utility(PlannedStmt *planned, const char *query, bool read_only_tree,
				ProcessUtilityContext context, ParamListInfo params,
				QueryEnvironment *environment, DestReceiver *dest,
				QueryCompletion *completion)
{
	const CopyStmt *copy = (const CopyStmt *) planned->utilityStmt;
	bool is_copy_from = IsA(copy, CopyStmt) && copy->is_from && copy->relation;
	bool is_truncate = IsA(planned->utilityStmt, TruncateStmt);

	if (is_copy_from)
		note_copy_target(copy);
	(next_process_utility ? next_process_utility : standard_ProcessUtility)(
		planned, query, read_only_tree, context, params, environment, dest,
		completion);
	if (is_copy_from)
		note_copy_target(copy);
	if (is_copy_from || is_truncate)
		after_write();
}

static void
on_object_access(ObjectAccessType access, Oid class, Oid object, int column,
				 void *arg)
{
	if (next_object_access)
		next_object_access(access, class, object, column, arg);
	if (access == OAT_TRUNCATE)
	{
		by_reads_vouch_before_write(object);
		by_transaction_note_change(object);
	}
}

void
by_writes_init(void)
{
	next_executor_end = ExecutorEnd_hook;
	ExecutorEnd_hook = executor_end;
	next_process_utility = ProcessUtility_hook;
	ProcessUtility_hook = process_utility;
	next_object_access = object_access_hook;
	object_access_hook = on_object_access;
}
