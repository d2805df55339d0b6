/*-------------------------------------------------------------------------
 *
 * unchecked_reads.h
 *	  Keeps a write from destroying rows that a hit hid from its transaction.
 *
 *-------------------------------------------------------------------------
 */
#ifndef BY_EXECUTOR_UNCHECKED_READS_H
#define BY_EXECUTOR_UNCHECKED_READS_H

#include "nodes/params.h"

#include "executor/route.h"
#include "executor/write_reach.h"

extern void by_reads_init(void);
extern void by_reads_note_scan(const ByRoute *route);
extern void by_reads_note_hit(const ByRoute *route, ParamListInfo parameters);
extern void by_reads_vouch_before_write(Oid relation, ByWriteKind kind);

#endif /* BY_EXECUTOR_UNCHECKED_READS_H */
