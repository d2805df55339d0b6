/*-------------------------------------------------------------------------
 *
 * persist.h
 *	  Keeps the shared state over a clean restart.
 *
 *-------------------------------------------------------------------------
 */
#ifndef BY_STATE_PERSIST_H
#define BY_STATE_PERSIST_H

extern void by_persist_start(void);

#endif /* BY_STATE_PERSIST_H */
