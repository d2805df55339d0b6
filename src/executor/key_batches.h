/*-------------------------------------------------------------------------
 *
 * key_batches.h
 *	  The distinct keys of a local relation, a batch at a time.
 *
 *-------------------------------------------------------------------------
 */
#ifndef BY_EXECUTOR_KEY_BATCHES_H
#define BY_EXECUTOR_KEY_BATCHES_H

#include "nodes/execnodes.h"

typedef struct ByKeys
{
	Oid type;
	int16 length;
	bool by_value;
	char alignment;
	Datum *keys;
	int count;
	int next;
} ByKeys;

extern ByKeys *by_keys_collect(PlanState *source, int max_keys,
							   double max_bytes);
extern Datum by_keys_next_batch(ByKeys *keys, int64 *bytes);

#endif /* BY_EXECUTOR_KEY_BATCHES_H */
