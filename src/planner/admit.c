/*-------------------------------------------------------------------------
 *
 * admit.c
 *	  Judges one node of an expression, and notes what it assumes.
 *
 *-------------------------------------------------------------------------
 */
#include "postgres.h"

#include "access/transam.h"
#include "catalog/pg_collation.h"
#include "catalog/pg_type.h"
#include "nodes/nodeFuncs.h"
#include "optimizer/tlist.h"
#include "parser/parse_coerce.h"
#include "utils/builtins.h"
#include "utils/lsyscache.h"
#include "utils/regproc.h"

#include "planner/admit.h"
#include "planner/shippable.h"

bool
by_admit_operator(ByWriter *writer, Oid operator_id, List *operands,
				  Oid collation)
{
	Oid function = get_opcode(operator_id);

	if (operator_id >= FirstGenbkiObjectId ||
		!by_call_is_shippable(function, operands))
	{
		by_refuse_object(writer, "operator", format_operator(operator_id));
		return false;
	}
	writer->assumptions |= by_call_assumptions(function, operands, collation);
	return true;
}

/* InvalidOid if the node calls none. */
static Oid
function_of(const Node *node, List **arguments)
{
	switch (nodeTag(node))
	{
		case T_FuncExpr:
			*arguments = ((const FuncExpr *) node)->args;
			return ((const FuncExpr *) node)->funcid;
		case T_Aggref:
			*arguments = get_tlist_exprs(((const Aggref *) node)->args, false);
			return ((const Aggref *) node)->aggfnoid;
		case T_WindowFunc:
			*arguments = ((const WindowFunc *) node)->args;
			return ((const WindowFunc *) node)->winfnoid;
		default:
			return InvalidOid;
	}
}

/* Apart from its operands. */
bool
by_admit_node(ByWriter *writer, const Node *node)
{
	List *arguments = NIL;
	Oid function = function_of(node, &arguments);
	Oid collation = exprInputCollation(node);

	if (IsA(node, OpExpr) || IsA(node, DistinctExpr) || IsA(node, NullIfExpr))
		return by_admit_operator(writer, ((const OpExpr *) node)->opno,
								 ((const OpExpr *) node)->args, collation);
	if (IsA(node, ScalarArrayOpExpr))
		return by_admit_operator(
			writer, ((const ScalarArrayOpExpr *) node)->opno,
			((const ScalarArrayOpExpr *) node)->args, collation);
	if (IsA(node, CoerceViaIO))
	{
		Oid from = exprType((Node *) ((const CoerceViaIO *) node)->arg);

		if (!by_io_cast_is_shippable(from, exprType(node)))
			by_refuse_object(writer, "the text of type", format_type_be(from));
		else if (TypeCategory(exprType(node)) != TYPCATEGORY_STRING)
			writer->assumptions |= BY_ASSUMES_VERSION;
	}
	else if (OidIsValid(function) &&
			 !by_call_is_shippable(function, arguments))
		by_refuse_object(writer, "function", format_procedure(function));
	else if (OidIsValid(function))
		writer->assumptions |=
			by_call_assumptions(function, arguments, collation);
	return writer->obstacle == NULL;
}

void
by_admit_result(ByWriter *writer, const Node *node)
{
	Oid type = exprType(node);
	Oid collation = exprCollation(node);

	if (type != UNKNOWNOID && !by_type_is_shippable(type))
		by_refuse_object(writer, "type", format_type_be(type));
	else if (OidIsValid(collation) && collation != DEFAULT_COLLATION_OID &&
			 !get_collation_isdeterministic(collation))
		by_refuse_object(writer, "collation", get_collation_name(collation));
	else if (OidIsValid(collation) || type == JSONBOID || type == JSONOID)
		writer->assumptions |= BY_ASSUMES_ENCODING;
}
