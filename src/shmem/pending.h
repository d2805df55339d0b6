/*-------------------------------------------------------------------------
 *
 * pending.h
 *	  Scans that have ended, and have yet to be entered in the accounts.
 *
 *-------------------------------------------------------------------------
 */
#ifndef BY_SHMEM_PENDING_H
#define BY_SHMEM_PENDING_H

#include "datatype/timestamp.h"

/* Of one entry. */
#define BY_MAX_PENDING_BYTES 4096

extern Size by_pending_memory_size(void);
extern void by_pending_attach(void);
extern bool by_pending_add(TimestampTz time, const void *entry, uint32 length);
extern bool by_pending_has_mine(void);
extern bool by_pending_has_any(void);
extern void by_pending_take_all(void (*enter)(const void *entry,
											  TimestampTz time));

#endif /* BY_SHMEM_PENDING_H */
