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
	ByCheckScope scope;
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

/* A column whose conditions may confine a scan to slices. */
typedef struct ByKey
{
	AttrNumber attnum;
	ByKeyKind kind;
} ByKey;

typedef struct BySliceMap
{
	/* Of a table that lacks whole columns. */
	List *keys;
	bool has_slices; /* some are cached or loading */

	/* Of a sliced one: sets of ranges. */
	List *cached;
	List *coming; /* with those that are loading */
	bool is_backing_off;
} BySliceMap;

typedef struct ByCoverage
{
	TimestampTz read_at;
	ByReason reason; /* BY_CAUSE_NONE if only a check may be wanting */
	ByCopy *copies;	 /* as the needs, for that cause and for a stale copy */
	ByHolding *holdings; /* likewise */
	ByEvidence evidence; /* for those, and while a load is under way */
	BySliceMap *slices;	 /* as the needs; NULL if none has keys or is sliced */
	double slack_bytes;	 /* for the scan's record */
} ByCoverage;

extern void by_coverage_read(ByCoverage *coverage, const ByNeeds *needs,
							 uint64 statement);

#endif /* BY_ACCOUNTS_COVERAGE_H */
