/*-------------------------------------------------------------------------
 *
 * deparse_expr.c
 *	  Writes an expression as remote SQL, or says why it cannot be shipped.
 *
 * Every cast is written out, so that the remote finds the same functions and
 * operators.  The text of each expression can stand wherever an operand can.
 *
 *-------------------------------------------------------------------------
 */
#include "postgres.h"

#include "catalog/pg_aggregate.h"
#include "catalog/pg_collation.h"
#include "catalog/pg_type.h"
#include "miscadmin.h"
#include "nodes/nodeFuncs.h"
#include "optimizer/optimizer.h"
#include "optimizer/tlist.h"
#include "parser/parsetree.h"
#include "utils/builtins.h"
#include "utils/lsyscache.h"
#include "utils/typcache.h"

#include "compat.h"
#include "planner/admit.h"
#include "planner/deparse_expr.h"
#include "planner/shippable.h"
#include "planner/zones.h"
#include "shmem/ranges.h"
#include "statement/spelling.h"

/* An operand that is written several times could grow without bound. */
#define MAX_EXPRESSION_BYTES (1024 * 1024)

char *
by_deparse_list(ByWriter *writer, List *nodes)
{
	List *texts = NIL;
	ListCell *cell;

	foreach(cell, nodes)
		texts = lappend(texts, by_deparse_expr(writer, lfirst(cell)));
	return by_join_texts(texts, ", ");
}

/* A domain is written as its base type, which is all that computing needs. */
char *
by_deparse_type(ByWriter *writer, Oid type, int32 typmod)
{
	type = getBaseType(type);
	if (!by_is_built_in(type) && !list_member_oid(writer->named_types, type))
	{
		writer->named_types = lappend_oid(writer->named_types, type);
		by_claim_named_type(&writer->claims, type);
	}
	return by_spell_type(type, typmod);
}

static char *
with_cast(ByWriter *writer, const char *text, const Node *node)
{
	return psprintf("%s::%s", text,
					by_deparse_type(writer, exprType(node), exprTypmod(node)));
}

/* The remote gives a constant or a parameter the collation of its type. */
static void
expect_own_collation(ByWriter *writer, const Node *node)
{
	Oid collation = exprCollation(node);

	if (OidIsValid(collation) &&
		collation != get_typcollation(getBaseType(exprType(node))))
		by_refuse(writer, "a value has a collation of its own");
}

static char *
deparse_constant(ByWriter *writer, const Const *constant)
{
	char *literal;

	if (constant->consttype == INT4OID && !constant->constisnull &&
		DatumGetInt32(constant->constvalue) >= 0)
		return psprintf("%d", DatumGetInt32(constant->constvalue));
	if (constant->consttype == BOOLOID && !constant->constisnull)
		return DatumGetBool(constant->constvalue) ? "true" : "false";
	expect_own_collation(writer, (const Node *) constant);
	literal = by_spell_value(constant->consttype, constant->constvalue,
							 constant->constisnull);
	return constant->consttype == UNKNOWNOID
			   ? literal
			   : with_cast(writer, literal, (const Node *) constant);
}

/* Equal expressions get one number, as GROUP BY requires. */
static char *
deparse_value(ByWriter *writer, Node *node)
{
	ListCell *cell;
	int number = 1;

	expect_own_collation(writer, node);
	writer->uses_time_zone |= by_is_session_zone(node);
	foreach(cell, writer->values)
	{
		if (equal(lfirst(cell), node))
			break;
		number++;
	}
	if (number > list_length(writer->values))
		writer->values = lappend(writer->values, node);
	return psprintf("$%d::%s", number,
					by_deparse_type(writer, exprType(node), -1));
}

static char *
deparse_in_scope(ByWriter *writer, ByScope *scope, Node *node,
				 ByNeedLevel need)
{
	ByScope *own = writer->scope;
	char *text;

	writer->scope = scope;
	text = by_deparse_output(writer, node, need);
	writer->scope = own;
	return text;
}

static char *
deparse_column(ByWriter *writer, const Var *var, ByNeedLevel need)
{
	ByScope *scope = by_scope_above(writer, var->varlevelsup);
	const RangeTblEntry *entry = rt_fetch(var->varno, scope->query->rtable);
	const ByForeignTable *foreign;
	BySource *source;

	if (var->varattno <= 0)
		return by_refuse(
			writer, "the query reads a whole row or a system column of %s",
			entry->eref->aliasname);
	if (by_column_expressions(entry) != NIL)
		return deparse_in_scope(
			writer, scope,
			list_nth(by_column_expressions(entry), var->varattno - 1), need);

	source = by_source_of(writer, scope, var->varno);
	if (source == NULL)
		return "";
	source->needs[var->varattno - 1] =
		Max(source->needs[var->varattno - 1], need);
	if (entry->rtekind != RTE_RELATION)
		return psprintf("s%d.c%d", source->number, var->varattno);
	foreign = list_nth(writer->tables, source->number - 1);
	return psprintf(
		"r%d.%s", source->number,
		quote_identifier(
			by_foreign_column(foreign, var->varattno)->remote_name));
}

/* A column that is only handed on can be of any type. */
char *
by_deparse_output(ByWriter *writer, Node *node, ByNeedLevel need)
{
	bool is_checked = by_is_checked_domain(exprType(node));

	if (need == BY_COMPUTED || !IsA(node, Var) ||
		(is_checked && writer->proves_domains))
		return by_deparse_expr(writer, node);
	writer->hands_on_domain |= is_checked;
	return deparse_column(writer, (const Var *) node, need);
}

const char *
by_deparse_direction(ByWriter *writer, const SortGroupClause *clause,
					 const Node *key)
{
	const TypeCacheEntry *type =
		lookup_type_cache(exprType(key), TYPECACHE_LT_OPR | TYPECACHE_GT_OPR);

	writer->assumptions |= by_order_assumptions(key);
	if (clause->sortop == type->lt_opr)
		return clause->nulls_first ? " NULLS FIRST" : "";
	if (clause->sortop == type->gt_opr)
		return clause->nulls_first ? " DESC" : " DESC NULLS LAST";
	return by_refuse(writer,
					 "the query sorts by an operator of its own choice");
}

/* For a window or an aggregate, where a number is not a position. */
static char *
deparse_keys(ByWriter *writer, const char *keyword, List *clauses,
			 List *targets, bool is_order)
{
	List *texts = NIL;
	ListCell *cell;

	foreach(cell, clauses)
	{
		Node *key = get_sortgroupclause_expr(lfirst(cell), targets);
		char *text = by_deparse_expr(writer, key);

		texts =
			lappend(texts, is_order ? psprintf("%s%s", text,
											   by_deparse_direction(
												   writer, lfirst(cell), key))
									: text);
	}
	return texts ? psprintf("%s%s", keyword, by_join_texts(texts, ", ")) : "";
}

static char *
deparse_arguments(ByWriter *writer, List *arguments, bool is_variadic)
{
	List *leading;

	if (!is_variadic)
		return by_deparse_list(writer, arguments);
	leading = list_truncate(list_copy(arguments), list_length(arguments) - 1);
	return psprintf("%s%sVARIADIC %s", by_deparse_list(writer, leading),
					leading ? ", " : "",
					by_deparse_expr(writer, llast(arguments)));
}

static char *
deparse_function(ByWriter *writer, const FuncExpr *call)
{
	if (call->funcformat == COERCE_EXPLICIT_CAST ||
		call->funcformat == COERCE_IMPLICIT_CAST)
		return with_cast(writer, by_deparse_expr(writer, linitial(call->args)),
						 (const Node *) call);
	return psprintf("%s(%s)", by_spell_function(call->funcid),
					deparse_arguments(writer, call->args, call->funcvariadic));
}

static char *
deparse_filter(ByWriter *writer, Expr *filter)
{
	return filter ? psprintf(" FILTER (WHERE %s)",
							 by_deparse_expr(writer, (Node *) filter))
				  : "";
}

static char *
deparse_aggregate(ByWriter *writer, const Aggref *call)
{
	const char *name = by_spell_function(call->aggfnoid);
	char *order =
		deparse_keys(writer, " ORDER BY ", call->aggorder, call->args, true);
	char *filter = deparse_filter(writer, call->aggfilter);
	ListCell *cell;

	if (AGGKIND_IS_ORDERED_SET(call->aggkind))
		return psprintf("%s(%s) WITHIN GROUP (%s)%s", name,
						by_deparse_list(writer, call->aggdirectargs), order,
						filter);

	/* DISTINCT sorts, which shows in any aggregate but a count. */
	foreach(cell, strcmp(name, "count") != 0 ? call->aggdistinct : NIL)
		writer->assumptions |= by_order_assumptions(
			get_sortgroupclause_expr(lfirst(cell), call->args));
	return psprintf("%s(%s%s%s)%s", name, call->aggdistinct ? "DISTINCT " : "",
					call->aggstar
						? "*"
						: deparse_arguments(writer,
											get_tlist_exprs(call->args, false),
											call->aggvariadic),
					order, filter);
}

static const char *
deparse_bound(ByWriter *writer, Node *offset, bool is_preceding,
			  bool is_current)
{
	if (is_current)
		return "CURRENT ROW";
	return psprintf("%s %s",
					offset ? by_deparse_expr(writer, offset) : "UNBOUNDED",
					is_preceding ? "PRECEDING" : "FOLLOWING");
}

static const char *
frame_exclusion(int options)
{
	if (options & FRAMEOPTION_EXCLUDE_CURRENT_ROW)
		return " EXCLUDE CURRENT ROW";
	if (options & FRAMEOPTION_EXCLUDE_GROUP)
		return " EXCLUDE GROUP";
	return options & FRAMEOPTION_EXCLUDE_TIES ? " EXCLUDE TIES" : "";
}

static char *
deparse_frame(ByWriter *writer, const WindowClause *window)
{
	int options = window->frameOptions;
	Oid in_range = Max(window->startInRangeFunc, window->endInRangeFunc);
	const char *unit = options & FRAMEOPTION_ROWS ? "ROWS" : "GROUPS";

	if (!(options & FRAMEOPTION_NONDEFAULT))
		return "";
	if (OidIsValid(in_range) && !by_call_is_shippable(in_range, NIL))
		return by_refuse(writer,
						 "the frame of a window depends on the time zone");
	return psprintf(
		" %s BETWEEN %s AND %s%s",
		options & FRAMEOPTION_RANGE ? "RANGE" : unit,
		deparse_bound(writer, window->startOffset,
					  options & (FRAMEOPTION_START_UNBOUNDED_PRECEDING |
								 FRAMEOPTION_START_OFFSET_PRECEDING),
					  options & FRAMEOPTION_START_CURRENT_ROW),
		deparse_bound(writer, window->endOffset,
					  options & FRAMEOPTION_END_OFFSET_PRECEDING,
					  options & FRAMEOPTION_END_CURRENT_ROW),
		frame_exclusion(options));
}

static char *
deparse_window_function(ByWriter *writer, const WindowFunc *call)
{
	const Query *query = writer->scope->query;
	const WindowClause *window =
		list_nth(query->windowClause, (int) call->winref - 1);

	return psprintf(
		"%s(%s)%s OVER (%s%s%s)", by_spell_function(call->winfnoid),
		call->winstar ? "*" : by_deparse_list(writer, call->args),
		deparse_filter(writer, call->aggfilter),
		deparse_keys(writer, "PARTITION BY ", window->partitionClause,
					 query->targetList, false),
		deparse_keys(writer,
					 window->partitionClause ? " ORDER BY " : "ORDER BY ",
					 window->orderClause, query->targetList, true),
		deparse_frame(writer, window));
}

static char *
deparse_infix(ByWriter *writer, const char *name, List *operands)
{
	List *texts = NIL;
	ListCell *cell;

	foreach(cell, operands)
		texts = lappend(texts, by_deparse_expr(writer, lfirst(cell)));
	if (list_length(texts) == 1)
		return psprintf("(%s %s)", name, by_join_texts(texts, ""));
	return psprintf("(%s)", by_join_texts(texts, psprintf(" %s ", name)));
}

/* Of constants, which the planner has yet to fold. */
static bool
is_formula(Node *node)
{
	Node *operand = strip_implicit_coercions(node);

	return (IsA(operand, OpExpr) || IsA(operand, FuncExpr)) &&
		   by_can_be_computed_here(node);
}

/* Slices are chosen by a column's bounds, which thus have to be values. */
static char *
deparse_comparison(ByWriter *writer, const OpExpr *op)
{
	Node *left = linitial(op->args);
	Node *right = llast(op->args);
	bool is_bound = op->opresulttype == BOOLOID &&
					by_key_kind_of_type(exprType(right)) != BY_KEY_NONE &&
					IsA(strip_implicit_coercions(left), Var) &&
					is_formula(right);
	char *column;

	if (!is_bound)
		return deparse_infix(writer, by_spell_operator(op->opno), op->args);
	column = by_deparse_expr(writer, left);
	return psprintf("(%s %s %s)", column, by_spell_operator(op->opno),
					deparse_value(writer, right));
}

static char *
deparse_logic(ByWriter *writer, const BoolExpr *logic)
{
	if (logic->boolop == NOT_EXPR)
		return deparse_infix(writer, "NOT", logic->args);
	if (list_length(logic->args) == 1)
		return by_deparse_expr(writer, linitial(logic->args));
	return deparse_infix(writer, logic->boolop == AND_EXPR ? "AND" : "OR",
						 logic->args);
}

/* Without the cast, a sublink would be read as rows and not as one array. */
static char *
deparse_array_comparison(ByWriter *writer, const ScalarArrayOpExpr *op)
{
	Node *array = lsecond(op->args);
	char *text = by_deparse_expr(writer, array);

	return psprintf(
		"(%s %s %s (%s))", by_deparse_expr(writer, linitial(op->args)),
		by_spell_operator(op->opno), op->useOr ? "ANY" : "ALL",
		IsA(array, SubLink) ? with_cast(writer, text, array) : text);
}

static char *
deparse_row_comparison(ByWriter *writer, const RowCompareExpr *comparison)
{
	for (int i = 0; i < list_length(comparison->opnos); i++)
		(void) by_admit_implied_operator(
			writer, list_nth_oid(comparison->opnos, i),
			list_make2(list_nth(comparison->largs, i),
					   list_nth(comparison->rargs, i)),
			list_nth_oid(comparison->inputcollids, i));
	return psprintf("(ROW(%s) %s ROW(%s))",
					by_deparse_list(writer, comparison->largs),
					by_spell_operator(linitial_oid(comparison->opnos)),
					by_deparse_list(writer, comparison->rargs));
}

/* The left side and the operator.  The remote casts the right side again. */
static char *
deparse_sublink_test(ByWriter *writer, Node *test)
{
	List *comparisons =
		IsA(test, BoolExpr) ? ((BoolExpr *) test)->args : list_make1(test);
	List *left = NIL;
	Oid operator_id = InvalidOid;
	ListCell *cell;

	foreach(cell, comparisons)
	{
		const OpExpr *op = lfirst(cell);

		if (!IsA(op, OpExpr) ||
			!IsA(strip_implicit_coercions(llast(op->args)), Param) ||
			contain_mutable_functions(llast(op->args)))
			return by_refuse(
				writer, "the comparison with a subquery cannot be written");

		/* The columns of a row share the name of their operator. */
		if (!(list_length(comparisons) == 1 ? by_admit_operator
											: by_admit_implied_operator)(
				writer, op->opno, op->args, op->inputcollid))
			return "";
		operator_id = op->opno;
		left = lappend(left, linitial(op->args));
	}
	return psprintf("(%s) %s", by_deparse_list(writer, left),
					by_spell_operator(operator_id));
}

static char *
deparse_new_sublink(ByWriter *writer, const SubLink *link)
{
	Query *query = castNode(Query, link->subselect);
	bool had_join = writer->has_join;
	char *text = writer->write_query(
		writer, query,
		by_needs_make(by_output_count(query),
					  link->subLinkType == EXISTS_SUBLINK ? BY_UNREAD
														  : BY_COMPUTED));

	writer->has_join = had_join;
	switch (link->subLinkType)
	{
		case EXISTS_SUBLINK:
			return psprintf("EXISTS (%s)", text);
		case EXPR_SUBLINK:
			return psprintf("(%s)", text);
		case ARRAY_SUBLINK:
			return psprintf("ARRAY(%s)", text);
		case ANY_SUBLINK:
		case ALL_SUBLINK:
			return psprintf(
				"(%s %s (%s))", deparse_sublink_test(writer, link->testexpr),
				link->subLinkType == ANY_SUBLINK ? "ANY" : "ALL", text);
		default:
			return by_refuse(
				writer, "the comparison with a subquery cannot be written");
	}
}

/* Equal sublinks get the same aliases, as GROUP BY and DISTINCT ON require. */
static char *
deparse_sublink(ByWriter *writer, SubLink *link)
{
	ByScope *scope = writer->scope;
	ListCell *cell;
	char *text;

	foreach(cell, scope->sublinks)
	{
		if (equal(lfirst(cell), link))
			return list_nth(scope->sublink_texts, foreach_current_index(cell));
	}
	text = deparse_new_sublink(writer, link);
	scope->sublinks = lappend(scope->sublinks, link);
	scope->sublink_texts = lappend(scope->sublink_texts, text);
	return text;
}

/* The value stands for each CaseTestExpr in the node. */
static char *
deparse_with_value(ByWriter *writer, Expr *node, const char *value)
{
	const char *outer_value = writer->case_value;
	char *text;

	writer->case_value = value ? value : outer_value;
	text = by_deparse_expr(writer, (Node *) node);
	writer->case_value = outer_value;
	return text;
}

/* The long form, since the short one hides its operators and casts. */
static char *
deparse_case(ByWriter *writer, const CaseExpr *choice)
{
	const char *value =
		choice->arg ? by_deparse_expr(writer, (Node *) choice->arg) : NULL;
	List *arms = NIL;
	ListCell *cell;

	foreach(cell, choice->args)
	{
		const CaseWhen *arm = lfirst(cell);

		arms = lappend(
			arms, psprintf("WHEN %s THEN %s",
						   deparse_with_value(writer, arm->expr, value),
						   by_deparse_expr(writer, (Node *) arm->result)));
	}
	return psprintf("CASE %s ELSE %s END", by_join_texts(arms, " "),
					by_deparse_expr(writer, (Node *) choice->defresult));
}

/* The cast of the elements is written only to see that it can be. */
static char *
deparse_array_cast(ByWriter *writer, const ArrayCoerceExpr *cast)
{
	if (contain_mutable_functions((Node *) cast->elemexpr))
		return by_refuse(writer, "the cast of an array depends on settings");
	(void) deparse_with_value(writer, cast->elemexpr, "NULL");
	return with_cast(writer, by_deparse_expr(writer, (Node *) cast->arg),
					 (const Node *) cast);
}

static char *
deparse_subscripts(ByWriter *writer, const SubscriptingRef *reference)
{
	char *text =
		psprintf("(%s)", by_deparse_expr(writer, (Node *) reference->refexpr));

	for (int i = 0; i < list_length(reference->refupperindexpr); i++)
	{
		bool is_slice = reference->reflowerindexpr != NIL;
		Node *lower =
			is_slice ? list_nth(reference->reflowerindexpr, i) : NULL;
		Node *upper = list_nth(reference->refupperindexpr, i);

		text = psprintf("%s[%s%s%s]", text,
						lower ? by_deparse_expr(writer, lower) : "",
						is_slice ? " : " : "",
						upper ? by_deparse_expr(writer, upper) : "");
	}
	return text;
}

/* The planner turns COLLATE into a relabelling. */
static char *
deparse_collation(ByWriter *writer, const char *text, Oid collation)
{
	if (collation == C_COLLATION_OID || collation == BY_POSIX_COLLATION_OID)
		return psprintf("(%s COLLATE \"%s\")", text,
						get_collation_name(collation));
	return by_refuse_object(writer, "collation",
							get_collation_name(collation));
}

static char *
deparse_relabelling(ByWriter *writer, const RelabelType *cast)
{
	Oid inner_collation = exprCollation((Node *) cast->arg);
	char *text = with_cast(writer, by_deparse_expr(writer, (Node *) cast->arg),
						   (const Node *) cast);

	if (OidIsValid(cast->resultcollid) && OidIsValid(inner_collation) &&
		cast->resultcollid != inner_collation)
		return deparse_collation(writer, text, cast->resultcollid);
	return text;
}

/* The remote may have a cast of its own for an enum. */
static char *
deparse_io_cast(ByWriter *writer, const CoerceViaIO *cast)
{
	Node *operand = (Node *) cast->arg;
	char *text = by_deparse_expr(writer, operand);

	if (by_is_cast_to_label(cast))
		text = psprintf("textin(enum_out(%s))",
						type_is_enum(exprType(operand))
							? text
							: with_cast(writer, text, operand));
	return with_cast(writer, text, (const Node *) cast);
}

static char *
deparse_field(ByWriter *writer, const FieldSelect *selection)
{
	Oid row_type = getBaseType(exprType((Node *) selection->arg));
	char *text = by_deparse_expr(writer, (Node *) selection->arg);

	if (writer->obstacle)
		return "";
	return psprintf("(%s).%s", text,
					quote_identifier(get_attname(get_typ_typrelid(row_type),
												 selection->fieldnum, false)));
}

/* On a composite value, IS NULL would test the fields. */
static const char *
null_test(const NullTest *test)
{
	bool is_null = test->nulltesttype == IS_NULL;

	if (!test->argisrow && type_is_rowtype(exprType((Node *) test->arg)))
		return is_null ? "NOT DISTINCT FROM NULL" : "DISTINCT FROM NULL";
	return is_null ? "NULL" : "NOT NULL";
}

static char *
deparse_test(ByWriter *writer, Expr *operand, const char *test)
{
	return psprintf("(%s IS %s)", by_deparse_expr(writer, (Node *) operand),
					test);
}

static char *
deparse_special_call(ByWriter *writer, const char *name, List *arguments)
{
	return psprintf("%s(%s)", name, by_deparse_list(writer, arguments));
}

/* NULL for a kind of node that is never shipped. */
static char *
deparse_node(ByWriter *writer, Node *node)
{
	static const char *const boolean_tests[] = {
		[IS_TRUE] = "TRUE",		  [IS_NOT_TRUE] = "NOT TRUE",
		[IS_FALSE] = "FALSE",	  [IS_NOT_FALSE] = "NOT FALSE",
		[IS_UNKNOWN] = "UNKNOWN", [IS_NOT_UNKNOWN] = "NOT UNKNOWN"};

	switch (nodeTag(node))
	{
		case T_Var:
			return deparse_column(writer, (Var *) node, BY_COMPUTED);
		case T_Const:
			return deparse_constant(writer, (Const *) node);
		case T_FuncExpr:
			return deparse_function(writer, (FuncExpr *) node);
		case T_NamedArgExpr:
			return psprintf(
				"%s => %s", quote_identifier(((NamedArgExpr *) node)->name),
				by_deparse_expr(writer,
								(Node *) ((NamedArgExpr *) node)->arg));
		case T_Aggref:
			return deparse_aggregate(writer, (Aggref *) node);
		case T_GroupingFunc:
			return deparse_special_call(writer, "GROUPING",
										((GroupingFunc *) node)->args);
		case T_WindowFunc:
			return deparse_window_function(writer, (WindowFunc *) node);
		case T_OpExpr:
			return deparse_comparison(writer, (OpExpr *) node);
		case T_DistinctExpr:
			return deparse_infix(writer, "IS DISTINCT FROM",
								 ((OpExpr *) node)->args);
		case T_NullIfExpr:
			return deparse_special_call(writer, "NULLIF",
										((OpExpr *) node)->args);
		case T_ScalarArrayOpExpr:
			return deparse_array_comparison(writer,
											(ScalarArrayOpExpr *) node);
		case T_RowCompareExpr:
			return deparse_row_comparison(writer, (RowCompareExpr *) node);
		case T_BoolExpr:
			return deparse_logic(writer, (BoolExpr *) node);
		case T_SubLink:
			return deparse_sublink(writer, (SubLink *) node);
		case T_CaseExpr:
			return deparse_case(writer, (CaseExpr *) node);
		case T_CaseTestExpr:
			return pstrdup(writer->case_value);
		case T_CoalesceExpr:
			return deparse_special_call(writer, "COALESCE",
										((CoalesceExpr *) node)->args);
		case T_MinMaxExpr:
			writer->assumptions |= by_order_assumptions(node);
			return deparse_special_call(
				writer,
				((MinMaxExpr *) node)->op == IS_GREATEST ? "GREATEST"
														 : "LEAST",
				((MinMaxExpr *) node)->args);
		case T_NullTest:
			return deparse_test(writer, ((NullTest *) node)->arg,
								null_test((NullTest *) node));
		case T_BooleanTest:
			return deparse_test(
				writer, ((BooleanTest *) node)->arg,
				boolean_tests[((BooleanTest *) node)->booltesttype]);
		case T_ArrayExpr:
			return psprintf(
				"(%s)",
				with_cast(
					writer,
					psprintf("ARRAY[%s]",
							 by_deparse_list(writer,
											 ((ArrayExpr *) node)->elements)),
					node));
		case T_SubscriptingRef:
			return deparse_subscripts(writer, (SubscriptingRef *) node);
		case T_RelabelType:
			return deparse_relabelling(writer, (RelabelType *) node);
		case T_CoerceViaIO:
			return deparse_io_cast(writer, (CoerceViaIO *) node);
		case T_FieldSelect:
			return deparse_field(writer, (FieldSelect *) node);
		case T_ArrayCoerceExpr:
			return deparse_array_cast(writer, (ArrayCoerceExpr *) node);
		case T_CollateExpr:
			return deparse_collation(
				writer,
				by_deparse_expr(writer, (Node *) ((CollateExpr *) node)->arg),
				((CollateExpr *) node)->collOid);
		default:
			return NULL;
	}
}

/*
 * What cannot be shipped as it is may still be computed here and sent as a
 * value, or be shipped with the time zone.
 */
char *
by_deparse_expr(ByWriter *writer, Node *node)
{
	Node *rewritten;
	char *text;

	check_stack_depth();
	if (writer->obstacle == NULL)
		by_admit_result(writer, node);
	if (writer->obstacle)
		return "";

	if (!IsA(node, Const) && !IsA(node, NamedArgExpr) &&
		by_can_be_computed_here(node) && by_varies_by_execution(node))
		return deparse_value(writer, node);

	text = by_admit_node(writer, node) ? deparse_node(writer, node) : NULL;
	if (text)
		return strlen(text) > MAX_EXPRESSION_BYTES
				   ? by_refuse(writer, "an expression is too long")
				   : text;

	if (by_can_be_computed_here(node))
	{
		writer->obstacle = NULL;
		return deparse_value(writer, node);
	}
	rewritten = by_zone_rewrite(node);
	if (rewritten == NULL)
		return by_refuse(writer, "an expression has no remote form");
	writer->obstacle = NULL;
	return by_deparse_expr(writer, rewritten);
}
