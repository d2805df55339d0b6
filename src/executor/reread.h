/*-------------------------------------------------------------------------
 *
 * reread.h
 *	  Runs a hit's statement again, on the copies and on the remote.
 *
 *-------------------------------------------------------------------------
 */
#ifndef BY_EXECUTOR_REREAD_H
#define BY_EXECUTOR_REREAD_H

#include "nodes/params.h"

#include "executor/route.h"

typedef struct ByRereadable ByRereadable;

typedef enum ByRereading
{
	BY_REREAD_SAME,
	BY_REREAD_UNKNOWN,
	BY_REREAD_DIFFERENT
} ByRereading;

extern ByRereadable *by_reread_keep(const ByRoute *route,
									ParamListInfo parameters);
extern void by_reread_release(ByRereadable *statement);
extern ByRereading by_reread(ByRereadable *statement, int max_rows);

#endif /* BY_EXECUTOR_REREAD_H */
