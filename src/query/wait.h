/*-------------------------------------------------------------------------
 *
 * wait.h
 *	  Takes the steps between a scan and its hit.
 *
 *-------------------------------------------------------------------------
 */
#ifndef BY_QUERY_WAIT_H
#define BY_QUERY_WAIT_H

#include "query/route.h"

extern void by_wait_until_routed(ByRoute *route);

#endif /* BY_QUERY_WAIT_H */
