/*-------------------------------------------------------------------------
 *
 * deparse_expr.h
 *	  Writes an expression as remote SQL, or says why it cannot be shipped.
 *
 *-------------------------------------------------------------------------
 */
#ifndef BY_PLANNER_DEPARSE_EXPR_H
#define BY_PLANNER_DEPARSE_EXPR_H

#include "planner/writer.h"

extern char *by_deparse_expr(ByWriter *writer, Node *node);
extern char *by_deparse_output(ByWriter *writer, Node *node, ByNeedLevel need);
extern char *by_deparse_type(ByWriter *writer, Oid type, int32 typmod);
extern char *by_deparse_list(ByWriter *writer, List *nodes);
extern const char *by_deparse_direction(ByWriter *writer,
										const SortGroupClause *clause,
										const Node *key);

#endif /* BY_PLANNER_DEPARSE_EXPR_H */
