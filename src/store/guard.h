/*-------------------------------------------------------------------------
 *
 * guard.h
 *	  Keeps SQL away from the copies.
 *
 *-------------------------------------------------------------------------
 */
#ifndef BY_STORE_GUARD_H
#define BY_STORE_GUARD_H

extern void by_guard_init(void);

#endif /* BY_STORE_GUARD_H */
