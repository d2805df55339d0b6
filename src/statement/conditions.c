/*-------------------------------------------------------------------------
 *
 * conditions.c
 *	  The conditions that confine the rows which a statement needs.
 *
 * Whatever is not understood counts as true, which can only ask for more rows.
 *
 * postgres_fdw's conditions have been through the planner, and a part's have
 * not.  So in a part, a column also gets the conditions of those that it has
 * to equal.  A hit of a part has proved the types that they are declared with.
 *
 *-------------------------------------------------------------------------
 */
#include "postgres.h"

#include "miscadmin.h"
#include "utils/lsyscache.h"

#include "statement/comparison.h"
#include "statement/conditions.h"
#include "statement/facts.h"

/* A column of one mention of a table. */
typedef struct Column
{
	const ByMention *mention; /* NULL if it is none */
	AttrNumber attnum;
	ByKeyKind kind; /* that its casts take it to have, if any */
} Column;

typedef struct Search
{
	const ByShape *shape;
	List *mentions;
	List *constants;
	MemoryContext context; /* of the result */

	const BySite *site;
	const ByFact *fact;
	List *equals; /* of Column: the key in hand, and then those equal to it */
	bool has_compared;
} Search;

static bool
is_named_by(const ByMention *mention, const ColumnRef *column,
			const Node *only)
{
	const Alias *alias = mention->range->alias;

	if (list_length(column->fields) == 1)
		return (const Node *) mention->range == only;
	return list_length(column->fields) == 2 && alias &&
		   strcmp(strVal(linitial(column->fields)), alias->aliasname) == 0;
}

static const ByForeignTable *
table_of(const Search *search, const ByMention *mention)
{
	return search->shape->needs.tables[mention->need].foreign;
}

/* Of repeated sublinks, the first one's mention stands for all. */
static Column
find_column(const Search *search, const ColumnRef *name, const Node *only)
{
	ListCell *cell;

	foreach(cell, IsA(llast(name->fields), String) ? search->mentions : NIL)
	{
		const ByMention *mention = lfirst(cell);
		AttrNumber attnum;

		if (!is_named_by(mention, name, only))
			continue;
		attnum = by_foreign_attnum(table_of(search, mention),
								   strVal(llast(name->fields)));
		return (Column){attnum > 0 ? mention : NULL, attnum};
	}
	return (Column){0};
}

static Column
read_column(const Search *search, const Node *node)
{
	const Node *only = search->fact->only;
	ByKeyKind kind;
	const ColumnRef *name = by_comparison_column(node, &kind);
	Column column = {0};

	if (name)
	{
		name = by_facts_resolve(search->site, name, &only);
		column = find_column(search, name, only);
	}
	column.kind = kind;
	return column;
}

/* Negative unless it is among the equals. */
static int
place_of(const Search *search, Column column)
{
	ListCell *cell;

	foreach(cell, search->equals)
	{
		const Column *member = lfirst(cell);

		if (member->mention == column.mention &&
			member->attnum == column.attnum)
			return foreach_current_index(cell);
	}
	return -1;
}

static void
add_equal(Search *search, Column column)
{
	search->equals = lappend(search->equals, memcpy(palloc(sizeof(Column)),
													&column, sizeof(Column)));
}

/* None if its casts may change its values. */
static ByKeyKind
declared_kind(const Search *search, Column column)
{
	ByKeyKind kind = by_key_kind_of_type(get_atttype(
		table_of(search, column.mention)->relation, column.attnum));

	return column.kind == BY_KEY_NONE || column.kind == kind ? kind
															 : BY_KEY_NONE;
}

/* Adds one side of the fact if it equals the other, which is there. */
static bool
follow_equality(Search *search)
{
	const A_Expr *call = (const A_Expr *) search->fact->qual;
	Column left;
	Column right;

	if (by_comparison_strategy(search->fact->qual) != BTEqualStrategyNumber ||
		call->kind != AEXPR_OP)
		return false;
	left = read_column(search, call->lexpr);
	right = read_column(search, call->rexpr);
	if (left.mention == NULL || right.mention == NULL ||
		(place_of(search, left) < 0) == (place_of(search, right) < 0) ||
		declared_kind(search, left) == BY_KEY_NONE ||
		declared_kind(search, left) != declared_kind(search, right))
		return false;
	add_equal(search, place_of(search, left) < 0 ? left : right);
	return true;
}

static void
find_equals(Search *search, Column key)
{
	bool has_grown = search->shape->is_part;
	ListCell *cell;

	search->equals = NIL;
	add_equal(search, key);
	while (has_grown)
	{
		CHECK_FOR_INTERRUPTS();
		has_grown = false;
		foreach(cell, search->site->facts)
		{
			search->fact = lfirst(cell);
			has_grown |= follow_equality(search);
		}
	}
}

static ByTest *
make_test(const Search *search, ByTest test)
{
	MemoryContext caller = MemoryContextSwitchTo(search->context);
	ByTest *copy = palloc(sizeof(ByTest));

	*copy = test;
	copy->arms = list_copy(test.arms);
	MemoryContextSwitchTo(caller);
	return copy;
}

/* Any of the arms may be NULL. */
static ByTest *
combine(const Search *search, ByTestKind kind, List *arms)
{
	List *known = NIL;
	ListCell *cell;

	foreach(cell, arms)
	{
		if (lfirst(cell))
			known = lappend(known, lfirst(cell));
		else if (kind == BY_TEST_ANY)
			return NULL;
	}
	if (list_length(known) < 2)
		return known != NIL ? linitial(known) : NULL;
	return make_test(search, (ByTest){kind, known});
}

static ByTest *
read_operand(Search *search, ByTest test, const Node *node, bool is_array)
{
	List *arms = NIL;
	ListCell *cell;

	foreach(cell, is_array ? by_comparison_elements(node) : NIL)
		arms = lappend(arms, read_operand(search, test, lfirst(cell), false));
	if (arms != NIL)
		return combine(search, BY_TEST_ANY, arms);
	if (!by_comparison_operand(node, search->constants, &test.operand) ||
		test.operand.is_array != is_array)
		return NULL;
	search->has_compared = true;
	return make_test(search, test);
}

/* Another column of text may be sorted otherwise. */
static ByTest *
read_comparison(Search *search, const A_Expr *call, StrategyNumber strategy)
{
	Column column = read_column(search, call->lexpr);
	const Node *operand = call->rexpr;

	if (strategy == BY_UNEQUAL_STRATEGY)
		return NULL;
	if (place_of(search, column) < 0 && call->kind == AEXPR_OP)
	{
		column = read_column(search, call->rexpr);
		operand = call->lexpr;
		strategy = by_strategy_commuted(strategy);
	}
	if (place_of(search, column) < 0)
		return NULL;
	if (place_of(search, column) > 0)
	{
		column.kind = declared_kind(search, column);
		if (column.kind == BY_KEY_NONE ||
			(column.kind == BY_KEY_TEXT && strategy != BTEqualStrategyNumber))
			return NULL;
	}
	return read_operand(
		search, (ByTest){BY_TEST_COMPARISON, NIL, strategy, column.kind},
		operand, call->kind != AEXPR_OP);
}

/* A test that the rows pass for which the condition has this value. */
static ByTest *
read_condition(Search *search, const Node *node, bool value)
{
	StrategyNumber strategy = by_comparison_strategy(node);
	const BoolExpr *logic = (const BoolExpr *) node;
	const A_Expr *call = (const A_Expr *) node;
	List *arms = NIL;
	ListCell *cell;

	check_stack_depth();
	if (strategy != InvalidStrategy)
	{
		/* ALL of an empty array is true, even of a NULL. */
		if (call->kind == (value ? AEXPR_OP_ALL : AEXPR_OP_ANY))
			return NULL;
		return read_comparison(
			search, call, value ? strategy : by_strategy_negated(strategy));
	}
	if (by_comparison_flag(node) > 0)
		return make_test(
			search, (ByTest){BY_TEST_FLAG,
							 .operand.parameter = by_comparison_flag(node),
							 .flag = value});
	if (!IsA(node, BoolExpr))
		return NULL;
	if (logic->boolop == NOT_EXPR)
		return read_condition(search, linitial(logic->args), !value);
	foreach(cell, logic->args)
		arms = lappend(arms, read_condition(search, lfirst(cell), value));
	return combine(search,
				   (logic->boolop == AND_EXPR) == value ? BY_TEST_ALL
														: BY_TEST_ANY,
				   arms);
}

/* A flag alone says nothing of this table: an aggregate has a row anyway. */
static ByTest *
test_key(Search *search, Column key)
{
	List *arms = NIL;
	ListCell *cell;

	find_equals(search, key);
	foreach(cell, search->site->facts)
	{
		ByTest *test;

		search->fact = lfirst(cell);
		search->has_compared = false;
		test = read_condition(search, search->fact->qual, true);
		if (search->has_compared)
			arms = lappend(arms, test);
	}
	return combine(search, BY_TEST_ALL, arms);
}

/* As find_column() would name it. */
static const ByMention *
first_namesake(const Search *search, const ByMention *mention)
{
	ListCell *cell;

	foreach(cell, mention->range->alias ? search->mentions : NIL)
	{
		const ByMention *other = lfirst(cell);

		if (equal(other->range->alias, mention->range->alias))
			return other;
	}
	return mention;
}

static void
find_tests(Search *search, const ByMention *mention, ByRowConditions *found)
{
	const ByNeed *need = &search->shape->needs.tables[mention->need];

	for (int i = 0; i < need->ncolumns; i++)
	{
		Column key = {first_namesake(search, mention), need->attnums[i]};
		ByTest *test =
			need->uses[i] >= BY_USE_EQUALITY ? test_key(search, key) : NULL;
		MemoryContext caller;

		if (test == NULL)
			continue;
		caller = MemoryContextSwitchTo(search->context);
		found->attnums = lappend_int(found->attnums, key.attnum);
		found->tests = lappend(found->tests, test);
		MemoryContextSwitchTo(caller);
	}
}

/* A ByRowConditions for each mention of a table, in the given context. */
List *
by_conditions_find(const ByShape *shape, const char *sql,
				   MemoryContext context)
{
	const RawStmt *statement = by_shape_parse(sql);
	Search search = {shape, by_shape_mentions(shape, statement),
					 by_shape_constants(sql), context};
	List *sites = by_facts_collect(statement);
	List *conditions = NIL;
	ListCell *cell;

	foreach(cell, search.mentions)
	{
		const ByMention *mention = lfirst(cell);
		MemoryContext caller = MemoryContextSwitchTo(context);
		ByRowConditions *found = palloc0(sizeof(ByRowConditions));
		ListCell *site;

		found->need = mention->need;
		conditions = lappend(conditions, found);
		MemoryContextSwitchTo(caller);
		foreach(site, sites)
		{
			search.site = lfirst(site);
			if (search.site->range == mention->range)
				find_tests(&search, mention, found);
		}
	}
	return conditions;
}
