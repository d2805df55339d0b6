/*-------------------------------------------------------------------------
 *
 * transaction.h
 *	  What the current transaction has done with remote servers.
 *
 *-------------------------------------------------------------------------
 */
#ifndef BY_QUERY_TRANSACTION_H
#define BY_QUERY_TRANSACTION_H

#include "datatype/timestamp.h"

/* A copy that has been compared with this transaction's remote snapshot. */
typedef struct ByComparison
{
	Oid copy;
	bool matches;
	TimestampTz made_at;
} ByComparison;

extern void by_transaction_init(void);
extern void by_transaction_note_write(Oid relation, bool only_locks);
extern bool by_transaction_has_written(Oid server);
extern void by_transaction_note_comparison(Oid copy, bool matches);
extern const ByComparison *by_transaction_comparison(Oid copy);
extern bool by_transaction_afford_locks(Oid copy, int nindexes);
extern int by_link_overhead_bytes(Oid mapping, bool is_sent, bool is_scan);
extern void by_link_note_login(Oid mapping);
extern TimestampTz by_link_logged_in_at(Oid mapping);

#endif /* BY_QUERY_TRANSACTION_H */
