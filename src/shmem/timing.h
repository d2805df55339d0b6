/*-------------------------------------------------------------------------
 *
 * timing.h
 *	  What recent statements have cost, by either route.
 *
 *-------------------------------------------------------------------------
 */
#ifndef BY_SHMEM_TIMING_H
#define BY_SHMEM_TIMING_H

#include "shmem/records.h"

/* Statements that differ only in their constants count as one. */
typedef struct ByTiming
{
	uint64 key;
	ByCost bypass; /* moving average; zero until there has been one */
	double bytes;  /* likewise, by either route */

	/* Of the hits that were timed, which the very cheap ones are not. */
	ByCost hit; /* the quicker of the last two; zero until then */
	double last_hit_ms;
	double
		selective_ms;	/* spent on hits that kept few of the rows they read */
	double bypassed_ms; /* since the last hit */
} ByTiming;

extern Size by_timing_memory_size(void);
extern void by_timing_attach(void);

/* These need the lock. */
extern ByTiming by_timing_read(const ByTable *table, uint64 statement);
extern void by_timing_note_bypass(const ByTable *table, uint64 statement,
								  ByCost cost);
extern void by_timing_note_hit(const ByTable *table, uint64 statement,
							   ByCost cost, bool is_selective);

extern void by_cost_blend(ByCost *average, ByCost latest);

#endif /* BY_SHMEM_TIMING_H */
