/*-------------------------------------------------------------------------
 *
 * ttl.h
 *	  The adaptive time to live of LNC-R-W3-U.
 *
 *-------------------------------------------------------------------------
 */
#ifndef BY_POLICY_TTL_H
#define BY_POLICY_TTL_H

#include <stdint.h>

#define BY_CHANGE_SAMPLES 3

/* When a source last changed, in any one unit of time.  Zeroed is empty. */
typedef struct ByChangeHistory
{
	int32_t count;
	double times[BY_CHANGE_SAMPLES]; /* newest first */
} ByChangeHistory;

/* A time no later than the newest is the same change, and is ignored. */
extern void by_changes_note(ByChangeHistory *history, double time);

/* How long to trust a copy received then; HUGE_VAL if no change is known. */
extern double by_changes_ttl(const ByChangeHistory *history,
							 double received_time);

#endif /* BY_POLICY_TTL_H */
