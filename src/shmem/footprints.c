/*-------------------------------------------------------------------------
 *
 * footprints.c
 *	  Which rows the recent scans read, as far as their conditions tell.
 *
 * Footprints hold constants of queries, and so no view shows them.
 *
 *-------------------------------------------------------------------------
 */
#include "postgres.h"

#include "miscadmin.h"
#include "storage/shmem.h"

#include "shmem/footprints.h"
#include "shmem/lookup.h"
#include "shmem/shared.h"

#define TRACE_ROWS_PER_FOOTPRINT 16

typedef struct Ring
{
	int64 written;
	ByScanFootprint scans[FLEXIBLE_ARRAY_MEMBER];
} Ring;

static Ring *ring = NULL;

static int
ring_length(void)
{
	return by_trace_rows / TRACE_ROWS_PER_FOOTPRINT + 1;
}

Size
by_footprints_memory_size(void)
{
	return add_size(offsetof(Ring, scans),
					mul_size(ring_length(), sizeof(ByScanFootprint)));
}

/* Touches all of it, so that no scan faults a page in under the lock. */
void
by_footprints_attach(void)
{
	bool found;

	ring = ShmemInitStruct("bypass_yield footprints",
						   by_footprints_memory_size(), &found);
	if (!found)
		memset(ring, 0, by_footprints_memory_size());
}

/* For the scan that is being entered.  Needs the lock exclusively. */
void
by_footprints_add(const ByTableKey *table, const ByFootprint *footprint,
				  int64 yield_bytes)
{
	ByScanFootprint *scan;

	if (footprint->statement == 0)
		return;
	scan = &ring->scans[ring->written++ % ring_length()];
	scan->request = by_shared->requests;
	scan->yield_bytes = yield_bytes;
	scan->table = *table;
	memcpy(&scan->footprint, footprint, by_footprint_size(footprint));
}

/* Copies of this database's, oldest first.  Takes the lock. */
ByScanFootprint *
by_footprints_read(int *count)
{
	ByScanFootprint *copies =
		palloc_extended(by_footprints_memory_size(), MCXT_ALLOC_HUGE);
	const ByDatabase *database;

	*count = 0;
	by_lock(LW_SHARED);
	database = by_database_find(MyDatabaseId);
	for (int64 i = Max(0, ring->written - ring_length());
		 database && i < ring->written; i++)
	{
		const ByScanFootprint *scan = &ring->scans[i % ring_length()];

		if (scan->table.database == MyDatabaseId &&
			scan->request > database->reset_request)
			copies[(*count)++] = *scan;
	}
	by_unlock();
	return copies;
}
