/*-------------------------------------------------------------------------
 *
 * shippable.h
 *	  Which built-in types and functions mean the same on any server.
 *
 *-------------------------------------------------------------------------
 */
#ifndef BY_PLANNER_SHIPPABLE_H
#define BY_PLANNER_SHIPPABLE_H

#include "nodes/primnodes.h"

extern const Const *by_known_value(const Node *node);
extern bool by_type_is_shippable(Oid type);
extern bool by_type_prints_plainly(Oid type);
extern bool by_call_is_shippable(Oid function, List *arguments);
extern bool by_io_cast_is_shippable(Oid from, Oid to);
extern bool by_can_be_computed_here(Node *node);
extern bool by_varies_by_execution(Node *node);
extern int by_call_assumptions(Oid function, List *arguments, Oid collation);
extern int by_order_assumptions(const Node *value);

#endif /* BY_PLANNER_SHIPPABLE_H */
