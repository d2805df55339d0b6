/*-------------------------------------------------------------------------
 *
 * inputs.h
 *	  Cuts a query loose from the statement around it.
 *
 *-------------------------------------------------------------------------
 */
#ifndef BY_PLANNER_INPUTS_H
#define BY_PLANNER_INPUTS_H

#include "nodes/parsenodes.h"

extern Query *by_inputs_lift(Query *query, List **inputs);
extern Node *by_inputs_lift_condition(Node *condition, Index relid,
									  List **inputs);
extern Param *by_input_parameter(int number, Oid type);

#endif /* BY_PLANNER_INPUTS_H */
