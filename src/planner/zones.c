/*-------------------------------------------------------------------------
 *
 * zones.c
 *	  Makes an expression's use of the session's time zone explicit.
 *
 * postgres_fdw keeps its remote sessions in UTC, and shares them between
 * cursors, so the zone has to travel in the statement.
 *
 *-------------------------------------------------------------------------
 */
#include "postgres.h"

#include "catalog/namespace.h"
#include "catalog/pg_collation.h"
#include "catalog/pg_type.h"
#include "nodes/makefuncs.h"
#include "nodes/nodeFuncs.h"
#include "optimizer/optimizer.h"
#include "utils/builtins.h"
#include "utils/fmgroids.h"
#include "utils/lsyscache.h"
#include "utils/timestamp.h"

#include "planner/shippable.h"
#include "planner/zones.h"

/* No zone's clocks have ever jumped as far. */
#define LARGEST_JUMP (25 * USECS_PER_HOUR)

/* The operand of a cast may be of a domain. */
static Oid
type_of(const Node *node)
{
	return getBaseType(exprType(node));
}

static Node *
call(Oid function, List *arguments)
{
	return (Node *) makeFuncExpr(function, get_func_rettype(function),
								 arguments, InvalidOid, InvalidOid,
								 COERCE_EXPLICIT_CALL);
}

static Node *
operation(const char *name, Node *left, Node *right)
{
	Oid operator_id = OpernameGetOprid(
		list_make2(makeString("pg_catalog"), makeString(pstrdup(name))),
		type_of(left), type_of(right));

	return (Node *) make_opclause(operator_id, get_op_rettype(operator_id),
								  false, (Expr *) left, (Expr *) right,
								  InvalidOid, InvalidOid);
}

static Node *
text_constant(const char *text)
{
	return (Node *) makeConst(TEXTOID, -1, DEFAULT_COLLATION_OID, -1,
							  CStringGetTextDatum(text), false, false);
}

static Node *
interval_constant(int32 months, int32 days, int64 microseconds)
{
	Interval *span = palloc(sizeof(Interval));

	*span = (Interval){.month = months, .day = days, .time = microseconds};
	return (Node *) makeConst(INTERVALOID, -1, InvalidOid, sizeof(Interval),
							  IntervalPGetDatum(span), false, false);
}

/* Read at each execution, like any stable value. */
static Node *
session_zone(void)
{
	return call(F_CURRENT_SETTING_TEXT, list_make1(text_constant("TimeZone")));
}

bool
by_is_session_zone(const Node *node)
{
	return IsA(node, FuncExpr) && equal(node, session_zone());
}

static Node *
wall_clock_of(Node *instant)
{
	return call(F_TIMEZONE_TEXT_TIMESTAMPTZ,
				list_make2(session_zone(), instant));
}

static Node *
instant_of(Node *time)
{
	if (type_of(time) == TIMESTAMPTZOID)
		return time;
	if (type_of(time) == DATEOID)
		time = call(F_TIMESTAMP_DATE, list_make1(time));
	return call(F_TIMEZONE_TEXT_TIMESTAMP, list_make2(session_zone(), time));
}

/* The function is the one for a timestamp without a zone. */
static Node *
rewrite_extract(Oid function, Node *field, Node *instant)
{
	const char *name;

	if (by_known_value(field) == NULL)
		return NULL;
	name = TextDatumGetCString(by_known_value(field)->constvalue);
	if (pg_strncasecmp(name, "timezone", strlen("timezone")) == 0)
		return NULL;
	return call(
		function,
		list_make2(field, pg_strcasecmp(name, "epoch") == 0
							  ? call(F_TIMEZONE_TEXT_TIMESTAMPTZ,
									 list_make2(text_constant("UTC"), instant))
							  : wall_clock_of(instant)));
}

/* Months and then days move the wall clock, and the rest moves the instant. */
static Node *
rewrite_shift(const char *sign, Node *instant, const Node *interval)
{
	const Interval *span;

	if (by_known_value(interval) == NULL)
		return NULL;
	span = DatumGetIntervalP(by_known_value(interval)->constvalue);
	if (span->month != 0)
		instant = instant_of(operation(sign, wall_clock_of(instant),
									   interval_constant(span->month, 0, 0)));
	if (span->day != 0)
		instant = instant_of(operation(sign, wall_clock_of(instant),
									   interval_constant(0, span->day, 0)));
	if (span->time != 0)
		instant =
			operation(sign, instant, interval_constant(0, 0, span->time));
	return instant;
}

static Node *
rewrite_call(Oid function, List *arguments)
{
	Node *first = linitial(arguments);
	Node *last = llast(arguments);

	switch (function)
	{
		case F_TIMESTAMP_TIMESTAMPTZ:
			return wall_clock_of(first);
		case F_DATE_TIMESTAMPTZ:
			return call(F_DATE_TIMESTAMP, list_make1(wall_clock_of(first)));
		case F_TIME_TIMESTAMPTZ:
			return call(F_TIME_TIMESTAMP, list_make1(wall_clock_of(first)));
		case F_TIMESTAMPTZ_DATE:
		case F_TIMESTAMPTZ_TIMESTAMP:
			return instant_of(first);
		case F_DATE_TRUNC_TEXT_TIMESTAMPTZ:
			return call(F_DATE_TRUNC_TEXT_TIMESTAMPTZ_TEXT,
						list_make3(first, last, session_zone()));
		case F_EXTRACT_TEXT_TIMESTAMPTZ:
			return rewrite_extract(F_EXTRACT_TEXT_TIMESTAMP, first, last);
		case F_DATE_PART_TEXT_TIMESTAMPTZ:
			return rewrite_extract(F_DATE_PART_TEXT_TIMESTAMP, first, last);
		case F_TO_CHAR_TIMESTAMPTZ_TEXT:
			return call(F_TO_CHAR_TIMESTAMP_TEXT,
						list_make2(wall_clock_of(first), last));
		case F_TIMESTAMPTZ_PL_INTERVAL:
			return rewrite_shift("+", first, last);
		case F_TIMESTAMPTZ_MI_INTERVAL:
			return rewrite_shift("-", first, last);
		default:
			return NULL;
	}
}

static bool
is_wall_clock(const Node *node)
{
	return type_of(node) == DATEOID || type_of(node) == TIMESTAMPOID;
}

static Node *
loose_bound(const char *name, Node *time, const char *sign, Node *instant)
{
	return operation(name, time,
					 operation(sign, wall_clock_of(instant),
							   interval_constant(0, 0, LARGEST_JUMP)));
}

static Node *
add_days(Node *date, int days)
{
	return operation("+", date,
					 (Node *) makeConst(INT4OID, -1, InvalidOid, sizeof(int32),
										Int32GetDatum(days), false, true));
}

/*
 * The last date that is "<=" the instant, or the first that is ">=" it.  Where
 * the clocks change at midnight, that may be a neighbour of the instant's own.
 */
static Node *
nearest_date(const char *name, Node *instant)
{
	Node *own = call(F_DATE_TIMESTAMPTZ, list_make1(instant));
	int step = name[0] == '<' ? 1 : -1;
	CaseExpr *choice = makeNode(CaseExpr);

	for (int days = step; days != -step; days -= step)
	{
		CaseWhen *arm = makeNode(CaseWhen);

		arm->result = (Expr *) add_days(own, days);
		arm->expr = (Expr *) operation(name, (Node *) arm->result, instant);
		choice->args = lappend(choice->args, arm);
	}
	choice->casetype = DATEOID;
	choice->defresult = (Expr *) add_days(own, -step);
	return (Node *) choice;
}

/* Dates begin in their order, so the instant becomes a date, computed here. */
static Node *
compare_with_date(const char *name, Node *date, Node *instant)
{
	Node *equality;

	if (strcmp(name, "<=") == 0 || strcmp(name, ">") == 0)
		return operation(name, date, nearest_date("<=", instant));
	if (strcmp(name, ">=") == 0 || strcmp(name, "<") == 0)
		return operation(name, date, nearest_date(">=", instant));
	equality = (Node *) make_andclause(
		list_make2(compare_with_date(">=", date, instant),
				   compare_with_date("<=", date, instant)));
	return name[0] == '=' ? equality
						  : (Node *) make_notclause((Expr *) equality);
}

/* Bounds that follow from the comparison let an index on the time serve. */
static Node *
rewrite_comparison(Oid operator_id, Node *time, Node *instant)
{
	const char *name = get_opname(operator_id);
	List *conditions = list_make1(operation(name, instant_of(time), instant));

	if (type_of(time) == DATEOID && by_can_be_computed_here(instant))
		return compare_with_date(name, time, instant);
	if (!by_can_be_computed_here(instant) || by_can_be_computed_here(time) ||
		strcmp(name, "<>") == 0)
		return linitial(conditions);
	if (name[0] != '<')
		conditions = lcons(loose_bound(">=", time, "-", instant), conditions);
	if (name[0] != '>')
		conditions = lcons(loose_bound("<=", time, "+", instant), conditions);
	return (Node *) make_andclause(conditions);
}

static Node *
rewrite_operation(const OpExpr *op)
{
	Node *left = linitial(op->args);
	Node *right = llast(op->args);

	if (op->opresulttype != BOOLOID)
		return rewrite_call(get_opcode(op->opno), op->args);
	if (is_wall_clock(left) && type_of(right) == TIMESTAMPTZOID)
		return rewrite_comparison(op->opno, left, right);
	if (is_wall_clock(right) && type_of(left) == TIMESTAMPTZOID)
		return rewrite_comparison(get_commutator(op->opno), right, left);
	return NULL;
}

/* Of the top node only.  NULL if there is no such equivalent. */
Node *
by_zone_rewrite(const Node *node)
{
	if (IsA(node, FuncExpr) && ((const FuncExpr *) node)->args != NIL)
		return rewrite_call(((const FuncExpr *) node)->funcid,
							((const FuncExpr *) node)->args);
	if (IsA(node, OpExpr) &&
		((const OpExpr *) node)->opno < FirstGenbkiObjectId)
		return rewrite_operation((const OpExpr *) node);
	return NULL;
}
