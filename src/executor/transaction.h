/*-------------------------------------------------------------------------
 *
 * transaction.h
 *	  What the current transaction has done with remote servers.
 *
 *-------------------------------------------------------------------------
 */
#ifndef BY_EXECUTOR_TRANSACTION_H
#define BY_EXECUTOR_TRANSACTION_H

#include "shmem/records.h"

/* A copy that has been compared with this transaction's remote snapshot. */
typedef struct ByComparison
{
	ByCopyVersion copy;
	bool matches;
	TimestampTz made_at;
} ByComparison;

extern void by_transaction_init(void);
extern void by_transaction_note_write(Oid relation);
extern void by_transaction_note_change(Oid relation);
extern bool by_transaction_has_changed(Oid server);
extern bool by_transaction_has_written(Oid server);
extern void by_transaction_note_comparison(const ByCopy *copy, bool matches);
extern const ByComparison *by_transaction_comparison(const ByCopy *copy);
extern bool by_transaction_afford_locks(Oid copy, int nindexes);

#endif /* BY_EXECUTOR_TRANSACTION_H */
