/*-------------------------------------------------------------------------
 *
 * idle.h
 *	  Lets a function such as wait() sleep until the workers are done.
 *
 *-------------------------------------------------------------------------
 */
#ifndef BY_ACCOUNTS_IDLE_H
#define BY_ACCOUNTS_IDLE_H

typedef bool (*ByWaitCondition)(void *arg);

extern void by_idle_await(ByWaitCondition condition, void *arg);
extern void by_idle_await_sweep(void);
extern void by_idle_await_workers(void);

#endif /* BY_ACCOUNTS_IDLE_H */
