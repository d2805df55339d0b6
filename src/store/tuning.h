/*-------------------------------------------------------------------------
 *
 * tuning.h
 *	  Indexes and statistics for a new copy.
 *
 *-------------------------------------------------------------------------
 */
#ifndef BY_STORE_TUNING_H
#define BY_STORE_TUNING_H

#include "nodes/pg_list.h"

extern List *by_tune_indexes(Oid copy, List *definitions,
							 Oid default_collation);
extern void by_tune_statistics(Oid copy, int64 rows);

#endif /* BY_STORE_TUNING_H */
