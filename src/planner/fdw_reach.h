/*-------------------------------------------------------------------------
 *
 * fdw_reach.h
 *	  What postgres_fdw can ship without help.
 *
 *-------------------------------------------------------------------------
 */
#ifndef BY_PLANNER_FDW_REACH_H
#define BY_PLANNER_FDW_REACH_H

#include "nodes/parsenodes.h"

#include "statement/session_cache.h"

typedef struct ByReach
{
	bool is_within; /* it may ship all of the query, if its costs agree */
	int ntables;
	bool groups;
	bool reduces; /* by grouping, an aggregate or a limit */
	bool asks_estimates;
	bool is_async;
} ByReach;

extern bool by_fdw_ships(Node *expression, const ByForeignTable *foreign);
extern ByReach by_fdw_reach(ByMemo *memo, Query *query);

#endif /* BY_PLANNER_FDW_REACH_H */
