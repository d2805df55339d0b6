/*-------------------------------------------------------------------------
 *
 * hook.h
 *	  Decides who plans a statement's foreign scans.
 *
 *-------------------------------------------------------------------------
 */
#ifndef BY_PLANNER_HOOK_H
#define BY_PLANNER_HOOK_H

extern void by_planner_init(void);

#endif /* BY_PLANNER_HOOK_H */
