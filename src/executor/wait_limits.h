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

extern bool by_patience_plan(ByRoute *route);
extern void by_patience_charge(const ByRoute *route, ByTable *table,
							   double waited_ms, TimestampTz now);
extern void by_patience_charge_waste(ByTable *table, double waited_ms,
									 TimestampTz now);
extern double by_patience_time_to_spare_ms(double bypass_ms);

#endif /* BY_EXECUTOR_WAIT_LIMITS_H */
