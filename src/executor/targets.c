/*-------------------------------------------------------------------------
 *
 * targets.c
 *	  The foreign tables that a statement writes to or locks rows of.
 *
 *-------------------------------------------------------------------------
 */
#include "postgres.h"

#include "catalog/pg_class.h"
#include "parser/parsetree.h"

#include "config/foreign.h"
#include "executor/targets.h"
#include "executor/transaction.h"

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
by_targets_note(const PlannedStmt *statement)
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
by_targets_include_server(const PlannedStmt *statement, Oid server)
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
