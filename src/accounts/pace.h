/*-------------------------------------------------------------------------
 *
 * pace.h
 *	  What a link costs in time, and what a hit saves of it.
 *
 *-------------------------------------------------------------------------
 */
#ifndef BY_ACCOUNTS_PACE_H
#define BY_ACCOUNTS_PACE_H

#include "accounts/scan_record.h"
#include "shmem/records.h"

extern void by_pace_scanned(const ByScanRecord *record);
extern void by_pace_transferred(const ByTable *table, int64 bytes, double ms);
extern ByYield by_pace_yield(const ByScanRecord *record, const ByTable *table);

extern double by_pace_cost_per_byte(const ByTable *table);
extern double by_pace_worth_bytes(const ByTable *table, const ByYield *yield);
extern double by_pace_latency_bytes(const ByTable *table);
extern double by_pace_ms_of(const ByTable *table, double cost);
extern ByVerdict by_pace_verdict(const ByTable *table, ByVerdict verdict,
								 double cost_per_unit);

#endif /* BY_ACCOUNTS_PACE_H */
