/*-------------------------------------------------------------------------
 *
 * hints.h
 *	  Small facts about remote servers, which may be forgotten at any time.
 *
 *-------------------------------------------------------------------------
 */
#ifndef BY_SHMEM_HINTS_H
#define BY_SHMEM_HINTS_H

extern Size by_hints_memory_size(void);
extern void by_hints_attach(void);

extern bool by_hint_read(uint64 key, int64 *value);
extern void by_hint_write(uint64 key, int64 value);
extern void by_hint_forget(uint64 key);
extern void by_hints_forget_database(void);

#endif /* BY_SHMEM_HINTS_H */
