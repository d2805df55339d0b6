/*-------------------------------------------------------------------------
 *
 * key_test.h
 *	  A statement's conditions on one key, and the ranges that pass them.
 *
 *-------------------------------------------------------------------------
 */
#ifndef BY_STATEMENT_KEY_TEST_H
#define BY_STATEMENT_KEY_TEST_H

#include "nodes/params.h"

#include "statement/key_value.h"

typedef enum ByTestKind
{
	BY_TEST_ALL,
	BY_TEST_ANY,
	BY_TEST_COMPARISON,
	BY_TEST_FLAG /* a boolean parameter */
} ByTestKind;

/* A constant of the statement's text, or a parameter. */
typedef struct ByOperand
{
	int parameter;	/* from one; zero for a constant */
	int constant;	/* its place among by_shape_constants() */
	int sign_bytes; /* that come before it */
	ByKeyKind kind; /* by its cast; none if it has not been given one */
	bool is_array;	/* of which any element will do */
} ByOperand;

/* Each row that passes the conditions passes this.  NULL stands for true. */
typedef struct ByTest
{
	ByTestKind kind;
	List *arms;
	StrategyNumber strategy;
	ByKeyKind key_kind; /* that it takes the key to have, if any */
	ByOperand operand;
	bool flag; /* the value that passes */
} ByTest;

/* One execution of a statement. */
typedef struct ByBindings
{
	const char *sql;
	List *constants;	  /* see by_shape_constants() */
	ParamListInfo values; /* NULL if they are not known yet */
	bool uses_values;	  /* set once a test has wanted one */
} ByBindings;

extern bool by_test_ranges(const ByTest *test, AttrNumber attnum,
						   ByKeyKind key, ByBindings *bindings, List **set);

#endif /* BY_STATEMENT_KEY_TEST_H */
