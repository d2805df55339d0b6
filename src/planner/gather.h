/*-------------------------------------------------------------------------
 *
 * gather.h
 *	  Gathers the remote items of a FROM clause into subqueries.
 *
 *-------------------------------------------------------------------------
 */
#ifndef BY_PLANNER_GATHER_H
#define BY_PLANNER_GATHER_H

#include "nodes/parsenodes.h"

#include "planner/planning.h"

extern void by_gather_remote_items(ByPlanning *planning, Query *query);

#endif /* BY_PLANNER_GATHER_H */
