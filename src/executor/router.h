/*-------------------------------------------------------------------------
 *
 * router.h
 *	  Chooses between a hit and a bypass.
 *
 *-------------------------------------------------------------------------
 */
#ifndef BY_EXECUTOR_ROUTER_H
#define BY_EXECUTOR_ROUTER_H

#include "executor/route.h"

extern void by_route_reconsider(ByRoute *route);
extern ByRoute *by_route_choose(const ForeignScan *scan,
								const PlannedStmt *statement, ByMemo *memo,
								bool explain_only);
extern void by_route_reconsider_with(ByRoute *route, ParamListInfo values,
									 bool explain_only);

#endif /* BY_EXECUTOR_ROUTER_H */
