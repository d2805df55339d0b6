/*-------------------------------------------------------------------------
 *
 * slice_jobs.h
 *	  What a loader's jobs ask of a table's slices, and tell them.
 *
 *-------------------------------------------------------------------------
 */
#ifndef BY_ACCOUNTS_SLICE_JOBS_H
#define BY_ACCOUNTS_SLICE_JOBS_H

#include "accounts/tickets.h"

/* A question for the remote, and its answer. */
typedef struct BySliceCount
{
	ByRange range;
	double limit_rows; /* counting stops here */
	double rows;
	double span; /* of their keys, if asked for and there are any */
} BySliceCount;

/* These take the lock. */
extern List *by_slices_to_count(const ByTicket *ticket, bool for_load);
extern bool by_slices_counted(const ByTicket *ticket, List *counts);

/* These need it. */
extern bool by_slices_settle(ByTable *table);
extern List *by_slices_plan(ByTable *table, ByReason *reason);
extern List *by_slices_in_copy(const ByTable *table);
extern void by_slices_published(ByTable *table, bool is_transfer,
								double delay_ms);
extern void by_slices_yield_to(const ByTable *table);

#endif /* BY_ACCOUNTS_SLICE_JOBS_H */
