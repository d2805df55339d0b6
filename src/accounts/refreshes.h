/*-------------------------------------------------------------------------
 *
 * refreshes.h
 *	  Whether refreshing a stale copy pays.
 *
 *-------------------------------------------------------------------------
 */
#ifndef BY_ACCOUNTS_REFRESHES_H
#define BY_ACCOUNTS_REFRESHES_H

#include "shmem/records.h"

extern void by_refreshes_went_stale(ByTable *table);
extern double by_refreshes_budget(const ByTable *table);
extern ByVerdict by_refreshes_verdict(const ByTable *table);
extern double by_refreshes_shortfall_bytes(const ByTable *table);
extern void by_refreshes_scanned(ByTable *table, bool hit, double bytes,
								 TimestampTz now);
extern void by_refreshes_transferred(ByTable *table, int64 bytes,
									 bool requested, bool refreshed);

#endif /* BY_ACCOUNTS_REFRESHES_H */
