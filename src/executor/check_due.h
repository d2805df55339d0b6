/*-------------------------------------------------------------------------
 *
 * check_due.h
 *	  Which of a scan's copies are due for a check.
 *
 *-------------------------------------------------------------------------
 */
#ifndef BY_EXECUTOR_CHECK_DUE_H
#define BY_EXECUTOR_CHECK_DUE_H

#include "executor/route.h"

extern bool by_check_due_judge(ByRoute *route, TimestampTz now);

#endif /* BY_EXECUTOR_CHECK_DUE_H */
