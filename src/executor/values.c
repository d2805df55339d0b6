/*-------------------------------------------------------------------------
 *
 * values.c
 *	  The values of a scan's parameters.
 *
 * They are kept in the memory of an expression context, since an outer row
 * that they point into moves on.
 *
 *-------------------------------------------------------------------------
 */
#include "postgres.h"

#include "executor/executor.h"
#include "nodes/nodeFuncs.h"
#include "utils/datum.h"
#include "utils/lsyscache.h"

#include "executor/values.h"

/* With room for more at the end. */
ParamListInfo
by_values_make(List *expressions, int extra)
{
	ParamListInfo values = makeParamList(list_length(expressions) + extra);
	ListCell *cell;

	foreach(cell, expressions)
		values->params[foreach_current_index(cell)] =
			(ParamExternData){.isnull = true,
							  .pflags = PARAM_FLAG_CONST,
							  .ptype = exprType(lfirst(cell))};
	return values;
}

static void
keep(ParamExternData *value)
{
	int16 length;
	bool by_value;

	get_typlenbyval(value->ptype, &length, &by_value);
	if (!value->isnull)
		value->value = datumCopy(value->value, by_value, length);
}

void
by_values_evaluate(List *states, ExprContext *context, ParamListInfo values)
{
	MemoryContext caller =
		MemoryContextSwitchTo(context->ecxt_per_tuple_memory);
	ListCell *cell;

	ResetExprContext(context);
	foreach(cell, states)
	{
		ParamExternData *value = &values->params[foreach_current_index(cell)];

		value->value = ExecEvalExpr(lfirst(cell), context, &value->isnull);
		keep(value);
	}
	MemoryContextSwitchTo(caller);
}

void
by_values_copy(ParamListInfo source, ExprContext *context,
			   ParamListInfo values)
{
	MemoryContext caller =
		MemoryContextSwitchTo(context->ecxt_per_tuple_memory);

	ResetExprContext(context);
	for (int i = 0; i < values->numParams; i++)
	{
		values->params[i] = source->params[i];
		keep(&values->params[i]);
	}
	MemoryContextSwitchTo(caller);
}

/* Have they all been given to the statement, and so are known at its start? */
bool
by_values_are_external(List *expressions, const EState *estate)
{
	ListCell *cell;

	foreach(cell, expressions)
	{
		const Param *parameter = lfirst(cell);

		if (!IsA(parameter, Param) || parameter->paramkind != PARAM_EXTERN ||
			estate->es_param_list_info == NULL)
			return false;
	}
	return true;
}
