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

extern ByCost by_estimate_bypass(const ByRoute *route,
								 const ByEvidence *evidence);
extern bool by_estimate_is_worth_timing(const PlannedStmt *plan);
extern bool by_estimate_is_selective(const PlannedStmt *plan);
extern bool by_estimate_prefers_remote(ByRoute *route,
									   const ByEvidence *evidence);

#endif /* BY_EXECUTOR_ESTIMATE_H */
