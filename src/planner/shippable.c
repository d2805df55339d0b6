/*-------------------------------------------------------------------------
 *
 * shippable.c
 *	  Which built-in types and functions mean the same on any server.
 *
 * That is what is immutable, with exceptions both ways.  A remote that lacks
 * one of them refuses the statement.
 *
 *-------------------------------------------------------------------------
 */
#include "postgres.h"

#include "catalog/pg_type.h"
#include "nodes/nodeFuncs.h"
#include "optimizer/optimizer.h"
#include "utils/builtins.h"
#include "utils/fmgroids.h"
#include "utils/lsyscache.h"
#include "utils/timestamp.h"

#include "config/listed.h"
#include "planner/shippable.h"
#include "remote/types.h"
#include "statement/dependencies.h"
#include "statement/part.h"

/* Stable only because they write their arguments as text. */
static const char *const printers[] = {"anytextcat",
									   "array_to_string",
									   "concat",
									   "concat_ws",
									   "json_agg",
									   "json_build_array",
									   "json_build_object",
									   "json_object_agg",
									   "jsonb_agg",
									   "jsonb_build_array",
									   "jsonb_build_object",
									   "jsonb_object_agg",
									   "textanycat",
									   "to_json",
									   "to_jsonb",
									   NULL};

/* All deterministic collations give these the same result. */
static const char *const collation_blind[] = {"array_agg",
											  "array_length",
											  "arraycontained",
											  "arraycontains",
											  "arrayoverlap",
											  "bpchar",
											  "bpchareq",
											  "bpcharlike",
											  "bpcharne",
											  "bpcharnlike",
											  "btrim",
											  "cardinality",
											  "char_length",
											  "count",
											  "date_part",
											  "date_trunc",
											  "extract",
											  "first_value",
											  "json_object_field",
											  "json_object_field_text",
											  "jsonb_exists",
											  "jsonb_object_field",
											  "jsonb_object_field_text",
											  "lag",
											  "last_value",
											  "lead",
											  "left",
											  "length",
											  "lpad",
											  "ltrim",
											  "md5",
											  "nameeq",
											  "namene",
											  "position",
											  "replace",
											  "right",
											  "rpad",
											  "rtrim",
											  "split_part",
											  "starts_with",
											  "string_agg",
											  "strpos",
											  "substr",
											  "text",
											  "textcat",
											  "texteq",
											  "textlike",
											  "textne",
											  "textnlike",
											  "timezone",
											  "unnest",
											  "varchar",
											  NULL};

/* These compare the strings in a jsonb by the database's collation. */
static const char *const jsonb_orderings[] = {
	"jsonb_cmp", "jsonb_ge", "jsonb_gt", "jsonb_le", "jsonb_lt", NULL};

/* Releases have changed the scale of their results. */
static const char *const version_bound[] = {
	"date_bin",		 "exp", "ln",	 "log", "log10",
	"numeric_power", "pow", "power", NULL};

static bool
is_among(const char *name, const char *const *names)
{
	while (*names && strcmp(name, *names) != 0)
		names++;
	return *names != NULL;
}

static Oid
scalar_of(Oid type)
{
	Oid element = get_element_type(type);

	return OidIsValid(element) ? element : type;
}

static bool
scalar_prints_plainly(Oid type)
{
	switch (type)
	{
		case BOOLOID:
		case INT2OID:
		case INT4OID:
		case INT8OID:
		case NUMERICOID:
		case TEXTOID:
		case VARCHAROID:
		case BPCHAROID:
		case UUIDOID:
		case JSONOID:
		case JSONBOID:
			return true;
		default:
			return false;
	}
}

/* Does its text depend on no setting? */
bool
by_type_prints_plainly(Oid type)
{
	type = getBaseType(type);
	return scalar_prints_plainly(type) || type == UNKNOWNOID ||
		   scalar_prints_plainly(get_element_type(type));
}

bool
by_type_is_shippable(Oid type)
{
	return scalar_prints_plainly(type) || type == UNKNOWNOID ||
		   by_remote_type(type, PG_VERSION_NUM, false).class == BY_TYPE_NATIVE;
}

static bool
all_types(List *arguments, bool (*test)(Oid type))
{
	ListCell *cell;

	foreach(cell, arguments)
	{
		Oid type = exprType(lfirst(cell));

		if (!test(type))
			return false;
	}
	return true;
}

/* NULL unless it is a constant other than NULL. */
const Const *
by_known_value(const Node *node)
{
	return IsA(node, Const) && !((const Const *) node)->constisnull
			   ? (const Const *) node
			   : NULL;
}

static bool
has_no_days(const Node *interval)
{
	const Interval *span;

	if (!by_known_value(interval))
		return false;
	span = DatumGetIntervalP(((const Const *) interval)->constvalue);
	return span->month == 0 && span->day == 0;
}

/* TM translates names, and TZ and OF show the time zone. */
static bool
is_plain_format(const Node *format)
{
	char *pattern;

	if (!by_known_value(format))
		return false;
	pattern = TextDatumGetCString(((const Const *) format)->constvalue);
	for (const char *next = pattern; *next != '\0'; next++)
	{
		if (pg_strncasecmp(next, "TM", 2) == 0 ||
			pg_strncasecmp(next, "TZ", 2) == 0 ||
			pg_strncasecmp(next, "OF", 2) == 0)
			return false;
	}
	return true;
}

static bool
is_built_in_type(Oid type)
{
	return by_is_built_in(getBaseType(type));
}

/* These go by a value's bytes, which for an enum are a local OID. */
static bool
reads_representation(const char *name)
{
	return strncmp(name, "hash", strlen("hash")) == 0 ||
		   strstr(name, "record_image") || strstr(name, "recordimage");
}

/*
 * Of a function, an aggregate, or the function behind an operator.  The types
 * of the arguments have been admitted.
 */
bool
by_call_is_shippable(Oid function, List *arguments)
{
	const char *name;

	if (!by_is_built_in(function))
		return false;
	switch (function)
	{
		case F_AGE_TIMESTAMPTZ_TIMESTAMPTZ:
		case F_QUOTE_IDENT:
		case F_SATISFIES_HASH_PARTITION:
			return false;
		case F_DATE_TRUNC_TEXT_TIMESTAMPTZ_TEXT:
			return true;
		case F_TIMESTAMPTZ_MI_INTERVAL:
		case F_TIMESTAMPTZ_PL_INTERVAL:
			return has_no_days(lsecond(arguments));
		case F_TO_CHAR_TIMESTAMP_TEXT:
			return is_plain_format(lsecond(arguments));
		default:
			break;
	}
	name = get_func_name(function);
	if (is_among(name, printers))
		return all_types(arguments, by_type_prints_plainly);
	if (reads_representation(name) && !all_types(arguments, is_built_in_type))
		return false;
	return strncmp(name, "pg_", 3) != 0 && by_function_is_immutable(function);
}

bool
by_io_cast_is_shippable(Oid from, Oid to)
{
	return by_type_prints_plainly(from) &&
		   (by_type_prints_plainly(to) || to == FLOAT4OID || to == FLOAT8OID);
}

static bool
is_jsonb(const Node *value)
{
	return scalar_of(getBaseType(exprType(value))) == JSONBOID;
}

/* The collation is the call's input collation. */
int
by_call_assumptions(Oid function, List *arguments, Oid collation)
{
	const char *name = get_func_name(function);
	int assumptions = is_among(name, version_bound) ? BY_ASSUMES_VERSION : 0;

	if (OidIsValid(collation) && !is_among(name, collation_blind) &&
		!is_among(name, printers))
		assumptions |= BY_ASSUMES_COLLATIONS;
	if (is_among(name, jsonb_orderings) ||
		(arguments != NIL && exprType(linitial(arguments)) == JSONBARRAYOID))
		assumptions |= BY_ASSUMES_COLLATIONS;
	return assumptions;
}

/* For sorting by it.  COLLATE is shipped only for byte order. */
int
by_order_assumptions(const Node *value)
{
	if (IsA(value, CollateExpr))
		return 0;
	return OidIsValid(exprCollation(value)) || is_jsonb(value)
			   ? BY_ASSUMES_COLLATIONS
			   : 0;
}

/* The depth counts the CASEs and array casts that the walk has entered. */
static bool
varies_by_row(Node *node, int *depth)
{
	bool varies;

	if (node == NULL)
		return false;
	if (IsA(node, Var) || IsA(node, Aggref) || IsA(node, GroupingFunc) ||
		IsA(node, WindowFunc) || IsA(node, SubLink) || IsA(node, SubPlan) ||
		IsA(node, AlternativeSubPlan) || IsA(node, PlaceHolderVar))
		return true;
	if (IsA(node, CaseTestExpr))
		return *depth == 0;
	if (!IsA(node, CaseExpr) && !IsA(node, ArrayCoerceExpr))
		return expression_tree_walker(node, varies_by_row, depth);
	(*depth)++;
	varies = expression_tree_walker(node, varies_by_row, depth);
	(*depth)--;
	return varies;
}

/* Once for a whole statement, to be sent as a value. */
bool
by_can_be_computed_here(Node *node)
{
	int depth = 0;

	return !varies_by_row(node, &depth) && !contain_volatile_functions(node) &&
		   !expression_returns_set(node);
}

static bool
has_parameter(Node *node, void *context)
{
	return node != NULL &&
		   (IsA(node, Param) ||
			expression_tree_walker(node, has_parameter, context));
}

/* Unlike a constant, which the planner here would have computed too. */
bool
by_varies_by_execution(Node *node)
{
	return has_parameter(node, NULL) || contain_mutable_functions(node);
}
