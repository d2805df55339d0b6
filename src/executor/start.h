/*-------------------------------------------------------------------------
 *
 * start.h
 *	  Routes a statement's foreign scans as it starts.
 *
 *-------------------------------------------------------------------------
 */
#ifndef BY_EXECUTOR_START_H
#define BY_EXECUTOR_START_H

extern void by_start_init(void);

#endif /* BY_EXECUTOR_START_H */
