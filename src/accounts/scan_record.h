/*-------------------------------------------------------------------------
 *
 * scan_record.h
 *	  What the meter has found of one scan.
 *
 *-------------------------------------------------------------------------
 */
#ifndef BY_ACCOUNTS_SCAN_RECORD_H
#define BY_ACCOUNTS_SCAN_RECORD_H

#include "shmem/reason.h"

typedef struct ByScanRecord
{
	ByReason reason;
	int64 yield_bytes;
	double delay_ms;   /* zero for a hit that was not timed */
	double held_up_ms; /* by checks, soundings and waits for workers */

	/* Those that it makes, or would have, within its delay and outside it. */
	int64 timed_round_trips;
	int64 other_round_trips;
	double round_trip_ms; /* zero if none was measured */

	uint64 statement;
	uint32 endpoint;
	Oid user;
	bool hit;
	bool is_selective; /* a hit that kept few of the rows that it read */
} ByScanRecord;

#endif /* BY_ACCOUNTS_SCAN_RECORD_H */
