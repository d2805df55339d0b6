/*-------------------------------------------------------------------------
 *
 * copy_plan.h
 *	  Plans a scan's remote SQL on the copies.
 *
 *-------------------------------------------------------------------------
 */
#ifndef BY_EXECUTOR_COPY_PLAN_H
#define BY_EXECUTOR_COPY_PLAN_H

#include "nodes/params.h"

#include "executor/translate.h"

extern bool by_local_is_possible(const ByRoute *route);
extern const PlannedStmt *by_local_plan(const ByRoute *route);
extern ByLocalPlan by_local_plan_general(const ByRoute *route);
extern ParamListInfo by_local_plan_keys(const ByRoute *route,
										const ByTemplate *template);
extern PlannedStmt *by_local_plan_with_values(const ByRoute *route,
											  ParamListInfo parameters);
extern PlannedStmt *by_local_plan_for_all_rows(const ByRoute *route,
											   ParamListInfo parameters,
											   const PlannedStmt *piecemeal);

#endif /* BY_EXECUTOR_COPY_PLAN_H */
