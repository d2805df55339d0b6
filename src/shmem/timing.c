/*-------------------------------------------------------------------------
 *
 * timing.c
 *	  What recent statements have cost, by either route.
 *
 * Each statement has one place in a fixed array.  Two that collide forget each
 * other, and are then judged by estimates.
 *
 *-------------------------------------------------------------------------
 */
#include "postgres.h"

#include "common/hashfn.h"
#include "storage/shmem.h"

#include "shmem/shared.h"
#include "shmem/timing.h"

#define TIMING_SLOTS 8192
#define SMOOTHING 0.5

static ByTiming *timings = NULL;

Size
by_timing_memory_size(void)
{
	return TIMING_SLOTS * sizeof(ByTiming);
}

void
by_timing_attach(void)
{
	bool found;

	timings = ShmemInitStruct("bypass_yield timings", by_timing_memory_size(),
							  &found);
	if (!found)
		memset(timings, 0, by_timing_memory_size());
}

/* The serial makes a table that is forgotten take its timings along. */
static uint64
key_for(const ByTable *table, uint64 statement)
{
	return hash_combine64(statement, table->serial);
}

ByTiming
by_timing_read(const ByTable *table, uint64 statement)
{
	uint64 key = key_for(table, statement);
	const ByTiming *timing = &timings[key % TIMING_SLOTS];

	return timing->key == key ? *timing : (ByTiming){key};
}

static ByTiming *
claim(const ByTable *table, uint64 statement)
{
	ByTiming timing = by_timing_read(table, statement);

	timings[timing.key % TIMING_SLOTS] = timing;
	return &timings[timing.key % TIMING_SLOTS];
}

static double
blend(double average, double latest)
{
	return average > 0 ? average + (latest - average) * SMOOTHING : latest;
}

void
by_cost_blend(ByCost *average, ByCost latest)
{
	*average = (ByCost){blend(average->ms, latest.ms),
						blend(average->bytes, latest.bytes)};
}

void
by_timing_note_bypass(const ByTable *table, uint64 statement, ByCost cost)
{
	ByTiming *timing = claim(table, statement);

	by_cost_blend(&timing->bypass, cost);
	timing->bytes = blend(timing->bytes, cost.bytes);
	timing->bypassed_ms += cost.ms;
}

/* One slow hit may only have been preempted, or have found a cold disk. */
void
by_timing_note_hit(const ByTable *table, uint64 statement, ByCost cost,
				   bool is_selective)
{
	ByTiming *timing = claim(table, statement);

	timing->bytes = blend(timing->bytes, cost.bytes);
	timing->hit = (ByCost){Min(cost.ms, timing->last_hit_ms), cost.bytes};
	timing->last_hit_ms = cost.ms;
	timing->bypassed_ms = 0;
	if (is_selective)
		timing->selective_ms += cost.ms;
}
