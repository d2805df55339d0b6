/*-------------------------------------------------------------------------
 *
 * freshness.h
 *	  Which of a scan's copies are due for a check.
 *
 *-------------------------------------------------------------------------
 */
#ifndef BY_QUERY_FRESHNESS_H
#define BY_QUERY_FRESHNESS_H

#include "query/route.h"

extern bool by_freshness_judge(ByRoute *route, ByTable **tables,
							   TimestampTz now);

#endif /* BY_QUERY_FRESHNESS_H */
