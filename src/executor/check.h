/*-------------------------------------------------------------------------
 *
 * check.h
 *	  Checks a copy on the session's own connection.
 *
 *-------------------------------------------------------------------------
 */
#ifndef BY_EXECUTOR_CHECK_H
#define BY_EXECUTOR_CHECK_H

#include "executor/route.h"

extern ByCause by_check_step(ByRoute *route, double *remote_ms);
extern bool by_check_for_write(const ByLeg *leg, Oid user);

#endif /* BY_EXECUTOR_CHECK_H */
