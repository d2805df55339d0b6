/*-------------------------------------------------------------------------
 *
 * coverage.h
 *	  What the cache has of a scan's needs.
 *
 *-------------------------------------------------------------------------
 */
#ifndef BY_ACCOUNTS_COVERAGE_H
#define BY_ACCOUNTS_COVERAGE_H

#include "accounts/needs.h"
#include "policy/ttl.h"
#include "shmem/timing.h"

/* What speaks against serving a table's copy unchecked. */
typedef struct ByHolding
{
	List *check_columns;
	ByChangeHistory changes;
	TimestampTz invalidated_at; /* by invalidate() */
	TimestampTz read_for_write_at[2];
	bool is_invalidated; /* by that or by a write, since the last check */
	bool is_redefined;
	bool has_new_login;
} ByHolding;

/* What the shared state knows of a scan's cost. */
typedef struct ByEvidence
{
	ByTiming timing;
	ByCost typical_bypass; /* of its first table */
	bool looks_up_key;
	ByReason lacking_index; /* on a column that it compares, if any */
} ByEvidence;

typedef struct ByCoverage
{
	TimestampTz read_at;
	ByReason reason; /* BY_CAUSE_NONE if only a check may be wanting */
	ByCopy *copies;	 /* as the needs, for that cause and for a stale copy */
	ByHolding *holdings; /* likewise */
	ByEvidence evidence; /* for those, and while a load is under way */
	double slack_bytes;	 /* for the scan's record */
} ByCoverage;

extern void by_coverage_read(ByCoverage *coverage, const ByNeeds *needs,
							 uint64 statement);

#endif /* BY_ACCOUNTS_COVERAGE_H */
