/*-------------------------------------------------------------------------
 *
 * arguments.h
 *	  Checks on the arguments that the SQL functions share.
 *
 *-------------------------------------------------------------------------
 */
#ifndef BY_API_ARGUMENTS_H
#define BY_API_ARGUMENTS_H

#include "fmgr.h"
#include "nodes/pg_list.h"

extern void by_require_argument(FunctionCallInfo fcinfo, int position,
								const char *name);
extern List *by_relation_argument(FunctionCallInfo fcinfo, bool must_own);

#endif /* BY_API_ARGUMENTS_H */
