/*-------------------------------------------------------------------------
 *
 * carve.h
 *	  Finds the largest queries within a statement that can be shipped.
 *
 *-------------------------------------------------------------------------
 */
#ifndef BY_PLANNER_CARVE_H
#define BY_PLANNER_CARVE_H

#include "nodes/parsenodes.h"

#include "planner/planning.h"

extern void by_carve(ByPlanning *planning, Query *statement);

#endif /* BY_PLANNER_CARVE_H */
