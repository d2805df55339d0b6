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
#include "parser/parsetree.h"
#include "tcop/utility.h"
#include "utils/lsyscache.h"
#include "utils/rel.h"

#include "query/transaction.h"
#include "query/writes.h"
#include "state/foreign.h"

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
note_all(List *relations, bool only_locks)
{
	ListCell *cell;

	foreach(cell, relations)
		by_transaction_note_write(lfirst_oid(cell), only_locks);
	list_free(relations);
}

void
by_writes_note_statement(const PlannedStmt *statement)
{
	note_all(written_tables(statement), false);
	note_all(locked_tables(statement), true);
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
note_routed_rows(const EState *estate)
{
	ListCell *cell;

	foreach(cell, estate->es_tuple_routing_result_relations)
	{
		const ResultRelInfo *partition = lfirst(cell);

		if (partition->ri_FdwRoutine)
			by_transaction_note_write(
				RelationGetRelid(partition->ri_RelationDesc), false);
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
			note_routed_rows(router->estate);
	}
	return by_transaction_has_written(server);
}

static void
executor_end(QueryDesc *query)
{
	note_routed_rows(query->estate);
	(next_executor_end ? next_executor_end : standard_ExecutorEnd)(query);
}

static void
note_copy_target(const CopyStmt *statement)
{
	Oid relation = RangeVarGetRelid(statement->relation, NoLock, true);

	if (get_rel_relkind(relation) == RELKIND_PARTITIONED_TABLE)
		note_all(find_all_inheritors(relation, NoLock, NULL), false);
	else
		by_transaction_note_write(relation, false);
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

	if (is_copy_from)
		note_copy_target(copy);
	(next_process_utility ? next_process_utility : standard_ProcessUtility)(
		planned, query, read_only_tree, context, params, environment, dest,
		completion);
	if (is_copy_from)
		note_copy_target(copy);
}

static void
on_object_access(ObjectAccessType access, Oid class, Oid object, int column,
				 void *arg)
{
	if (next_object_access)
		next_object_access(access, class, object, column, arg);
	if (access == OAT_TRUNCATE)
		by_transaction_note_write(object, false);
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
