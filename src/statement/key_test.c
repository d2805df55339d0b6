/*-------------------------------------------------------------------------
 *
 * key_test.c
 *	  A statement's conditions on one key, and the ranges that pass them.
 *
 *-------------------------------------------------------------------------
 */
#include "postgres.h"

#include "catalog/pg_type.h"
#include "miscadmin.h"
#include "utils/array.h"
#include "utils/builtins.h"
#include "utils/fmgroids.h"
#include "utils/lsyscache.h"

#include "statement/key_test.h"
#include "statement/literal.h"

/* A comparison, and the ranges that it has let through so far. */
typedef struct Comparison
{
	const ByTest *test;
	AttrNumber attnum;
	ByKeyKind key;
	List *ranges;
} Comparison;

static bool
add_value(Comparison *comparison, const ByKeyValue *value)
{
	ByRange *range = palloc(sizeof(ByRange));

	comparison->ranges = lappend(comparison->ranges, range);
	return by_key_value_range(value, comparison->test->strategy,
							  comparison->attnum, comparison->key, range);
}

/* A string without a cast has the key's own type. */
static bool
add_text(Comparison *comparison, const char *text)
{
	ByKeyKind kind = comparison->test->operand.kind;
	ByKeyValue value;

	return by_key_value_of_text(
			   &value, text, kind != BY_KEY_NONE ? kind : comparison->key) &&
		   add_value(comparison, &value);
}

static bool
add_datum(Comparison *comparison, Datum datum, Oid type)
{
	ByKeyValue value;

	return by_key_value_of_datum(&value, datum, type) &&
		   value.kind == comparison->test->operand.kind &&
		   add_value(comparison, &value);
}

/* A NULL element lets nothing through. */
static bool
add_elements(Comparison *comparison, ArrayType *array, bool are_spelled)
{
	ArrayIterator iterator = array_create_iterator(array, 0, NULL);
	Datum element;
	bool isnull;

	while (array_iterate(iterator, &element, &isnull))
	{
		CHECK_FOR_INTERRUPTS();
		if (!isnull &&
			!(are_spelled
				  ? add_text(comparison, TextDatumGetCString(element))
				  : add_datum(comparison, element, ARR_ELEMTYPE(array))))
			return false;
	}
	return true;
}

static bool
add_constant(Comparison *comparison, const ByBindings *bindings)
{
	const ByOperand *operand = &comparison->test->operand;
	ByLiteral literal;
	char *text;

	if (!by_literal_read(
			bindings->sql +
				list_nth_int(bindings->constants, operand->constant) -
				operand->sign_bytes,
			&literal))
		return false;
	text = by_literal_text(&literal);
	if (literal.type != UNKNOWNOID)
		return !operand->is_array && comparison->key == BY_KEY_INTEGER &&
			   add_text(comparison, text);
	if (!operand->is_array)
		return add_text(comparison, text);

	/* It was written by array_out(), so this cannot fail. */
	return add_elements(comparison,
						DatumGetArrayTypeP(OidInputFunctionCall(
							F_ARRAY_IN, text, TEXTOID, -1)),
						true);
}

static const ParamExternData *
parameter_of(const ByOperand *operand, ByBindings *bindings)
{
	bindings->uses_values = true;
	return bindings->values &&
				   operand->parameter <= bindings->values->numParams
			   ? &bindings->values->params[operand->parameter - 1]
			   : NULL;
}

static bool
add_parameter(Comparison *comparison, ByBindings *bindings)
{
	const ByOperand *operand = &comparison->test->operand;
	const ParamExternData *parameter = parameter_of(operand, bindings);

	if (parameter == NULL || parameter->isnull)
		return parameter != NULL;
	if (!operand->is_array)
		return add_datum(comparison, parameter->value, parameter->ptype);
	return type_is_array(parameter->ptype) &&
		   add_elements(comparison, DatumGetArrayTypeP(parameter->value),
						false);
}

static bool
compare(const ByTest *test, AttrNumber attnum, ByKeyKind key,
		ByBindings *bindings, List **set)
{
	Comparison comparison = {test, attnum, key};

	if ((test->key_kind != BY_KEY_NONE &&
		 test->key_kind != (key == BY_KEY_LABEL ? BY_KEY_TEXT : key)) ||
		!(test->operand.parameter > 0 ? add_parameter(&comparison, bindings)
									  : add_constant(&comparison, bindings)))
		return false;
	*set = by_ranges_unite(comparison.ranges);
	return true;
}

static bool
is_flag_down(const ByTest *test, ByBindings *bindings)
{
	const ParamExternData *flag = parameter_of(&test->operand, bindings);

	return flag && flag->ptype == BOOLOID &&
		   (flag->isnull || DatumGetBool(flag->value) != test->flag);
}

/*
 * Sets the ranges in which the key lies for every row that passes.  False if
 * it may have any value, or be NULL.
 */
bool
by_test_ranges(const ByTest *test, AttrNumber attnum, ByKeyKind key,
			   ByBindings *bindings, List **set)
{
	int known = 0;
	ListCell *cell;

	*set = NIL;
	if (test->kind == BY_TEST_COMPARISON)
		return compare(test, attnum, key, bindings, set);
	if (test->kind == BY_TEST_FLAG)
		return is_flag_down(test, bindings);

	check_stack_depth();
	foreach(cell, test->arms)
	{
		List *arm;

		if (!by_test_ranges(lfirst(cell), attnum, key, bindings, &arm))
			continue;
		*set = test->kind == BY_TEST_ALL && known > 0
				   ? by_ranges_intersect(*set, arm)
				   : list_concat(*set, arm);
		known++;
	}
	if (test->kind == BY_TEST_ALL)
		return known > 0;
	*set = by_ranges_unite(*set);
	return known == list_length(test->arms);
}
