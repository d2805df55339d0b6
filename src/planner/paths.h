/*-------------------------------------------------------------------------
 *
 * paths.h
 *	  Gives placeholders their paths, and takes over foreign tables.
 *
 *-------------------------------------------------------------------------
 */
#ifndef BY_PLANNER_PATHS_H
#define BY_PLANNER_PATHS_H

#include "planner/planning.h"

/* That of the statement being planned, if its tables may be taken over. */
extern ByPlanning *by_current_planning;

extern void by_paths_init(void);

#endif /* BY_PLANNER_PATHS_H */
