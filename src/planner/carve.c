/*-------------------------------------------------------------------------
 *
 * carve.c
 *	  Finds the largest queries within a statement that can be shipped.
 *
 * From the top down, each query is tried whole, then without its last step,
 * and then by the items of its FROM clause.  A placeholder takes the place of
 * each that passes.  Single tables are left to paths.c.
 *
 *-------------------------------------------------------------------------
 */
#include "postgres.h"

#include "miscadmin.h"
#include "nodes/nodeFuncs.h"
#include "parser/parsetree.h"

#include "planner/carve.h"
#include "planner/fdw_reach.h"
#include "planner/gather.h"
#include "planner/inputs.h"
#include "planner/peel.h"
#include "planner/placeholder.h"
#include "planner/sources.h"

typedef enum Position
{
	AT_TOP,
	IN_FROM,
	GATHERED,
	IN_APPEND,
	IN_EXISTS,
	ELSEWHERE
} Position;

typedef struct Note
{
	ByPlanning *planning;
	const char *obstacle;
} Note;

static void carve_query(ByPlanning *planning, Query *query, Position position);

static bool
reads_one_item(const Query *query)
{
	List *items = query->jointree->fromlist;

	return !query->hasSubLinks && list_length(items) == 1 &&
		   IsA(linitial(items), RangeTblRef);
}

/*
 * A correlated query would be sent for each outer row, where the planner might
 * have made a join.  The branches of an append move no more apart, and can
 * then hit one by one, or be run at once by postgres_fdw.
 */
static bool
is_worth_shipping(Query *query, Position position, const ByReach *reach)
{
	if (query->setOperations && by_only_appends(query->setOperations) &&
		!query->limitCount && !query->cteList)
		return false;
	if (position == AT_TOP)
		return true;
	if ((position == IN_EXISTS ||
		 (position != ELSEWHERE && by_is_flat(query))) &&
		by_refers_outside((Node *) query))
		return false;
	if (by_is_flat(query) && reads_one_item(query))
		return false;
	if (!reach->is_within || reach->asks_estimates)
		return true;
	return !(position == IN_APPEND && reach->is_async) &&
		   (reach->ntables > 1 || reach->groups);
}

static ByDraft
try_to_ship(ByPlanning *planning, Query *query, ByPeeled peeled,
			bool keeps_order)
{
	ByPlaceholder placeholder = {planning};
	List *inputs;

	placeholder.query = by_inputs_lift(peeled.inner, &inputs);
	placeholder.draft =
		by_draft_whole(by_planning_memo(planning), placeholder.query);
	planning->has_objection |= placeholder.draft.is_objected;
	if (placeholder.draft.obstacle == NULL)
		by_placeholder_install(query, &placeholder, inputs, peeled.targets,
							   keeps_order);
	return placeholder.draft;
}

static void
note_obstacle(Query *query, RangeTblEntry *entry, void *context)
{
	const Note *note = context;
	ByPlanning *planning = note->planning;

	if (!by_is_foreign_table(entry))
		return;
	planning->kept_tables = lappend_oid(planning->kept_tables, entry->relid);
	planning->obstacles =
		lappend(planning->obstacles, unconstify(char *, note->obstacle));
}

/*
 * If postgres_fdw may ship what we cannot, or the remote is known to differ,
 * taking the tables from postgres_fdw could change the answer or move more.
 * Otherwise, returns whether the items of its FROM clause are left to try.
 */
static bool
ship_what_can_be(ByPlanning *planning, Query *query, Position position)
{
	ByReach reach = by_fdw_reach(by_planning_memo(planning), query);
	ByPeeled peeled;
	ByDraft draft;
	bool is_objected;

	if (!is_worth_shipping(query, position, &reach))
		return !reach.is_within || by_refers_outside((Node *) query);

	/* Its expressions stay here, to be computed for the rows that are kept. */
	peeled = by_peel_nothing(query);
	if (position != AT_TOP && position != ELSEWHERE && by_is_flat(query) &&
		(by_reads_late_outputs(query) || !by_peel(query, false, &peeled)))
		return true;

	draft = try_to_ship(planning, query, peeled, false);
	if (draft.obstacle == NULL)
		return false;
	by_visit_relations(query, note_obstacle,
					   &(Note){planning, draft.obstacle});
	is_objected = draft.is_objected;
	planning->is_spoilt |= reach.is_within && is_objected;
	if (reach.is_within && (is_objected || reach.reduces))
		return false;

	for (int with_order = 0; with_order <= 1; with_order++)
	{
		if (!by_peel(query, with_order, &peeled))
			continue;
		draft = try_to_ship(planning, query, peeled, with_order);
		if (draft.obstacle == NULL)
			return false;
		is_objected |= draft.is_objected;
	}
	return !is_objected && !reach.is_within;
}

static bool
carve_sublinks(Node *node, ByPlanning *planning)
{
	if (node == NULL || IsA(node, Query))
		return false;
	if (IsA(node, SubLink))
		carve_query(planning, (Query *) ((SubLink *) node)->subselect,
					((SubLink *) node)->subLinkType == EXISTS_SUBLINK
						? IN_EXISTS
						: ELSEWHERE);
	return expression_tree_walker(node, carve_sublinks, planning);
}

static Position
position_within(const Query *query)
{
	if (query->commandType == CMD_INSERT)
		return AT_TOP;
	return query->setOperations ? IN_APPEND : IN_FROM;
}

static void
carve_query(ByPlanning *planning, Query *query, Position position)
{
	int nentries = list_length(query->rtable);
	ListCell *cell;

	check_stack_depth();
	if (query->commandType == CMD_SELECT &&
		OidIsValid(by_main_server(query)) &&
		ship_what_can_be(planning, query, position) && position != GATHERED)
		by_gather_remote_items(planning, query);

	foreach(cell, query->cteList)
		carve_query(planning,
					(Query *) lfirst_node(CommonTableExpr, cell)->ctequery,
					IN_FROM);
	foreach(cell, query->rtable)
	{
		const RangeTblEntry *entry = lfirst(cell);

		if (entry->rtekind == RTE_SUBQUERY)
			carve_query(planning, entry->subquery,
						foreach_current_index(cell) < nentries
							? position_within(query)
							: GATHERED);
	}
	if (query->hasSubLinks)
		(void) query_tree_walker(query, carve_sublinks, planning,
								 QTW_IGNORE_JOINALIASES);
}

/* Changes the statement in place. */
void
by_carve(ByPlanning *planning, Query *statement)
{
	carve_query(planning, statement, AT_TOP);
}
