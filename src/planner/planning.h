/*-------------------------------------------------------------------------
 *
 * planning.h
 *	  What the hooks share while one statement is planned.
 *
 *-------------------------------------------------------------------------
 */
#ifndef BY_PLANNER_PLANNING_H
#define BY_PLANNER_PLANNING_H

#include "utils/memutils.h"

#include "statement/session_cache.h"

typedef struct ByPlanning
{
	ByMemo *memo; /* acquired when it is first needed */
	int nplaceholders;
	bool has_objection; /* a hint has spoken against some query */
	bool is_spoilt;		/* postgres_fdw's own plan has to be made instead */

	/* What kept each table out of a larger part.  The latest counts. */
	List *kept_tables;
	List *obstacles;
} ByPlanning;

static inline ByMemo *
by_planning_memo(ByPlanning *planning)
{
	if (planning->memo == NULL)
		planning->memo = by_memo_acquire(GetMemoryChunkContext(planning));
	return planning->memo;
}

#endif /* BY_PLANNER_PLANNING_H */
