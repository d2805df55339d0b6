/*-------------------------------------------------------------------------
 *
 * admit.h
 *	  Judges one node of an expression, and notes what it assumes.
 *
 *-------------------------------------------------------------------------
 */
#ifndef BY_PLANNER_ADMIT_H
#define BY_PLANNER_ADMIT_H

#include "planner/writer.h"

extern bool by_admit_operator(ByWriter *writer, Oid operator_id,
							  List *operands, Oid collation);
extern bool by_admit_implied_operator(ByWriter *writer, Oid operator_id,
									  List *operands, Oid collation);
extern bool by_is_cast_to_label(const CoerceViaIO *cast);
extern bool by_is_checked_domain(Oid type);
extern bool by_admit_node(ByWriter *writer, const Node *node);
extern void by_admit_result(ByWriter *writer, const Node *node);

#endif /* BY_PLANNER_ADMIT_H */
