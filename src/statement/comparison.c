/*-------------------------------------------------------------------------
 *
 * comparison.c
 *	  Reads comparisons in the raw form of a statement's remote SQL.
 *
 * The remote's search path is pg_catalog alone, so a name without a schema is
 * of something built in.  A cast is seen through only if it keeps the value.
 *
 *-------------------------------------------------------------------------
 */
#include "postgres.h"

#include "catalog/pg_namespace.h"
#include "catalog/pg_type.h"
#include "utils/syscache.h"

#include "statement/comparison.h"

/* InvalidStrategy for any operator but the six comparisons. */
StrategyNumber
by_strategy_named(const char *name)
{
	static const char *const names[] = {
		[BTLessStrategyNumber] = "<",	 [BTLessEqualStrategyNumber] = "<=",
		[BTEqualStrategyNumber] = "=",	 [BTGreaterEqualStrategyNumber] = ">=",
		[BTGreaterStrategyNumber] = ">", [BY_UNEQUAL_STRATEGY] = "<>"};

	for (int i = BTLessStrategyNumber; i < (int) lengthof(names); i++)
	{
		if (strcmp(name, names[i]) == 0)
			return (StrategyNumber) i;
	}
	return InvalidStrategy;
}

/* It may also compare with ANY or ALL of an array. */
StrategyNumber
by_comparison_strategy(const Node *node)
{
	const A_Expr *call = (const A_Expr *) node;

	if (!IsA(node, A_Expr) || list_length(call->name) != 1 ||
		call->lexpr == NULL || call->rexpr == NULL ||
		(call->kind != AEXPR_OP && call->kind != AEXPR_OP_ANY &&
		 call->kind != AEXPR_OP_ALL))
		return InvalidStrategy;
	return by_strategy_named(strVal(linitial(call->name)));
}

StrategyNumber
by_strategy_negated(StrategyNumber strategy)
{
	static const StrategyNumber opposites[] = {
		[BTLessStrategyNumber] = BTGreaterEqualStrategyNumber,
		[BTLessEqualStrategyNumber] = BTGreaterStrategyNumber,
		[BTEqualStrategyNumber] = BY_UNEQUAL_STRATEGY,
		[BTGreaterEqualStrategyNumber] = BTLessStrategyNumber,
		[BTGreaterStrategyNumber] = BTLessEqualStrategyNumber,
		[BY_UNEQUAL_STRATEGY] = BTEqualStrategyNumber};

	return opposites[strategy];
}

/* Of a B-tree strategy. */
StrategyNumber
by_strategy_commuted(StrategyNumber strategy)
{
	return BTMaxStrategyNumber + 1 - strategy;
}

/* Of the elements, for an array.  A type modifier may round or cut. */
Oid
by_comparison_cast_type(const TypeCast *cast)
{
	const TypeName *name = cast->typeName;

	if (name->typmods != NIL ||
		(list_length(name->names) > 1 &&
		 strcmp(strVal(linitial(name->names)), "pg_catalog") != 0))
		return InvalidOid;
	return GetSysCacheOid2(TYPENAMENSP, Anum_pg_type_oid,
						   CStringGetDatum(strVal(llast(name->names))),
						   ObjectIdGetDatum(PG_CATALOG_NAMESPACE));
}

/*
 * NULL unless it is a column.  If that has casts, they keep its values only if
 * it is of the kind that is set.
 */
const ColumnRef *
by_comparison_column(const Node *node, ByKeyKind *kind)
{
	*kind = BY_KEY_NONE;
	for (; IsA(node, TypeCast); node = ((const TypeCast *) node)->arg)
	{
		const TypeCast *cast = (const TypeCast *) node;
		ByKeyKind target = by_key_kind_of_type(by_comparison_cast_type(cast));

		if (target == BY_KEY_NONE || cast->typeName->arrayBounds != NIL ||
			(*kind != BY_KEY_NONE && *kind != target))
			return NULL;
		*kind = target;
	}
	return IsA(node, ColumnRef) &&
				   IsA(llast(((const ColumnRef *) node)->fields), String)
			   ? (const ColumnRef *) node
			   : NULL;
}

static bool
keeps_value(ByKeyKind from, ByKeyKind to)
{
	return from == to ||
		   (from >= BY_KEY_DATE && from <= BY_KEY_TIMESTAMPTZ &&
			(to == BY_KEY_TIMESTAMP || to == BY_KEY_TIMESTAMPTZ));
}

/* The location of a negative number, or of E'', is that of its prefix. */
static bool
find_constant(int location, List *constants, ByOperand *operand)
{
	int low = 0;
	int high = list_length(constants);

	while (low < high)
	{
		int middle = (low + high) / 2;

		if (list_nth_int(constants, middle) < location)
			low = middle + 1;
		else
			high = middle;
	}
	if (location < 0 || low == list_length(constants))
		return false;
	operand->constant = low;
	operand->sign_bytes = list_nth_int(constants, low) - location;
	return operand->sign_bytes <= 1;
}

/* False unless it is a constant or a parameter, with casts that keep it. */
bool
by_comparison_operand(const Node *node, List *constants, ByOperand *operand)
{
	const A_Const *constant;

	*operand = (ByOperand){0};
	for (; IsA(node, TypeCast); node = ((const TypeCast *) node)->arg)
	{
		const TypeCast *cast = (const TypeCast *) node;
		ByKeyKind kind = by_key_kind_of_type(by_comparison_cast_type(cast));
		bool is_array = cast->typeName->arrayBounds != NIL;

		if (kind == BY_KEY_NONE || (operand->kind != BY_KEY_NONE &&
									(!keeps_value(kind, operand->kind) ||
									 is_array != operand->is_array)))
			return false;
		operand->kind = kind;
		operand->is_array = is_array;
	}
	if (IsA(node, ParamRef))
	{
		operand->parameter = ((const ParamRef *) node)->number;
		return operand->parameter > 0;
	}
	constant = (const A_Const *) node;
	return IsA(node, A_Const) && !constant->isnull &&
		   (IsA(&constant->val, Integer) || IsA(&constant->val, Float) ||
			IsA(&constant->val, String)) &&
		   find_constant(constant->location, constants, operand);
}

/* Those of ARRAY[...], each with the casts of the whole.  NIL for any other.
 */
List *
by_comparison_elements(const Node *node)
{
	const TypeCast *cast = (const TypeCast *) node;
	List *elements = NIL;
	TypeName *name;
	ListCell *cell;

	if (IsA(node, A_ArrayExpr))
		return ((const A_ArrayExpr *) node)->elements;
	if (!IsA(node, TypeCast))
		return NIL;
	name = copyObject(cast->typeName);
	name->arrayBounds = NIL;
	foreach(cell, by_comparison_elements(cast->arg))
	{
		TypeCast *element = makeNode(TypeCast);

		element->arg = lfirst(cell);
		element->typeName = name;
		elements = lappend(elements, element);
	}
	return elements;
}

/* The number of the boolean parameter that it is, or zero. */
int
by_comparison_flag(const Node *node)
{
	const TypeCast *cast = (const TypeCast *) node;

	return IsA(node, TypeCast) && IsA(cast->arg, ParamRef) &&
				   by_comparison_cast_type(cast) == BOOLOID
			   ? ((const ParamRef *) cast->arg)->number
			   : 0;
}
