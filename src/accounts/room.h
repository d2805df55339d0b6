/*-------------------------------------------------------------------------
 *
 * room.h
 *	  Carries out the policy's decisions on the shared state.
 *
 *-------------------------------------------------------------------------
 */
#ifndef BY_ACCOUNTS_ROOM_H
#define BY_ACCOUNTS_ROOM_H

#include "shmem/shared.h"

/* The most objects that one scan can need. */
#define BY_MAX_SCAN_OBJECTS 8192

extern ByVerdict by_budget_decide(ByScan *scan, TimestampTz now);
extern void by_budget_decide_priced(Oid database);
extern ByOutcome by_budget_demand(ByTable *table);
extern void by_budget_cancel_loads(ByTable *table);
extern void by_budget_queue_shrink(ByTable *table);
extern void by_budget_evict(ByTable *table, ByCause cause);
extern void by_budget_set_whole(ByTable *table, bool whole);
extern void by_budget_trim(void);
extern void by_budget_follow_settings(void);
extern double by_budget_surcharge(const ByScan *scan);

#endif /* BY_ACCOUNTS_ROOM_H */
