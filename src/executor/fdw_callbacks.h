/*-------------------------------------------------------------------------
 *
 * fdw_callbacks.h
 *	  Wraps the callbacks in which postgres_fdw connects or writes.
 *
 *-------------------------------------------------------------------------
 */
#ifndef BY_EXECUTOR_FDW_CALLBACKS_H
#define BY_EXECUTOR_FDW_CALLBACKS_H

extern void by_fdw_callbacks_init(void);

#endif /* BY_EXECUTOR_FDW_CALLBACKS_H */
