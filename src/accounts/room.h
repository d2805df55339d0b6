/*-------------------------------------------------------------------------
 *
 * room.h
 *	  Carries out the policy's decisions on the shared state.
 *
 *-------------------------------------------------------------------------
 */
#ifndef BY_ACCOUNTS_ROOM_H
#define BY_ACCOUNTS_ROOM_H

#include "shmem/records.h"

extern ByVerdict by_room_decide(ByScan *scan, TimestampTz now);
extern void by_room_decide_priced(Oid database);
extern ByOutcome by_room_demand(ByTable *table);
extern void by_room_cancel_loads(ByTable *table);
extern void by_room_queue_shrink(ByTable *table);
extern void by_room_evict(ByTable *table, ByCause cause);
extern void by_room_set_whole(ByTable *table, bool whole);
extern void by_room_trim(void);
extern void by_room_follow_settings(void);
extern double by_room_surcharge(const ByScan *scan);

#endif /* BY_ACCOUNTS_ROOM_H */
