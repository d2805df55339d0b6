/*-------------------------------------------------------------------------
 *
 * placeholder.h
 *	  What the planner sees in the place of a query that is to be shipped.
 *
 *-------------------------------------------------------------------------
 */
#ifndef BY_PLANNER_PLACEHOLDER_H
#define BY_PLANNER_PLACEHOLDER_H

#include "nodes/parsenodes.h"

#include "planner/draft.h"
#include "planner/planning.h"

typedef struct ByPlaceholder
{
	ByPlanning *planning;
	Query *query;  /* its inputs are lifted */
	ByDraft draft; /* with all of its outputs */
} ByPlaceholder;

extern void by_placeholder_install(Query *target,
								   const ByPlaceholder *placeholder,
								   List *inputs, List *targets,
								   bool keeps_order);
extern const ByPlaceholder *by_placeholder_of(const RangeTblEntry *entry,
											  List **inputs);

#endif /* BY_PLANNER_PLACEHOLDER_H */
