/*-------------------------------------------------------------------------
 *
 * slots.h
 *	  The slots of the running workers, and what one leaves behind.
 *
 *-------------------------------------------------------------------------
 */
#ifndef BY_ACCOUNTS_SLOTS_H
#define BY_ACCOUNTS_SLOTS_H

#include "shmem/records.h"

extern void by_slot_finish_job(ByWorkerSlot *slot);
extern void by_slot_release(ByWorkerSlot *slot, bool has_connected);
extern bool by_slot_claim(int number, uint32 ticket, Oid *database);
extern ByWorkerSlot *by_slot_mine(void);
extern void by_slot_leave(bool has_connected);
extern bool by_slots_terminate(Oid database);

#endif /* BY_ACCOUNTS_SLOTS_H */
