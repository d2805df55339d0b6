/*-------------------------------------------------------------------------
 *
 * writes.c
 *	  What a write to a foreign table means for the cache.
 *
 *-------------------------------------------------------------------------
 */
#include "postgres.h"

#include "catalog/pg_class.h"
#include "executor/executor.h"
#include "miscadmin.h"
#include "parser/parsetree.h"

#include "accounts/staleness.h"
#include "compat.h"
#include "config/foreign.h"
#include "executor/fdw_connection.h"
#include "executor/hit.h"
#include "executor/transaction.h"
#include "executor/unchecked_reads.h"
#include "executor/writes.h"
#include "shmem/journal.h"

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

/* Before the statement's scans are routed, so that they are bypassed. */
void
by_writes_note_statement(const PlannedStmt *statement)
{
	List *relations =
		list_concat(written_tables(statement), locked_tables(statement));
	ListCell *cell;

	foreach(cell, relations)
		by_transaction_note_write(lfirst_oid(cell));
	list_free(relations);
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

/* The privileges have been tested.  Raises an error if it must not run. */
void
by_write_begin(Oid relation, ByWriteKind kind)
{
	by_transaction_note_write(relation);
	by_hit_prepare_cursors();
	by_reads_vouch_before_write(relation, kind);
}

/* Once postgres_fdw has connected. */
void
by_write_sent(Oid relation)
{
	by_transaction_note_change(relation);
}

/*
 * A statement that reports no row may still have fired a remote trigger, which
 * only the remote knows.
 */
static bool
remote_is_untouched(Oid relation, Oid user)
{
	PGconn *conn = by_link_open(relation, user);
	int64 bytes = 0;
	PGresult *result;
	bool has_no_id;

	if (conn == NULL)
		return false;
	result = by_link_query(conn, "SELECT WHERE txid_current_if_assigned()>0",
						   0, NULL, &bytes);
	has_no_id = PQntuples(result) == 0;
	PQclear(result);
	by_journal_count_validation(bytes);
	return has_no_id;
}

/*
 * For an UPDATE or DELETE that is sent whole.  A CTE or a rule's action keeps
 * its count of rows to itself.
 */
void
by_write_sent_directly(const ForeignScanState *node, Oid relation,
					   bool reports_rows)
{
	const ForeignScan *scan = (ForeignScan *) node->ss.ps.plan;
	const PlannedStmt *statement = node->ss.ps.state->es_plannedstmt;
	Oid user = by_scan_user(
		scan, exec_rt_fetch(scan->resultRelation, node->ss.ps.state));

	if (reports_rows || statement->hasModifyingCTE || !statement->canSetTag ||
		by_transaction_has_changed(scan->fs_server) ||
		!by_endpoint_afford_question(by_endpoint_of(scan->fs_server)) ||
		!remote_is_untouched(relation, OidIsValid(user) ? user : GetUserId()))
		by_write_sent(relation);
}
