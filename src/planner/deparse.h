/*-------------------------------------------------------------------------
 *
 * deparse.h
 *	  Writes a query as remote SQL, or says why it cannot be shipped.
 *
 *-------------------------------------------------------------------------
 */
#ifndef BY_PLANNER_DEPARSE_H
#define BY_PLANNER_DEPARSE_H

#include "planner/writer.h"

extern char *by_deparse_query(ByWriter *writer, Query *query,
							  ByNeedLevel *needs);

#endif /* BY_PLANNER_DEPARSE_H */
