/*-------------------------------------------------------------------------
 *
 * writes.h
 *	  What a write to a foreign table means for the cache.
 *
 *-------------------------------------------------------------------------
 */
#ifndef BY_EXECUTOR_WRITES_H
#define BY_EXECUTOR_WRITES_H

#include "nodes/execnodes.h"

#include "executor/write_reach.h"

extern void by_write_begin(Oid relation, ByWriteKind kind);
extern void by_write_sent(Oid relation);
extern void by_write_sent_directly(const ForeignScanState *node, Oid relation,
								   bool reports_rows);

#endif /* BY_EXECUTOR_WRITES_H */
