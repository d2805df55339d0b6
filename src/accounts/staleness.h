/*-------------------------------------------------------------------------
 *
 * staleness.h
 *	  Where a copy is put in doubt, confirmed, or found stale.
 *
 *-------------------------------------------------------------------------
 */
#ifndef BY_ACCOUNTS_STALENESS_H
#define BY_ACCOUNTS_STALENESS_H

#include "shmem/records.h"

typedef enum ByCheckOutcome
{
	BY_CHECK_IDLE,		/* nothing has committed */
	BY_CHECK_UNCHANGED, /* the table was read, and equals the copy */
	BY_CHECK_CHANGED,
	BY_CHECK_UNDECIDED,	 /* something has committed, and the table was not read
						  */
	BY_CHECK_AUTHORIZED, /* only the privileges were tried */
	BY_CHECK_TIMED_OUT,	 /* the remote server cancelled it */
	BY_CHECK_FAILED
} ByCheckOutcome;

typedef struct ByCheckResult
{
	ByCheckOutcome outcome;
	int64 snapshot;
	TimestampTz as_of;		  /* no later than the remote snapshot */
	TimestampTz logged_in_at; /* no later than the connection */
	double scan_ms;
	double delay_ms;
} ByCheckResult;

extern void by_staleness_invalidate(ByTable *table);
extern void by_staleness_outdated(ByTable *table);
extern void by_staleness_checked(ByTable *table, const ByCheckResult *result);
extern ByCheckOutcome by_check_outcome_of_error(int sqlstate);
extern void by_staleness_transferred(const ByTable *table);
extern void by_endpoint_changed(uint32 endpoint);
extern void by_endpoint_commit_began(uint32 endpoint);
extern void by_endpoint_commit_ended(uint32 endpoint);
extern void by_staleness_read_for_write(const ByTableKey *key,
										bool was_in_block);

#endif /* BY_ACCOUNTS_STALENESS_H */
