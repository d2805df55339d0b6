/*-------------------------------------------------------------------------
 *
 * batches.h
 *	  How many rows each FETCH of a scan asks for.
 *
 *-------------------------------------------------------------------------
 */
#ifndef BY_EXECUTOR_BATCHES_H
#define BY_EXECUTOR_BATCHES_H

#include "access/tupdesc.h"

#include "executor/route.h"

/* A full batch that has been read to its end. */
typedef struct ByBatch
{
	int rows;
	int64 rows_so_far; /* with those of the batches before it */
	int64 bytes;
	double waited_ms;
} ByBatch;

extern void by_batches_count_scan(int change);
extern int by_batches_next_size(const ByRoute *route, TupleDesc columns,
								const ByBatch *last);

#endif /* BY_EXECUTOR_BATCHES_H */
