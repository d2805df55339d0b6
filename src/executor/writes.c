/*-------------------------------------------------------------------------
 *
 * writes.c
 *	  What a write to a foreign table means for the cache.
 *
 *-------------------------------------------------------------------------
 */
#include "postgres.h"

#include "executor/executor.h"
#include "miscadmin.h"

#include "accounts/checks.h"
#include "compat.h"
#include "executor/fdw_connection.h"
#include "executor/hit.h"
#include "executor/transaction.h"
#include "executor/unchecked_reads.h"
#include "executor/writes.h"
#include "shmem/journal.h"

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
	const ByReply *reply;

	if (conn == NULL)
		return false;
	reply = by_link_query(conn, "SELECT WHERE txid_current_if_assigned()>0", 0,
						  NULL);
	by_journal_count_validation(reply->bytes);
	return PQntuples(reply->last) == 0;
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
		!remote_is_untouched(relation, by_effective_user(user)))
		by_write_sent(relation);
}
