/*-------------------------------------------------------------------------
 *
 * depends.h
 *	  What a query's result depends on, besides the rows that it reads.
 *
 *-------------------------------------------------------------------------
 */
#ifndef BY_QUERY_DEPENDS_H
#define BY_QUERY_DEPENDS_H

#include "nodes/parsenodes.h"

extern bool by_depends_on_settings(Query *query);
extern bool by_depends_on_row_order(Query *query);

#endif /* BY_QUERY_DEPENDS_H */
