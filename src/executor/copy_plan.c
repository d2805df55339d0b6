/*-------------------------------------------------------------------------
 *
 * copy_plan.c
 *	  Plans a scan's remote SQL on the copies.
 *
 * The remote server plans a cursor each time, with the parameters' values.  A
 * session keeps one general plan, also for a cursor but without the values,
 * and that serves as long as it is cheap.  Where it is not, planning again
 * adds little, and is done in two ways: with the values, and for all rows at
 * once, with parallel workers and JIT.
 *
 * Planning would take longer than a lookup itself.  So statements that differ
 * only in their keys share a plan, again as long as it is cheap.
 *
 *-------------------------------------------------------------------------
 */
#include "postgres.h"

#include <math.h>

#include "access/xact.h"
#include "jit/jit.h"
#include "optimizer/cost.h"
#include "optimizer/optimizer.h"
#include "optimizer/planner.h"
#include "utils/datum.h"
#include "utils/lsyscache.h"
#include "utils/timestamp.h"

#include "compat.h"
#include "executor/consumer.h"
#include "executor/copy_plan.h"
#include "executor/probe.h"
#include "executor/resources.h"
#include "remote/session.h"
#include "statement/dependencies.h"

/* Some dozens of rows by an index, or some thousands in sequence. */
#define CHEAP_COST 150.0

/* A statement whose other literals or values keep changing is given up on. */
#define MAX_TEMPLATE_TRIES 8

/* The default of jit_above_cost, which the remote is taken to have. */
#define MIN_JIT_COST 100000.0

/* A view's copy has its rows in the order that the view gives them. */
static bool
shows_order_of_view(const ByRoute *route, const Query *query)
{
	if (query->hasAggs && query->groupClause == NIL)
		return false;
	for (int i = 0; i < route->shape->needs.ntables; i++)
	{
		const ByTraits *traits = &route->legs[i].copy.traits;

		if (traits->computed && !traits->chunked)
			return true;
	}
	return false;
}

static PlannedStmt *
run_planner(const ByRoute *route, Query *query, ParamListInfo parameters,
			bool for_all_rows)
{
	bool shows_order = shows_order_of_view(route, query);
	int options = for_all_rows ? 0 : CURSOR_OPT_FAST_PLAN;
	PlannedStmt *statement;

	elog(DEBUG2, "bypass_yield plans on the copies: %s", route->remote.sql);
	if (for_all_rows && !IsInParallelMode() && !shows_order &&
		!by_depends_on_row_order(query))
		options |= CURSOR_OPT_PARALLEL_OK;
	by_resources_set_for_planning(shows_order && query->sortClause == NIL &&
								  list_length(route->shape->tables) == 1);
	statement =
		standard_planner(query, route->remote.sql, options, parameters);

	/*
	 * Code is compiled at each start, however few rows are read, and a cost
	 * may be nothing but the penalty for a disabled scan.
	 */
	if (!for_all_rows || !enable_seqscan ||
		statement->planTree->total_cost < MIN_JIT_COST)
		statement->jitFlags = PGJIT_NONE;
	by_drop_permissions(statement);
	return statement;
}

static ByLocalPlan
make_plan(const ByRoute *route, ParamListInfo parameters, bool for_all_rows)
{
	int nest_level = by_session_enter(by_local_traits(route));
	Query *query = by_translate(route);
	ByLocalPlan plan = {.needs_settings = by_depends_on_settings(query)};

	plan.statement = run_planner(route, query, parameters, for_all_rows);
	by_session_leave(nest_level);
	return plan;
}

/*
 * A LIMIT makes a plan look cheap only if the rows are as common as guessed.
 */
static bool
has_costly_node(const Plan *plan)
{
	return plan != NULL &&
		   (plan->total_cost > CHEAP_COST || has_costly_node(plan->lefttree) ||
			has_costly_node(plan->righttree));
}

static bool
is_cheap(const PlannedStmt *statement)
{
	ListCell *cell;

	foreach(cell, statement->subplans)
	{
		if (has_costly_node(lfirst(cell)))
			return false;
	}
	return !has_costly_node(statement->planTree);
}

static bool
is_reusable(const ByRoute *route, const ByLocalPlan *kept)
{
	if (kept == NULL || kept->statement == NULL ||
		!by_memo_is_current(route->memo) ||
		(kept->user != GetUserId() && by_translation_needs_user(route)))
		return false;
	for (int i = 0; i < route->shape->needs.ntables; i++)
	{
		if (kept->copies[i] != route->legs[i].copy.relation)
			return false;
	}
	return true;
}

static ByLocalPlan
copy_to_memo(const ByRoute *route, ByLocalPlan plan)
{
	MemoryContext caller = MemoryContextSwitchTo(by_memo_context(route->memo));
	int ntables = route->shape->needs.ntables;

	plan.statement = copyObject(plan.statement);
	plan.user = GetUserId();
	if (plan.template)
		plan.template = by_template_copy(plan.template);
	plan.copies = palloc(ntables * sizeof(Oid));
	for (int i = 0; i < ntables; i++)
		plan.copies[i] = route->legs[i].copy.relation;
	MemoryContextSwitchTo(caller);
	return plan;
}

static const ByLocalPlan *
find_own_plan(const ByRoute *route)
{
	const ByLocalPlan *kept =
		by_memo_kept_plan(route->memo, route->shape, route->remote.sql);

	return is_reusable(route, kept) ? kept : NULL;
}

static const ByLocalPlan *
find_lookup_plan(const ByRoute *route)
{
	const ByLookupPlans *lookups =
		by_memo_lookup_plans(route->memo, route->shape);
	ListCell *cell;

	foreach(cell, lookups->plans)
	{
		const ByLocalPlan *plan = lfirst(cell);

		if (by_template_fits(plan->template, route->remote.sql,
							 list_length(route->scan->fdw_exprs)) &&
			is_reusable(route, plan))
			return plan;
	}
	return NULL;
}

/* Without the keys' values, a partial index may be of no use. */
static void
add_lookup_plan(const ByRoute *route, ByLookupPlans *lookups)
{
	int nest_level = by_session_enter(by_local_traits(route));
	Query *query = by_translate(route);
	ByLocalPlan plan = {.needs_settings = by_depends_on_settings(query)};

	plan.template = by_template_make(query, route->remote.sql,
									 list_length(route->scan->fdw_exprs));
	if (plan.template)
		plan.statement = run_planner(route, query, NULL, false);
	by_session_leave(nest_level);

	if (plan.statement && is_cheap(plan.statement))
	{
		MemoryContext caller =
			MemoryContextSwitchTo(by_memo_context(route->memo));
		ByLocalPlan *kept = palloc(sizeof(ByLocalPlan));

		plan.is_probe = by_probe_can_run(plan.statement);
		*kept = copy_to_memo(route, plan);
		lookups->plans = lappend(lookups->plans, kept);
		MemoryContextSwitchTo(caller);
	}
}

/* The first statement of a shape may well be the last. */
static void
consider_lookup_plan(const ByRoute *route)
{
	ByLookupPlans *lookups = by_memo_lookup_plans(route->memo, route->shape);

	if (lookups->statements <= MAX_TEMPLATE_TRIES && lookups->statements++ > 0)
		add_lookup_plan(route, lookups);
}

static ByLocalPlan
make_general_plan(const ByRoute *route)
{
	ByLocalPlan *kept =
		by_memo_plan(route->memo, route->shape, route->remote.sql);
	ByLocalPlan plan = make_plan(route, NULL, false);

	plan.is_probe = by_probe_can_run(plan.statement);
	plan.wants_values =
		route->scan->fdw_exprs != NIL && !is_cheap(plan.statement);
	if (kept)
		*kept = copy_to_memo(route, plan);
	else if (is_cheap(plan.statement))
		consider_lookup_plan(route);
	return plan;
}

/*
 * Right for any values of the parameters, and for any number of rows.  If it
 * has a template, it is to be run with by_local_plan_keys().
 */
ByLocalPlan
by_local_plan_general(const ByRoute *route)
{
	const ByLocalPlan *known = find_own_plan(route);

	if (known == NULL)
		known = find_lookup_plan(route);
	return known ? *known : make_general_plan(route);
}

/* With room at the start for the scan's own parameters. */
ParamListInfo
by_local_plan_keys(const ByRoute *route, const ByTemplate *template)
{
	ParamListInfo keys;
	int nest_level;

	if (!by_template_needs_settings(template))
		return by_template_read_keys(template, route->remote.sql);
	nest_level = by_session_enter(by_local_traits(route));
	keys = by_template_read_keys(template, route->remote.sql);
	by_session_leave(nest_level);
	return keys;
}

/*
 * An instant is mostly derived from now(), and differs a little each time. The
 * planner uses it for its estimates, and the plan is right for any other.
 */
static ParamListInfo
with_instants_as_estimates(ParamListInfo parameters)
{
	ParamListInfo copy = copyParamList(parameters);

	for (int i = 0; i < copy->numParams; i++)
	{
		if (copy->params[i].ptype == TIMESTAMPTZOID)
			copy->params[i].pflags = 0;
	}
	return copy;
}

static bool
are_alike(ParamListInfo a, ParamListInfo b)
{
	for (int i = 0; i < a->numParams; i++)
	{
		const ParamExternData *x = &a->params[i];
		const ParamExternData *y = &b->params[i];
		int16 length;
		bool by_value;

		if (x->isnull != y->isnull)
			return false;
		get_typlenbyval(x->ptype, &length, &by_value);
		if (!x->isnull &&
			(x->ptype == TIMESTAMPTZOID
				 ? fabs((double) DatumGetTimestampTz(x->value) -
						(double) DatumGetTimestampTz(y->value)) >
					   USECS_PER_MINUTE
				 : !datumIsEqual(x->value, y->value, by_value, length)))
			return false;
	}
	return true;
}

PlannedStmt *
by_local_plan_with_values(const ByRoute *route, ParamListInfo parameters)
{
	ByLocalPlan *kept = unconstify(ByLocalPlan *, find_own_plan(route));
	PlannedStmt *statement;

	if (kept && kept->tailored && are_alike(kept->tailored_to, parameters))
	{
		kept->untaken_tailorings = 0;
		return kept->tailored;
	}

	statement = make_plan(route, with_instants_as_estimates(parameters), false)
					.statement;
	if (kept && kept->untaken_tailorings++ < MAX_TEMPLATE_TRIES)
	{
		MemoryContext caller =
			MemoryContextSwitchTo(by_memo_context(route->memo));

		kept->tailored = copyObject(statement);
		kept->tailored_to = copyParamList(parameters);
		MemoryContextSwitchTo(caller);
	}
	return statement;
}

/*
 * A plan that yields all rows for no more than the other takes to yield those
 * that are sure to be read.  NULL if there is none, or too little to gain.
 */
PlannedStmt *
by_local_plan_for_all_rows(const ByRoute *route, ParamListInfo parameters,
						   const PlannedStmt *piecemeal)
{
	const Plan *top = piecemeal->planTree;
	PlannedStmt *statement;
	Cost unavoidable;

	/* Starting workers for each rescan would cost more than they save. */
	if (top->total_cost <= parallel_setup_cost ||
		!bms_is_empty(route->scan->scan.plan.extParam))
		return NULL;
	unavoidable = by_consumer_reads_all(route->scan) ? top->total_cost
													 : top->startup_cost;
	if (unavoidable <= parallel_setup_cost)
		return NULL;
	statement = make_plan(route, parameters, true).statement;
	return statement->planTree->total_cost <= unavoidable ? statement : NULL;
}

/* Can the copies run the statement as the remote would? */
bool
by_local_is_possible(const ByRoute *route)
{
	return find_own_plan(route) != NULL || by_translation_is_certain(route) ||
		   find_lookup_plan(route) != NULL || by_translation_succeeds(route);
}

/* NULL if the copies cannot run the statement, which is then bypassed. */
const PlannedStmt *
by_local_plan(const ByRoute *route)
{
	return by_local_is_possible(route) ? by_local_plan_general(route).statement
									   : NULL;
}
