/*-------------------------------------------------------------------------
 *
 * staleness.h
 *	  Whether checking and refreshing a copy pays, and what checks have found.
 *
 *-------------------------------------------------------------------------
 */
#ifndef BY_ACCOUNTS_STALENESS_H
#define BY_ACCOUNTS_STALENESS_H

#include "shmem/shared.h"

/*
 * What a byte is worth in time, wherever the two are weighed: as much as on a
 * link of 500 kB/s.
 */
#define BY_MS_PER_BYTE 0.002

#define BY_TYPICAL_CHECK_BYTES 1000.0

/* A check that is this quick takes less than starting a worker would. */
#define BY_BRIEF_CHECK_MS 5.0

typedef enum ByCheckOutcome
{
	BY_CHECK_IDLE,		/* nothing has committed */
	BY_CHECK_UNCHANGED, /* the table was read, and equals the copy */
	BY_CHECK_CHANGED,
	BY_CHECK_UNDECIDED,	 /* something has committed, and the table was not read
						  */
	BY_CHECK_AUTHORIZED, /* only the privileges were tried */
	BY_CHECK_TIMED_OUT,	 /* the remote server cancelled it */
	BY_CHECK_FAILED
} ByCheckOutcome;

typedef struct ByCheckResult
{
	ByCheckOutcome outcome;
	int64 snapshot;
	TimestampTz as_of;		  /* no later than the remote snapshot */
	TimestampTz logged_in_at; /* no later than the connection */
	double scan_ms;
	double delay_ms;
} ByCheckResult;

extern ByEndpoint *by_endpoint(uint32 endpoint);
extern void by_endpoint_changed(uint32 endpoint);
extern bool by_endpoint_afford_question(uint32 endpoint);
extern bool by_endpoint_may_scan(uint32 endpoint, TimestampTz now);

extern void by_upkeep_invalidate(ByTable *table);
extern bool by_upkeep_is_invalidated(const ByTable *table);
extern int64 by_upkeep_ttl_ms(const ByTable *table, int64 limit_ms);
extern void by_upkeep_checked(ByTable *table, const ByCheckResult *result);
extern void by_upkeep_spent(ByTable *table, int64 bytes);
extern bool by_upkeep_check_pays(const ByTable *table, double scan_bytes,
								 TimestampTz now);
extern void by_upkeep_scanned(ByTable *table, ByCause cause, bool hit,
							  ByCost cost, TimestampTz now);
extern ByCheckOutcome by_check_outcome_of_error(int sqlstate);
extern double by_upkeep_refresh_budget(const ByTable *table);
extern ByVerdict by_upkeep_refresh_verdict(const ByTable *table);
extern bool by_upkeep_share_a_moment(const ByCopy *a, const ByCopy *b);
extern void by_upkeep_transferred(ByTable *table, int64 bytes, bool requested,
								  bool refreshed);

#endif /* BY_ACCOUNTS_STALENESS_H */
