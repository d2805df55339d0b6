/*-------------------------------------------------------------------------
 *
 * queue.h
 *	  Background work that is due.
 *
 *-------------------------------------------------------------------------
 */
#ifndef BY_SHMEM_QUEUE_H
#define BY_SHMEM_QUEUE_H

#include "shmem/records.h"

extern bool by_queue_can_have_workers(void);
extern void by_queue_wake_launcher(void);
extern void by_queue_work(ByTable *table, int work);
extern int by_queue_take(ByTable *table, int work);
extern void by_queue_cancel(ByTable *table);
extern void by_queue_sweep(Oid database);
extern void by_queue_review(Oid database);
extern void by_queue_give_way(Oid database, Oid server);
extern bool by_queue_has_free_loader(const ByTable *table, TimestampTz now);
extern ByWorkerSlot *by_queue_find_worker(ByWorkerRole role, Oid database,
										  Oid server);
extern void by_queue_dismiss_loaders(Oid database);
extern bool by_queue_is_backing_off(const ByTable *table, TimestampTz now);

#endif /* BY_SHMEM_QUEUE_H */
