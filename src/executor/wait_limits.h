/*-------------------------------------------------------------------------
 *
 * wait_limits.h
 *	  Whether a scan should wait for a check, a refresh or a load.
 *
 *-------------------------------------------------------------------------
 */
#ifndef BY_EXECUTOR_WAIT_LIMITS_H
#define BY_EXECUTOR_WAIT_LIMITS_H

#include "executor/route.h"

extern void by_wait_limits_charge(ByRoute *route, double waited_ms);
extern void by_wait_limits_charge_waste(const ByRoute *route, int position);
extern double by_wait_limits_time_to_spare_ms(double bypass_ms);
extern bool by_wait_limits_plan(ByRoute *route);

#endif /* BY_EXECUTOR_WAIT_LIMITS_H */
