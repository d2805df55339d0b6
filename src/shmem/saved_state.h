/*-------------------------------------------------------------------------
 *
 * saved_state.h
 *	  Keeps the shared state over a clean restart.
 *
 *-------------------------------------------------------------------------
 */
#ifndef BY_SHMEM_SAVED_STATE_H
#define BY_SHMEM_SAVED_STATE_H

extern void by_saved_state_start(void);

#endif /* BY_SHMEM_SAVED_STATE_H */
