/*-------------------------------------------------------------------------
 *
 * wait.h
 *	  Takes the steps between a scan and its hit.
 *
 *-------------------------------------------------------------------------
 */
#ifndef BY_EXECUTOR_WAIT_H
#define BY_EXECUTOR_WAIT_H

#include "executor/route.h"

extern void by_wait_until_routed(ByRoute *route);

#endif /* BY_EXECUTOR_WAIT_H */
