/*-------------------------------------------------------------------------
 *
 * startup.h
 *	  Sets up the shared memory.
 *
 *-------------------------------------------------------------------------
 */
#ifndef BY_SHMEM_STARTUP_H
#define BY_SHMEM_STARTUP_H

extern void by_shared_init(void);
extern void by_require_preload(void);

#endif /* BY_SHMEM_STARTUP_H */
