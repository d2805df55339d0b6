/*-------------------------------------------------------------------------
 *
 * column_use.c
 *	  What each node of the remote SQL does with its operands.
 *
 * The tree is raw, so this goes by names.  It matters only for columns whose
 * type, collation or encoding has no local equal.  Whatever is not listed is
 * assumed to need the most.
 *
 *-------------------------------------------------------------------------
 */
#include "postgres.h"

#include "nodes/nodeFuncs.h"

#include "statement/column_use.h"

typedef struct Operations
{
	const char *const *names;
	ByUse use;
	bool passes_on; /* the result's use applies to the operands */
} Operations;

static const char *const equalities[] = {"=",
										 "<>",
										 "@>",
										 "<@",
										 "&&",
										 "?",
										 "?|",
										 "?&",
										 "->>",
										 "#>>",
										 "array_length",
										 "cardinality",
										 "jsonb_array_length",
										 "jsonb_typeof",
										 NULL};
static const char *const containers[] = {"->", "#>", "array_agg", NULL};
static const char *const text_tests[] = {
	"~~", "!~~", "^@", "char_length", "length", "starts_with", "strpos", NULL};
static const char *const text_edits[] = {
	"||",	 "bpchar",	   "btrim",		 "left",   "ltrim", "replace", "right",
	"rtrim", "split_part", "string_agg", "substr", "text",	"varchar", NULL};
static const char *const inequalities[] = {"<", "<=", ">", ">=", NULL};
static const char *const extremes[] = {"min", "max", NULL};

/* Operators, functions and casts alike. */
static const Operations operations[] = {
	{equalities, BY_USE_EQUALITY, false},
	{containers, BY_USE_EQUALITY, true},
	{text_tests, BY_USE_CHARACTERS, false},
	{text_edits, BY_USE_CHARACTERS, true},
	{inequalities, BY_USE_ORDER, false},
	{extremes, BY_USE_ORDER, true},
};

static const char *const arithmetic[] = {"+",	  "-",	   "*",	  "/",	 "%",
										 "count", "sum",   "avg", "min", "max",
										 "abs",	  "round", NULL};
static const char *const collated_types[] = {"text", "varchar", "bpchar",
											 "name", "jsonb",	NULL};
static const char *const catalog_types[] = {
	"regconfig",	"regdictionary", "regclass",	"regtype", "regproc",
	"regprocedure", "regoper",		 "regoperator", "regrole", "regnamespace",
	"regcollation", "aclitem",		 "xml",			NULL};

/* Of the operator, function or type; NIL for other nodes. */
static List *
name_of(const Node *node)
{
	switch (nodeTag(node))
	{
		case T_A_Expr:
			return ((const A_Expr *) node)->name;
		case T_FuncCall:
			return ((const FuncCall *) node)->funcname;
		case T_SortBy:
			return ((const SortBy *) node)->useOp;
		case T_TypeCast:
			return ((const TypeCast *) node)->typeName->names;
		default:
			return NIL;
	}
}

/* postgres_fdw qualifies whatever is not in pg_catalog. */
static bool
is_of_extension(const Node *node)
{
	List *name = name_of(node);

	return list_length(name) > 1 &&
		   strcmp(strVal(linitial(name)), "pg_catalog") != 0;
}

static bool
is_called(const Node *node, const char *name)
{
	return name_of(node) != NIL && !is_of_extension(node) &&
		   strcmp(strVal(llast(name_of(node))), name) == 0;
}

static bool
is_among(const Node *node, const char *const *names)
{
	while (*names && !is_called(node, *names))
		names++;
	return *names != NULL;
}

static ByUse
operation_use(const Node *node, ByUse use_of_result)
{
	for (int i = 0; i < (int) lengthof(operations); i++)
	{
		if (is_among(node, operations[i].names))
			return operations[i].passes_on
					   ? Max(operations[i].use, use_of_result)
					   : operations[i].use;
	}
	return BY_USE_ANY;
}

/* DISTINCT sorts, which shows in any aggregate but a count. */
static ByUse
function_use(const Node *node, ByUse use_of_result)
{
	const FuncCall *call = (const FuncCall *) node;
	ByUse use = operation_use(node, use_of_result);

	if (is_called(node, "count"))
		return call->agg_distinct || call->agg_filter ? BY_USE_EQUALITY
													  : BY_USE_OUTPUT;
	return call->agg_distinct ? Max(use, BY_USE_ORDER) : use;
}

/* How postgres_fdw writes the whole row of a joined table. */
static bool
is_whole_row(const CaseExpr *choice)
{
	return IsA(linitial_node(CaseWhen, choice->args)->result, RowExpr);
}

ByUse
by_use_below(const Node *node, ByUse use_of_result)
{
	switch (nodeTag(node))
	{
		case T_List:
		case T_ResTarget:
		case T_RowExpr:
		case T_CaseWhen:
			return use_of_result;
		case T_CaseExpr:
			return is_whole_row((const CaseExpr *) node)
					   ? use_of_result
					   : Max(BY_USE_EQUALITY, use_of_result);
		case T_A_ArrayExpr:
		case T_A_Indirection:
			return Max(BY_USE_EQUALITY, use_of_result);
		case T_NullTest:
			return BY_USE_PRESENCE;
		case T_BoolExpr:
		case T_JoinExpr:
			return BY_USE_EQUALITY;
		case T_SortBy:
			return Max(BY_USE_ORDER, use_of_result);
		case T_A_Expr:
		case T_TypeCast:
			return operation_use(node, use_of_result);
		case T_FuncCall:
			return function_use(node, use_of_result);
		default:
			return BY_USE_ANY;
	}
}

bool
by_use_reads_catalogs(const Node *node)
{
	return is_among(node, catalog_types);
}

/* Text that comes from no text column is sorted by the default collation. */
static bool
may_compute_text(Node *node, void *context)
{
	if (node == NULL || IsA(node, ColumnRef) || IsA(node, ParamRef) ||
		IsA(node, A_Const))
		return false;
	if (IsA(node, TypeCast))
		return is_among(node, collated_types) || is_of_extension(node);
	if (IsA(node, List) || is_among(node, arithmetic))
		return raw_expression_tree_walker(node, may_compute_text, context);
	return true;
}

/*
 * Notes where the node depends on the remote's settings without a column to
 * show it.
 */
void
by_use_note_settings(const Node *node, ByNeeds *needs)
{
	if (IsA(node, SortBy))
		needs->sorts_computed_text |=
			may_compute_text(((const SortBy *) node)->node, NULL);
	needs->makes_characters |=
		is_called(node, "chr") || is_called(node, "unistr");
	needs->calls_extensions |= is_of_extension(node);
	needs->reads_money |= is_called(node, "money");
}
