/*-------------------------------------------------------------------------
 *
 * dependencies.h
 *	  What a query's result depends on, besides the rows that it reads.
 *
 *-------------------------------------------------------------------------
 */
#ifndef BY_STATEMENT_DEPENDENCIES_H
#define BY_STATEMENT_DEPENDENCIES_H

#include "nodes/parsenodes.h"

extern bool by_function_is_immutable(Oid function);
extern bool by_depends_on_settings(Query *query);
extern bool by_depends_on_row_order(Query *query);

#endif /* BY_STATEMENT_DEPENDENCIES_H */
