/*-------------------------------------------------------------------------
 *
 * values.h
 *	  The values of a scan's parameters.
 *
 *-------------------------------------------------------------------------
 */
#ifndef BY_EXECUTOR_VALUES_H
#define BY_EXECUTOR_VALUES_H

#include "nodes/execnodes.h"

extern ParamListInfo by_values_make(List *expressions, int extra);
extern void by_values_evaluate(List *states, ExprContext *context,
							   ParamListInfo values);
extern void by_values_copy(ParamListInfo source, ExprContext *context,
						   ParamListInfo values);
extern bool by_values_are_external(List *expressions, const EState *estate);

#endif /* BY_EXECUTOR_VALUES_H */
