/*-------------------------------------------------------------------------
 *
 * reread.h
 *	  Runs a hit's statement again, on the copies and on the remote.
 *
 *-------------------------------------------------------------------------
 */
#ifndef BY_QUERY_REREAD_H
#define BY_QUERY_REREAD_H

#include "nodes/params.h"

#include "query/route.h"

typedef struct ByRereadable ByRereadable;

extern ByRereadable *by_reread_keep(const ByRoute *route,
									ParamListInfo parameters);
extern bool by_reread_agrees(ByRereadable *statement);

#endif /* BY_QUERY_REREAD_H */
