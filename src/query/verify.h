/*-------------------------------------------------------------------------
 *
 * verify.h
 *	  Checks copies from inside the query that wants them.
 *
 *-------------------------------------------------------------------------
 */
#ifndef BY_QUERY_VERIFY_H
#define BY_QUERY_VERIFY_H

#include "query/route.h"

extern void by_verify(ByRoute *route);

#endif /* BY_QUERY_VERIFY_H */
