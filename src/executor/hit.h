/*-------------------------------------------------------------------------
 *
 * hit.h
 *	  The plan node that takes a ForeignScan's place for a hit.
 *
 *-------------------------------------------------------------------------
 */
#ifndef BY_EXECUTOR_HIT_H
#define BY_EXECUTOR_HIT_H

#include "executor/route.h"

extern Plan *by_hit_plan(const ForeignScan *scan, ByRoute *route);
extern ByFdwPlan by_hit_remote_plan(const Plan *scan);
extern void by_hit_prepare_cursors(void);

#endif /* BY_EXECUTOR_HIT_H */
