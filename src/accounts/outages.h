/*-------------------------------------------------------------------------
 *
 * outages.h
 *	  Which servers cannot be reached.
 *
 *-------------------------------------------------------------------------
 */
#ifndef BY_ACCOUNTS_OUTAGES_H
#define BY_ACCOUNTS_OUTAGES_H

#include "config/foreign.h"
#include "shmem/records.h"

/* A server that keeps a sounding waiting for so long is out of reach. */
#define BY_SOUNDING_SILENCE_MS 2000

typedef enum ByReach
{
	BY_REACH_UNKNOWN,
	BY_REACH_ANSWERS,
	BY_REACH_REFUSES, /* this identity */
	BY_REACH_NONE
} ByReach;

typedef struct BySounding
{
	ByReach reach;
	int64 bytes;
} BySounding;

extern bool by_outage_is_on(const ByLogin *login);
extern bool by_outage_affords_sounding(const ByLogin *login);
extern bool by_outage_claim_sounding(const ByLogin *login, TimestampTz since,
									 TimestampTz deadline);
extern void by_outage_sounded(const ByLogin *login, BySounding sounding);
extern void by_outage_served(const ByLogin *login, const ByTableKey *key);
extern bool by_outage_is_worth_watching(const ByLogin *login);

#endif /* BY_ACCOUNTS_OUTAGES_H */
