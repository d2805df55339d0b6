/*-------------------------------------------------------------------------
 *
 * waits.h
 *	  The scans that wait for a worker, and their table's debt of time.
 *
 *-------------------------------------------------------------------------
 */
#ifndef BY_ACCOUNTS_WAITS_H
#define BY_ACCOUNTS_WAITS_H

#include "shmem/records.h"

/* What a scan needs to know of a table to weigh a wait. */
typedef struct ByWaitTerms
{
	TimestampTz read_at;
	TimestampTz paid_until;
	TimestampTz load_chosen_at;
	double load_expected_ms;
	double refresh_bytes;
	double refresh_ms; /* apart from the link */
	bool has_free_loader;
	bool check_pays;
	bool may_read_table; /* within check_share */
	bool check_has_failed;
} ByWaitTerms;

extern bool by_waits_read_terms(ByWaitTerms *terms, const ByTableKey *key,
								double scan_bytes);
extern uint64 by_waits_ask_check(const ByTableKey *key,
								 TimestampTz validated_at);
extern uint64 by_waits_ask_refresh(const ByTableKey *key, double offer_bytes);
extern uint64 by_waits_join_load(const ByTableKey *key);
extern bool by_waits_sleep(const ByTableKey *key, uint64 jobs_done,
						   TimestampTz deadline);
extern void by_waits_owe_until(const ByTableKey *key, TimestampTz until);

#endif /* BY_ACCOUNTS_WAITS_H */
