/*-------------------------------------------------------------------------
 *
 * resources.h
 *	  Keeps the session's limits and planner switches off pushed-down work.
 *
 *-------------------------------------------------------------------------
 */
#ifndef BY_EXECUTOR_RESOURCES_H
#define BY_EXECUTOR_RESOURCES_H

#include "access/gin.h"
#include "executor/instrument.h"
#include "miscadmin.h"
#include "utils/guc.h"

/* PostgreSQL's default, below which a hit does not go. */
#define BY_MIN_WORK_MEM_KB 4096

/* The temporary files of one hit. */
typedef struct BySpill
{
	int64 blocks;	/* that it holds, at most */
	int excused_kb; /* by which temp_file_limit has been raised for them */
} BySpill;

extern void by_resources_set_for_planning(bool keeps_stored_order);
extern void by_resources_run_unlimited(void (*step)(void *arg), void *arg);
extern void by_resources_excuse(BySpill *spill);

/* Runs a step of a hit's executor, and counts what it writes to files. */
static inline void
by_resources_run(void (*step)(void *arg), void *arg, BySpill *spill)
{
	int64 blocks_before = pgBufferUsage.temp_blks_written;

	if (likely(temp_file_limit < 0 && work_mem >= BY_MIN_WORK_MEM_KB &&
			   GinFuzzySearchLimit == 0))
		step(arg);
	else
		by_resources_run_unlimited(step, arg);
	spill->blocks += pgBufferUsage.temp_blks_written - blocks_before;
}

#endif /* BY_EXECUTOR_RESOURCES_H */
