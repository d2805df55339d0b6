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

#endif /* BY_PLANNER_PART_PLAN_H */
