/*-------------------------------------------------------------------------
 *
 * checks.h
 *	  Whether checking a copy pays, in bytes and in the remote's time.
 *
 *-------------------------------------------------------------------------
 */
#ifndef BY_ACCOUNTS_CHECKS_H
#define BY_ACCOUNTS_CHECKS_H

#include "shmem/records.h"

#define BY_TYPICAL_CHECK_BYTES 1000.0

/* A check that is this quick takes less than starting a worker would. */
#define BY_BRIEF_CHECK_MS 5.0

extern bool by_endpoint_afford_question(uint32 endpoint);
extern bool by_endpoint_may_scan(uint32 endpoint, TimestampTz now);
extern void by_checks_charge_remote_time(uint32 endpoint, double scan_ms);
extern void by_checks_spent(ByTable *table, int64 bytes);
extern bool by_checks_pay(const ByTable *table, double scan_bytes,
						  TimestampTz now);
extern void by_checks_scanned(ByTable *table, ByCause cause, bool hit,
							  ByCost cost, TimestampTz now);
extern void by_checks_transferred(ByTable *table, bool requested,
								  bool refreshed);

#endif /* BY_ACCOUNTS_CHECKS_H */
