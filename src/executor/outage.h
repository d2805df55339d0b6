/*-------------------------------------------------------------------------
 *
 * outage.h
 *	  Lets copies stand in for a server that cannot be reached.
 *
 *-------------------------------------------------------------------------
 */
#ifndef BY_EXECUTOR_OUTAGE_H
#define BY_EXECUTOR_OUTAGE_H

#include "executor/route.h"

extern void by_outage_plan(ByRoute *route);
extern void by_outage_sound(ByRoute *route);
extern void by_outage_announce(const ByRoute *route);

#endif /* BY_EXECUTOR_OUTAGE_H */
