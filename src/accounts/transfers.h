/*-------------------------------------------------------------------------
 *
 * transfers.h
 *	  A load, a refresh or a rewrite, from its plan to its publication.
 *
 *-------------------------------------------------------------------------
 */
#ifndef BY_ACCOUNTS_TRANSFERS_H
#define BY_ACCOUNTS_TRANSFERS_H

#include "accounts/tickets.h"

typedef struct ByTransferPlan
{
	bool is_wanted;
	bool is_eager; /* is to be done whatever it costs */
	bool adds_objects;
	ByReason reason; /* names the columns that are loading, if any */
	List *attnums;	 /* that the copy should have */
	ByCopy old;
	bool is_borrowed; /* the old copy is another entry's, and stays as it is */

	/* Sets of ByRange, in which NIL stands for all rows. */
	List *wanted;  /* the rows that the copy should have */
	List *held;	   /* those that the old one has */
	List *checked; /* those that its fingerprint covers, at least as many */

	int held_columns;
	double estimated_rows;
	double expected_bytes;
	double limit_bytes; /* on disk, were nothing compressed */
	double arrived_bytes;
} ByTransferPlan;

extern ByTransferPlan by_transfer_plan(const ByTicket *ticket,
									   const ByForeignTable *foreign);
extern void by_transfer_columns_described(const ByTicket *ticket,
										  ByFoundColumn *found, int nfound,
										  bool *is_held);
extern bool by_transfer_priced(const ByTicket *ticket, ByTransferPlan *plan,
							   int64 rows, int64 new_rows, double price_bytes);
extern void by_transfer_fetch_began(const ByTicket *ticket, int64 rows,
									int64 bytes);
extern bool by_transfer_piece_arrived(const ByTicket *ticket,
									  ByTransferPlan *plan, int64 rows,
									  int64 bytes);
extern uint64 by_transfer_writing_began(const ByTicket *ticket);
extern void by_transfer_rows_written(const ByTicket *ticket, int64 rows);
extern void by_transfer_copy_built(const ByTicket *ticket,
								   const ByForeignTable *foreign, Oid copy,
								   List *unindexed);
extern void by_transfer_delta_written(const ByTicket *ticket, Oid copy,
									  TransactionId delta);
extern void by_transfer_ended(const ByTicket *ticket,
							  const ByTransferPlan *plan, const ByCopy *copy,
							  const ByFoundColumn *found, int nfound,
							  int64 *bytes);
extern bool by_shrink_plan(const ByTicket *ticket, ByCopy *old,
						   List **survivors, List **wanted);
extern void by_shrink_ended(const ByTicket *ticket, Oid old,
							const ByCopy *copy, List *survivors);
extern Oid by_transfer_retired_copy(void);
extern void by_transfer_retired_copy_dropped(void);

#endif /* BY_ACCOUNTS_TRANSFERS_H */
