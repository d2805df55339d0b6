/*-------------------------------------------------------------------------
 *
 * write_reach.h
 *	  Whether a write to one remote relation can change the rows of another.
 *
 *-------------------------------------------------------------------------
 */
#ifndef BY_EXECUTOR_WRITE_REACH_H
#define BY_EXECUTOR_WRITE_REACH_H

#include "shmem/records.h"

typedef enum ByWriteKind
{
	BY_WRITE_ADDS_ROWS,
	BY_WRITE_CHANGES_ROWS, /* or removes them */
	BY_WRITE_CASCADES	   /* to all tables that refer to its own */
} ByWriteKind;

extern bool by_write_may_reach(const ByTableKey *read, Oid user,
							   const char *read_name, const char *written_name,
							   ByWriteKind kind);

#endif /* BY_EXECUTOR_WRITE_REACH_H */
