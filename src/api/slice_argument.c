/*-------------------------------------------------------------------------
 *
 * slice_argument.c
 *	  Reads the condition that names a slice.
 *
 * It is analyzed like any condition on the foreign table, and only the values
 * of its bounds go any further.
 *
 *-------------------------------------------------------------------------
 */
#include "postgres.h"

#include "access/table.h"
#include "catalog/pg_type.h"
#include "executor/executor.h"
#include "miscadmin.h"
#include "nodes/nodeFuncs.h"
#include "optimizer/optimizer.h"
#include "parser/parse_clause.h"
#include "parser/parse_coerce.h"
#include "parser/parse_collate.h"
#include "parser/parse_relation.h"
#include "parser/parser.h"
#include "rewrite/rewriteManip.h"
#include "utils/lsyscache.h"

#include "api/slice_argument.h"
#include "compat.h"
#include "statement/comparison.h"

static void
refuse(const char *detail)
{
	ereport(
		ERROR, errcode(ERRCODE_INVALID_PARAMETER_VALUE),
		errmsg("the condition does not name a slice"),
		errdetail_internal("%s", detail),
		errhint(
			"A slice is one value or range of an integer, time, text or uuid column, such as \"tenant = 71\"."));
}

/* A select list may have a star where no expression can. */
static bool
ends_in_star(const Node *node)
{
	if (IsA(node, ColumnRef))
		return IsA(llast(((const ColumnRef *) node)->fields), A_Star);
	return IsA(node, A_Indirection) &&
		   IsA(llast(((const A_Indirection *) node)->indirection), A_Star);
}

static Node *
parse(const char *condition)
{
	const RawStmt *statement =
		linitial(raw_parser(condition, RAW_PARSE_PLPGSQL_EXPR));
	const SelectStmt *select = castNode(SelectStmt, statement->stmt);
	SelectStmt *bare = makeNode(SelectStmt);

	bare->targetList = select->targetList;
	bare->limitOption = select->limitOption;
	if (!equal(select, bare) || list_length(select->targetList) != 1 ||
		linitial_node(ResTarget, select->targetList)->name ||
		ends_in_star(linitial_node(ResTarget, select->targetList)->val))
		refuse("It is not a single expression.");
	return linitial_node(ResTarget, select->targetList)->val;
}

static Node *
analyze(Oid relation, const char *condition)
{
	ParseState *state = make_parsestate(NULL);
	Relation rel = table_open(relation, AccessShareLock);
	Node *qual;

	addNSItemToQuery(state,
					 addRangeTableEntryForRelation(state, rel, AccessShareLock,
												   NULL, false, true),
					 false, true, true);
	qual = transformWhereClause(state, parse(condition), EXPR_KIND_WHERE,
								"WHERE");
	assign_expr_collations(state, qual);
	free_parsestate(state);
	table_close(rel, NoLock);
	return qual;
}

/* Whatever is wrong with the text, the argument is what is invalid. */
static Node *
analyze_or_refuse(Oid relation, const char *condition)
{
	MemoryContext context = CurrentMemoryContext;
	Node *qual = NULL;

	PG_TRY();
	{
		qual = analyze(relation, condition);
	}
	PG_CATCH();
	{
		int category = ERRCODE_TO_CATEGORY(geterrcode());
		ErrorData *error;

		if (geterrcode() == ERRCODE_INVALID_PARAMETER_VALUE ||
			(category != ERRCODE_SYNTAX_ERROR_OR_ACCESS_RULE_VIOLATION &&
			 category != ERRCODE_DATA_EXCEPTION &&
			 category != ERRCODE_FEATURE_NOT_SUPPORTED))
			PG_RE_THROW();
		MemoryContextSwitchTo(context);
		error = CopyErrorData();
		FlushErrorState();
		refuse(psprintf("It cannot be read: %s.", error->message));
	}
	PG_END_TRY();
	return qual;
}

static const Var *
column_in(Node *node)
{
	while (IsA(node, RelabelType))
		node = (Node *) ((RelabelType *) node)->arg;
	return IsA(node, Var) && ((Var *) node)->varattno > 0 ? (Var *) node
														  : NULL;
}

/* Instants and local times are compared in the session's zone. */
static bool
compute(Node *bound, Oid key_type, ByKeyValue *value)
{
	Oid type = getBaseType(exprType(bound));
	Oid target = type;
	EState *estate = CreateExecutorState();
	bool isnull;
	bool is_key;
	Datum datum;

	if (key_type == TIMESTAMPTZOID || type == TIMESTAMPTZOID)
		target = key_type == TIMESTAMPTZOID ? TIMESTAMPTZOID : TIMESTAMPOID;
	bound = coerce_to_target_type(NULL, bound, exprType(bound), target, -1,
								  COERCION_EXPLICIT, COERCE_EXPLICIT_CAST, -1);
	datum = ExecEvalExpr(ExecPrepareExpr((Expr *) bound, estate),
						 GetPerTupleExprContext(estate), &isnull);
	is_key = !isnull && by_key_value_of_datum(value, datum, target);
	if (is_key && value->bytes)
		value->bytes =
			memcpy(palloc(value->length + 1), value->bytes, value->length);
	FreeExecutorState(estate);
	return is_key;
}

/* InvalidStrategy unless it is one of the built-in comparisons. */
static StrategyNumber
strategy_of(const OpExpr *call)
{
	if (call->opno >= FirstNormalObjectId || list_length(call->args) != 2)
		return InvalidStrategy;
	return by_strategy_named(get_opname(call->opno));
}

static ByRange
range_of_comparison(const OpExpr *call)
{
	StrategyNumber strategy =
		IsA(call, OpExpr) ? strategy_of(call) : InvalidStrategy;
	const Var *key;
	Node *bound;
	ByKeyValue value;
	ByRange range;
	Oid type;

	if (strategy == InvalidStrategy || strategy > BTMaxStrategyNumber)
		refuse("It is not made of comparisons that are joined by AND.");
	key = column_in(linitial(call->args));
	bound = lsecond(call->args);
	if (key == NULL)
	{
		key = column_in(lsecond(call->args));
		bound = linitial(call->args);
		strategy = by_strategy_commuted(strategy);
	}
	if (key == NULL || contain_var_clause(bound) ||
		checkExprHasSubLink(bound) || contain_volatile_functions(bound))
		refuse("It does not compare a column with a value.");

	type = getBaseType(key->vartype);
	if (by_key_kind_of_type(type) == BY_KEY_NONE)
		refuse("The type of the column is not that of a key.");
	if (OidIsValid(call->inputcollid) && call->inputcollid != key->varcollid)
		refuse("It does not use the collation of the column.");
	if (!compute(bound, type, &value) ||
		!by_key_value_range(&value, strategy, key->varattno,
							by_key_kind_of_type(type), &range))
		refuse("A bound is null, of another type, or too long.");
	return range;
}

static ByRange
range_of(Node *qual)
{
	ByRange range = {0};
	ListCell *cell;

	check_stack_depth();
	if (!is_andclause(qual))
		return range_of_comparison((const OpExpr *) qual);
	foreach(cell, ((const BoolExpr *) qual)->args)
	{
		ByRange next = range_of(lfirst(cell));

		if (range.attnum == InvalidAttrNumber)
			range = next;
		if (next.attnum != range.attnum)
			refuse("It is about more than one column.");
		if (by_cut_compare(&next.low, &range.low) > 0)
			range.low = next.low;
		if (by_cut_compare(&next.high, &range.high) < 0)
			range.high = next.high;
	}
	return range;
}

ByRange
by_slice_argument(Oid relation, const char *condition)
{
	ByRange range = range_of(analyze_or_refuse(relation, condition));

	if (by_cut_compare(&range.low, &range.high) >= 0)
		refuse("No value meets it.");
	return range;
}
