/*-------------------------------------------------------------------------
 *
 * tuning.h
 *	  Indexes and statistics for a new copy.
 *
 *-------------------------------------------------------------------------
 */
#ifndef BY_STORE_TUNING_H
#define BY_STORE_TUNING_H

#include "store/vetting.h"

extern List *by_tune_indexes(const ByIndexScope *scope, List *definitions,
							 Oid default_collation);
extern void by_tune_statistics(Oid copy, int64 rows);

#endif /* BY_STORE_TUNING_H */
