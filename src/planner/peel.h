/*-------------------------------------------------------------------------
 *
 * peel.h
 *	  Splits a query into what is shipped and a last step that stays here.
 *
 *-------------------------------------------------------------------------
 */
#ifndef BY_PLANNER_PEEL_H
#define BY_PLANNER_PEEL_H

#include "nodes/parsenodes.h"

typedef struct ByPeeled
{
	Query *inner;
	List *targets; /* over the inner query, as range table entry 1 */
} ByPeeled;

extern ByPeeled by_peel_nothing(Query *query);
extern bool by_peel(Query *query, bool with_order, ByPeeled *peeled);

#endif /* BY_PLANNER_PEEL_H */
