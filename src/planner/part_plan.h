/*-------------------------------------------------------------------------
 *
 * part_plan.h
 *	  The path and the plan of a shipped part.
 *
 *-------------------------------------------------------------------------
 */
#ifndef BY_PLANNER_PART_PLAN_H
#define BY_PLANNER_PART_PLAN_H

#include "planner/offer.h"

extern CustomPath *by_part_path(RelOptInfo *rel, PlannerInfo *root,
								ByOffer *offer);
extern void by_part_path_add_keys(PlannerInfo *root, RelOptInfo *rel);

#endif /* BY_PLANNER_PART_PLAN_H */
