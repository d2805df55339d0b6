/*-------------------------------------------------------------------------
 *
 * slicing.c
 *	  Whether slices hold all the rows that a scan needs.
 *
 * They do if, for each mention of the table, all the ranges that one of its
 * keys can lie in are cached.  Where that depends on parameters, it is shown
 * again for each of their values.
 *
 *-------------------------------------------------------------------------
 */
#include "postgres.h"

#include "lib/stringinfo.h"
#include "miscadmin.h"
#include "utils/builtins.h"
#include "utils/lsyscache.h"
#include "utils/memutils.h"

#include "accounts/rent.h"
#include "executor/slicing.h"
#include "statement/conditions.h"

#define USUAL_WANTS 3

struct BySlicing
{
	BySliceMap *offered; /* the keys, from the look at whole columns */
	BySliceMap *held;	 /* the slices, from the look at those */
	ByReason whole_reason;
	List *constants;
	bool uses_values;
	bool has_lost_count; /* of the ranges that it has read */
	MemoryContext scratch;
};

/* The rows that one mention of a table needs. */
typedef struct Confinement
{
	int need;
	List *sets; /* one for each key that confines them */
} Confinement;

static List *
sets_by_key(const ByRowConditions *conditions, List *keys,
			ByBindings *bindings)
{
	List *sets = NIL;
	ListCell *cell;

	foreach(cell, keys)
	{
		const ByKey *key = lfirst(cell);
		ListCell *attnum;
		ListCell *test;
		List *set;

		forboth(attnum, conditions->attnums, test, conditions->tests)
		{
			if (lfirst_int(attnum) == key->attnum &&
				by_test_ranges(lfirst(test), key->attnum, key->kind, bindings,
							   &set))
				sets = lappend(sets, set);
		}
	}
	return sets;
}

/* A Confinement for each mention. */
static List *
confine(const ByRoute *route, ParamListInfo values)
{
	BySlicing *slicing = route->slicing;
	ByBindings bindings = {route->remote.sql, slicing->constants, values};
	List *mentions = NIL;
	ListCell *cell;

	foreach(cell,
			by_memo_conditions(route->memo, route->shape, route->remote.sql))
	{
		const ByRowConditions *conditions = lfirst(cell);
		Confinement *mention = palloc(sizeof(Confinement));

		mention->need = conditions->need;
		mention->sets = sets_by_key(
			conditions, slicing->offered[conditions->need].keys, &bindings);
		mentions = lappend(mentions, mention);
	}
	slicing->uses_values |= bindings.uses_values;
	return mentions;
}

static bool
is_confined(List *mentions, int need)
{
	ListCell *cell;

	foreach(cell, mentions)
	{
		const Confinement *mention = lfirst(cell);

		if (mention->need == need && mention->sets == NIL)
			return false;
	}
	return true;
}

static bool
lies_within(List *mentions, int need, List *rows)
{
	ListCell *cell;

	foreach(cell, mentions)
	{
		const Confinement *mention = lfirst(cell);
		bool is_within = mention->need != need;
		ListCell *set;

		foreach(set, mention->sets)
			is_within = is_within || by_ranges_contain(rows, lfirst(set));
		if (!is_within)
			return false;
	}
	return true;
}

/* False if there is no room for it. */
static bool
add_want(ByNeed *need, int mention, const ByRange *range)
{
	for (int i = 0; i < need->nwants; i++)
	{
		ByWant *want = &need->wants[i];

		if (want->mention != mention ||
			!by_range_overlaps(&want->range, range))
			continue;
		if (by_cut_compare(&range->low, &want->range.low) < 0)
			want->range.low = range->low;
		if (by_cut_compare(&range->high, &want->range.high) > 0)
			want->range.high = range->high;
		return true;
	}
	if (need->nwants == BY_MAX_WANTS)
		return false;
	if (need->nwants == USUAL_WANTS)
		need->wants = repalloc(need->wants, BY_MAX_WANTS * sizeof(ByWant));
	need->wants[need->nwants++] = (ByWant){(int16) mention, *range};
	return true;
}

/* Notes the ranges that the scan is to pay for. */
static void
add_wants(const ByRoute *route, List *mentions)
{
	ListCell *cell;

	foreach(cell, mentions)
	{
		const Confinement *mention = lfirst(cell);
		ByNeed *need = &route->needs.tables[mention->need];
		bool has_room = mention->sets != NIL;
		ListCell *set;
		ListCell *range;

		if (!need->foreign->is_sliced)
			continue;
		foreach(set, mention->sets)
		{
			foreach(range, has_room ? lfirst(set) : NIL)
				has_room =
					has_room &&
					add_want(need, foreach_current_index(cell), lfirst(range));
		}
		route->slicing->has_lost_count |= !has_room;
	}
}

/* Has the route need slices of each table that they could serve, if any. */
static bool
need_slices(ByRoute *route, List *mentions)
{
	const ByNeeds *whole = &route->shape->needs;
	int nsliced = 0;

	for (int i = 0; i < whole->ntables && nsliced < BY_MAX_SLICED_TABLES; i++)
	{
		ByNeed *need;

		if (!is_confined(mentions, i))
			continue;
		if (nsliced++ == 0)
			route->needs.tables =
				memcpy(palloc(whole->ntables * sizeof(ByNeed)), whole->tables,
					   whole->ntables * sizeof(ByNeed));
		need = &route->needs.tables[i];
		need->foreign = need->foreign->twin;
		need->wants = palloc(USUAL_WANTS * sizeof(ByWant));
	}
	route->slicing->has_lost_count = false;
	add_wants(route, mentions);
	return nsliced > 0;
}

/* Adds what the rows lack to what the columns do. */
static void
judge_rows(const ByRoute *route, List *mentions, ByReason *reason)
{
	for (int i = 0; i < route->needs.ntables; i++)
	{
		const ByNeed *need = &route->needs.tables[i];
		const BySliceMap *map = &route->slicing->held[i];
		ByCause cause =
			map->is_backing_off ? BY_CAUSE_BACKING_OFF : BY_CAUSE_MISSING;

		if (!need->foreign->is_sliced || lies_within(mentions, i, map->cached))
			continue;
		if (lies_within(mentions, i, map->coming))
			cause = BY_CAUSE_LOADING;
		if (cause == BY_CAUSE_LOADING && by_cause_is_absence(reason->cause))
			continue;
		*reason =
			(ByReason){cause, need->foreign->relation, .is_sliced = true};
		if (need->nwants > 0)
			reason->slice_key = need->wants[0].range.attnum;
	}
}

static bool
has_slices_to_pay_for(const ByRoute *route)
{
	for (int i = 0; i < route->needs.ntables; i++)
	{
		const ByNeed *need = &route->needs.tables[i];

		if (need->foreign->is_sliced && need->nwants == 0)
			return false;
	}
	return !route->slicing->has_lost_count;
}

/* Replaces the route's needs, and the coverage, if slices do better. */
static void
try_slices(ByRoute *route, ParamListInfo values, ByCoverage *coverage)
{
	List *mentions = confine(route, values);
	ByCoverage sliced;
	ByCause cause;

	if (!need_slices(route, mentions))
		return;
	by_coverage_read(&sliced, &route->needs, route->shape->id);
	route->slicing->held = sliced.slices;
	cause = sliced.reason.cause;
	if (cause == BY_CAUSE_NONE || by_cause_is_chargeable(cause))
		judge_rows(route, mentions, &sliced.reason);

	if (by_cause_is_absence(sliced.reason.cause) &&
		(coverage->reason.cause == BY_CAUSE_LOADING ||
		 !has_slices_to_pay_for(route)))
		route->needs = route->shape->needs;
	else
		*coverage = sliced;
}

/* Follows a look at the whole columns. */
void
by_slicing_consult(ByRoute *route, ByCoverage *coverage)
{
	MemoryContext caller;

	if (coverage->slices == NULL)
	{
		route->slicing = NULL;
		return;
	}
	caller = MemoryContextSwitchTo(route->context);
	route->slicing = palloc(sizeof(BySlicing));
	*route->slicing =
		(BySlicing){coverage->slices, .whole_reason = coverage->reason,
					.constants = by_shape_constants(route->remote.sql)};
	try_slices(route, route->values, coverage);
	MemoryContextSwitchTo(caller);
}

/* A table whose slices may turn out to serve once the values are known. */
const ByForeignTable *
by_slicing_hinges_on_values(const ByRoute *route)
{
	if (!by_slicing_wants_values(route) || route->values)
		return NULL;
	for (int i = 0; i < route->needs.ntables; i++)
	{
		if (route->slicing->offered[i].has_slices)
			return route->shape->needs.tables[i].foreign->twin;
	}
	return NULL;
}

static MemoryContext
enter_scratch(const ByRoute *route)
{
	BySlicing *slicing = route->slicing;

	if (slicing->scratch == NULL)
		slicing->scratch = AllocSetContextCreate(
			route->context, "bypass_yield ranges", ALLOCSET_SMALL_SIZES);
	MemoryContextReset(slicing->scratch);
	return MemoryContextSwitchTo(slicing->scratch);
}

/* For a hit, before each time that it runs. */
bool
by_slicing_still_covers(ByRoute *route, ParamListInfo values)
{
	MemoryContext caller;
	List *mentions;
	bool covers = true;

	if (route->slicing == NULL || !route->slicing->uses_values)
		return true;
	caller = enter_scratch(route);
	mentions = confine(route, values);
	for (int i = 0; i < route->needs.ntables; i++)
		covers &= !by_route_table(route, i)->is_sliced ||
				  lies_within(mentions, i, route->slicing->held[i].cached);
	if (covers)
		add_wants(route, mentions);
	MemoryContextSwitchTo(caller);
	return covers;
}

/* For a hit that they no longer cover. */
void
by_slicing_leave(ByRoute *route)
{
	int position = 0;

	while (!by_route_table(route, position)->is_sliced)
		position++;
	by_route_bypass(route, BY_CAUSE_MISSING, by_route_table(route, position));
	route->values = NULL;
}

/* For a bypass: do its parameters say which slices it pays for? */
bool
by_slicing_wants_values(const ByRoute *route)
{
	return route->slicing && route->slicing->uses_values &&
		   by_cause_is_absence(route->reason.cause);
}

/* If so, this is told of them before each time that it runs. */
void
by_slicing_note_bypass(ByRoute *route, ParamListInfo values)
{
	ByCoverage coverage = {.reason = route->reason,
						   .slack_bytes = route->slack_bytes};
	MemoryContext caller;

	if (route->values == NULL)
	{
		caller = MemoryContextSwitchTo(route->context);
		route->values = values;
		route->needs = route->shape->needs;
		try_slices(route, values, &coverage);
		route->slack_bytes = coverage.slack_bytes;
		if (by_cause_is_absence(coverage.reason.cause))
			route->reason = coverage.reason;
	}
	else
	{
		caller = enter_scratch(route);
		add_wants(route, confine(route, values));
	}
	MemoryContextSwitchTo(caller);
	if (route->slicing->has_lost_count)
	{
		route->needs = route->shape->needs;
		route->slicing = NULL;
	}
}

/*
 * The route's reason, with how far it is from paying.  Slices that have no
 * price yet say less than whole columns that have one.
 */
ByReason
by_slicing_explain(const ByRoute *route)
{
	ByReason reason = route->reason;
	ByReason whole;

	if (reason.cause != BY_CAUSE_MISSING)
		return reason;
	reason.verdict = by_rent_standing(&route->needs);
	if (reason.verdict.outcome != BY_UNPRICED || route->slicing == NULL)
		return reason;
	whole = route->slicing->whole_reason;
	whole.verdict = by_rent_standing(&route->shape->needs);
	return whole.verdict.outcome != BY_UNPRICED ? whole : reason;
}

static void
append_wants(StringInfo text, const ByNeed *need, bool shows_bounds)
{
	Oid relation = need->foreign->relation;

	appendStringInfo(text, "%s%s: ", text->len > 0 ? "; " : "",
					 quote_identifier(get_rel_name(relation)));
	for (int i = 0; i < (shows_bounds ? need->nwants : 1); i++)
	{
		const ByRange *range = &need->wants[i].range;
		const char *key =
			quote_identifier(get_attname(relation, range->attnum, false));

		appendStringInfo(text, "%s%s", i > 0 ? ", " : "",
						 shows_bounds ? by_range_text(range, key)
									  : psprintf("(some values of %s)", key));
	}
}

/*
 * The rows that it needs of slices, for EXPLAIN.  NULL if there are none.  A
 * parameter may come from a table that the user cannot read.
 */
char *
by_slicing_describe(const ByRoute *route)
{
	StringInfoData text;

	initStringInfo(&text);
	for (int i = 0; i < route->needs.ntables; i++)
	{
		if (route->needs.tables[i].nwants > 0)
			append_wants(&text, &route->needs.tables[i],
						 !route->slicing->uses_values || superuser());
	}
	return text.len > 0 ? text.data : NULL;
}
