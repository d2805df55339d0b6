/*-------------------------------------------------------------------------
 *
 * template.c
 *	  Turns the keys that a statement looks up into parameters.
 *
 * A key is a literal that a condition requires a column to equal, where no
 * value of that column is much more common than the rest.  The planner then
 * expects about as many rows for any key, so one plan serves them all.  Every
 * other literal stays in the text, and has to match.
 *
 * Keys are replaced after parse analysis, which depends on a literal's type
 * but not on its value.  So a statement that fits the template would have
 * been given the same operators and casts.
 *
 *-------------------------------------------------------------------------
 */
#include "postgres.h"

#include "access/htup_details.h"
#include "catalog/pg_class.h"
#include "catalog/pg_proc.h"
#include "catalog/pg_statistic.h"
#include "catalog/pg_type.h"
#include "fmgr.h"
#include "miscadmin.h"
#include "nodes/nodeFuncs.h"
#include "parser/parse_coerce.h"
#include "parser/parsetree.h"
#include "utils/datum.h"
#include "utils/lsyscache.h"
#include "utils/syscache.h"

#include "statement/literal.h"
#include "statement/template.h"

/* A value is common if it has more rows than both of these allow. */
#define FEW_ROWS 50
#define MAX_TIMES_AVERAGE 2

/* A gap in the text, and the way from its literal to its parameter. */
typedef struct Key
{
	int offset;
	int length;
	Oid literal_type;
	bool is_negative;

	Oid input;
	Oid input_parameter;
	int32 input_typmod;
	bool input_needs_settings;
	Oid cast; /* if any */

	int position; /* among the parameters */
	Oid type;
} Key;

struct ByTemplate
{
	char *sql;
	int nparameters; /* of the statement's own, which come first */
	List *keys;		 /* in the order of the text */
};

static bool
has_common_value(HeapTuple statistics, double rows)
{
	Form_pg_statistic form = (Form_pg_statistic) GETSTRUCT(statistics);
	double values =
		form->stadistinct < 0 ? -form->stadistinct * rows : form->stadistinct;
	AttStatsSlot common;
	double most_rows;

	if (values <= 0)
		return true;
	if (!get_attstatsslot(&common, statistics, STATISTIC_KIND_MCV, InvalidOid,
						  ATTSTATSSLOT_NUMBERS))
		return false;
	most_rows = common.numbers[0] * rows;
	free_attstatsslot(&common);
	return most_rows > FEW_ROWS && most_rows > MAX_TIMES_AVERAGE * rows *
												   (1 - form->stanullfrac) /
												   values;
}

static bool
is_evenly_spread(Oid relation, AttrNumber attnum)
{
	HeapTuple table = SearchSysCache1(RELOID, ObjectIdGetDatum(relation));
	HeapTuple statistics =
		SearchSysCache3(STATRELATTINH, ObjectIdGetDatum(relation),
						Int16GetDatum(attnum), BoolGetDatum(false));
	bool is_even =
		HeapTupleIsValid(table) && HeapTupleIsValid(statistics) &&
		!has_common_value(statistics,
						  ((Form_pg_class) GETSTRUCT(table))->reltuples);

	if (HeapTupleIsValid(statistics))
		ReleaseSysCache(statistics);
	if (HeapTupleIsValid(table))
		ReleaseSysCache(table);
	return is_even;
}

static const Node *
without_relabeling(const Node *node)
{
	while (IsA(node, RelabelType))
		node = (const Node *) ((const RelabelType *) node)->arg;
	return node;
}

static bool
is_key_column(const Node *operand, const Query *query)
{
	const Var *column = (const Var *) without_relabeling(operand);
	const RangeTblEntry *entry;

	if (!IsA(column, Var) || column->varlevelsup != 0)
		return false;
	entry = rt_fetch(column->varno, query->rtable);
	return entry->rtekind == RTE_RELATION &&
		   is_evenly_spread(entry->relid, column->varattno);
}

static bool
is_plain_cast(const Node *node)
{
	const FuncExpr *call = (const FuncExpr *) node;

	return IsA(node, FuncExpr) && list_length(call->args) == 1 &&
		   (call->funcformat == COERCE_IMPLICIT_CAST ||
			call->funcformat == COERCE_EXPLICIT_CAST) &&
		   func_volatile(call->funcid) == PROVOLATILE_IMMUTABLE;
}

static Datum
read_constant(const Key *key, const ByLiteral *literal)
{
	return OidInputFunctionCall(key->input, by_literal_text(literal),
								key->input_parameter, key->input_typmod);
}

/* False for a type whose values may depend on catalogs or on the role. */
static bool
find_input(Key *key, const Const *constant)
{
	char category = TypeCategory(constant->consttype);

	getTypeInputInfo(constant->consttype, &key->input, &key->input_parameter);
	key->input_typmod = constant->consttypmod;
	key->input_needs_settings =
		func_volatile(key->input) != PROVOLATILE_IMMUTABLE;
	return !key->input_needs_settings || category == TYPCATEGORY_DATETIME ||
		   category == TYPCATEGORY_TIMESPAN;
}

/* False unless the operand is one literal, with a cast at most. */
static bool
describe_key(Key *key, const Node *operand, const char *sql)
{
	const Node *node = without_relabeling(operand);
	const Const *constant;
	ByLiteral literal;

	if (is_plain_cast(node))
	{
		key->cast = ((const FuncExpr *) node)->funcid;
		node = without_relabeling(linitial(((const FuncExpr *) node)->args));
	}
	constant = (const Const *) node;
	if (!IsA(node, Const) || constant->constisnull || constant->location < 0 ||
		!by_literal_read(sql + constant->location, &literal) ||
		(literal.type != UNKNOWNOID && literal.type != constant->consttype) ||
		!find_input(key, constant))
		return false;

	key->offset = constant->location;
	key->length = literal.length;
	key->literal_type = literal.type;
	key->is_negative = literal.is_negative;
	key->type = exprType(operand);

	/* This shows that we read the literal as the parser has. */
	return datumIsEqual(read_constant(key, &literal), constant->constvalue,
						constant->constbyval, constant->constlen);
}

static void
replace_operand(ListCell *cell, ByTemplate *template)
{
	const Node *operand = lfirst(cell);
	Key *key = palloc0(sizeof(Key));
	Param *parameter;

	if (!describe_key(key, operand, template->sql))
		return;
	key->position = template->nparameters + list_length(template->keys);
	template->keys = lappend(template->keys, key);

	parameter = makeNode(Param);
	parameter->paramkind = PARAM_EXTERN;
	parameter->paramid = key->position + 1;
	parameter->paramtype = key->type;
	parameter->paramtypmod = exprTypmod(operand);
	parameter->paramcollid = exprCollation(operand);
	parameter->location = -1;
	lfirst(cell) = parameter;
}

static void
replace_in_comparison(const OpExpr *comparison, const Query *query,
					  ByTemplate *template)
{
	List *operands = comparison->args;

	if (list_length(operands) != 2 ||
		!op_mergejoinable(comparison->opno, exprType(linitial(operands))))
		return;
	if (is_key_column(linitial(operands), query))
		replace_operand(list_nth_cell(operands, 1), template);
	if (is_key_column(lsecond(operands), query))
		replace_operand(list_nth_cell(operands, 0), template);
}

/* Goes through a join tree, and the conditions in it that must all hold. */
static void
replace_in_tree(const void *node, const Query *query, ByTemplate *template)
{
	ListCell *cell;

	if (node == NULL)
		return;
	check_stack_depth();
	if (IsA(node, List))
	{
		foreach(cell, (const List *) node)
			replace_in_tree(lfirst(cell), query, template);
	}
	else if (IsA(node, FromExpr))
	{
		replace_in_tree(((const FromExpr *) node)->fromlist, query, template);
		replace_in_tree(((const FromExpr *) node)->quals, query, template);
	}
	else if (IsA(node, JoinExpr))
	{
		replace_in_tree(((const JoinExpr *) node)->larg, query, template);
		replace_in_tree(((const JoinExpr *) node)->rarg, query, template);
		replace_in_tree(((const JoinExpr *) node)->quals, query, template);
	}
	else if (is_andclause(node))
		replace_in_tree(((const BoolExpr *) node)->args, query, template);
	else if (IsA(node, OpExpr))
		replace_in_comparison(node, query, template);
}

/*
 * Subqueries in expressions are left alone, since the planner may rely on two
 * such expressions being equal.
 */
static void
replace_in_query(const Query *query, ByTemplate *template)
{
	ListCell *cell;

	replace_in_tree(query->jointree, query, template);
	foreach(cell, query->rtable)
	{
		const RangeTblEntry *entry = lfirst(cell);

		if (entry->rtekind == RTE_SUBQUERY)
			replace_in_query(entry->subquery, template);
	}
	foreach(cell, query->cteList)
		replace_in_query(
			(Query *) lfirst_node(CommonTableExpr, cell)->ctequery, template);
}

static int
compare_keys(const ListCell *a, const ListCell *b)
{
	return ((const Key *) lfirst(a))->offset -
		   ((const Key *) lfirst(b))->offset;
}

/*
 * Changes the query, which has been made from this SQL under the settings now
 * in force.  NULL if it has no keys.
 */
ByTemplate *
by_template_make(Query *query, const char *sql, int nparameters)
{
	ByTemplate *template = palloc(sizeof(ByTemplate));

	*template = (ByTemplate){pstrdup(sql), nparameters};
	replace_in_query(query, template);
	list_sort(template->keys, compare_keys);
	return template->keys != NIL ? template : NULL;
}

ByTemplate *
by_template_copy(const ByTemplate *template)
{
	ByTemplate *copy = palloc(sizeof(ByTemplate));
	ListCell *cell;

	*copy = (ByTemplate){pstrdup(template->sql), template->nparameters};
	foreach(cell, template->keys)
		copy->keys = lappend(copy->keys, memcpy(palloc(sizeof(Key)),
												lfirst(cell), sizeof(Key)));
	return copy;
}

static ParamExternData
read_key(const Key *key, const ByLiteral *literal)
{
	Datum value = read_constant(key, literal);

	if (OidIsValid(key->cast))
		value = OidFunctionCall1(key->cast, value);
	return (ParamExternData){value, false, PARAM_FLAG_CONST, key->type};
}

/* If there is a list, puts the keys in it. */
static bool
match(const ByTemplate *template, const char *sql, ParamListInfo values)
{
	int offset = 0;
	ListCell *cell;

	foreach(cell, template->keys)
	{
		const Key *key = lfirst(cell);
		int fixed = key->offset - offset;
		ByLiteral literal;

		if (fixed < 0 || strncmp(sql, template->sql + offset, fixed) != 0 ||
			!by_literal_read(sql + fixed, &literal) ||
			literal.type != key->literal_type ||
			literal.is_negative != key->is_negative)
			return false;
		if (values)
			values->params[key->position] = read_key(key, &literal);
		sql += fixed + literal.length;
		offset = key->offset + key->length;
	}
	return strcmp(sql, template->sql + offset) == 0;
}

bool
by_template_fits(const ByTemplate *template, const char *sql, int nparameters)
{
	return nparameters == template->nparameters && match(template, sql, NULL);
}

/* Must the keys be read under the remote's settings? */
bool
by_template_needs_settings(const ByTemplate *template)
{
	ListCell *cell;

	foreach(cell, template->keys)
	{
		if (((const Key *) lfirst(cell))->input_needs_settings)
			return true;
	}
	return false;
}

/*
 * The SQL must fit.  The result begins with room for the statement's own
 * parameters, which the caller fills.
 */
ParamListInfo
by_template_read_keys(const ByTemplate *template, const char *sql)
{
	ParamListInfo values =
		makeParamList(template->nparameters + list_length(template->keys));

	if (!match(template, sql, values))
		elog(ERROR, "statement does not fit its template");
	return values;
}
