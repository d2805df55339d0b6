/*-------------------------------------------------------------------------
 *
 * estimate.h
 *	  What a scan would take by either route.
 *
 *-------------------------------------------------------------------------
 */
#ifndef BY_EXECUTOR_ESTIMATE_H
#define BY_EXECUTOR_ESTIMATE_H

#include "executor/route.h"

/* What the shared state knows of a scan's cost. */
typedef struct ByEvidence
{
	ByTiming timing;
	ByCost typical_bypass; /* of its first table */
	bool looks_up_key;
	ByReason lacking_index; /* on a column that it compares, if any */
} ByEvidence;

extern void by_estimate_gather(const ByRoute *route, ByTable **tables,
							   ByEvidence *evidence);
extern ByCost by_estimate_bypass(const ByRoute *route,
								 const ByEvidence *evidence);
extern bool by_estimate_prefers_remote(ByRoute *route,
									   const ByEvidence *evidence);
extern bool by_estimate_is_worth_timing(const PlannedStmt *plan);
extern bool by_estimate_is_selective(const PlannedStmt *plan);

#endif /* BY_EXECUTOR_ESTIMATE_H */
