/*-------------------------------------------------------------------------
 *
 * resources.h
 *	  Keeps the session's limits and planner switches off pushed-down work.
 *
 *-------------------------------------------------------------------------
 */
#ifndef BY_QUERY_RESOURCES_H
#define BY_QUERY_RESOURCES_H

/* The temporary files of one hit. */
typedef struct BySpill
{
	int64 blocks;	/* that it holds, at most */
	int excused_kb; /* by which temp_file_limit has been raised for them */
} BySpill;

extern void by_resources_set_for_planning(bool keeps_stored_order);
extern void by_resources_run(void (*step)(void *arg), void *arg,
							 BySpill *spill);
extern void by_resources_excuse(BySpill *spill);

#endif /* BY_QUERY_RESOURCES_H */
