/*-------------------------------------------------------------------------
 *
 * gather.c
 *	  Gathers the remote items of a FROM clause into subqueries.
 *
 * In a query that cannot be shipped whole, items that are joined to each other
 * by inner joins and shippable conditions still can.  They move into a new
 * subquery with those conditions, and carve.c goes on from there.
 *
 *-------------------------------------------------------------------------
 */
#include "postgres.h"

#include "miscadmin.h"
#include "nodes/makefuncs.h"
#include "nodes/nodeFuncs.h"
#include "optimizer/optimizer.h"
#include "optimizer/tlist.h"
#include "parser/parsetree.h"
#include "rewrite/rewriteManip.h"

#include "compat.h"
#include "planner/draft.h"
#include "planner/gather.h"
#include "planner/inputs.h"
#include "planner/sources.h"

/* Items under inner joins, whose conditions can be tested in any order. */
typedef struct Domain
{
	List *items;
	List *conditions;
} Domain;

typedef struct Gathering
{
	Bitmapset *members; /* range table indexes */
	List *conditions;
} Gathering;

/* A walk over the columns of one query, from within its subqueries too. */
typedef struct ColumnWalk
{
	void (*visit)(Var *var, struct ColumnWalk *walk);
	Index depth;
	Bitmapset *relids;
	const Bitmapset *members;
	Query *subquery;
	int rtindex; /* of the subquery */
	bool has_outer_column;
} ColumnWalk;

static bool
walk_columns(Node *node, ColumnWalk *walk)
{
	if (node == NULL)
		return false;
	if (IsA(node, Var))
	{
		if (((Var *) node)->varlevelsup == walk->depth)
			walk->visit((Var *) node, walk);
		walk->has_outer_column |= ((Var *) node)->varlevelsup > walk->depth;
		return false;
	}
	if (!IsA(node, Query))
		return expression_tree_walker(node, walk_columns, walk);
	walk->depth++;
	(void) query_tree_walker((Query *) node, walk_columns, walk, 0);
	walk->depth--;
	return false;
}

static void
note_relid(Var *var, ColumnWalk *walk)
{
	walk->relids = bms_add_member(walk->relids, var->varno);
}

static void
note_whole_row(Var *var, ColumnWalk *walk)
{
	if (var->varattno <= 0)
		note_relid(var, walk);
}

/* The subquery has the members in their order, and nothing else. */
static void
point_into_subquery(Var *var, ColumnWalk *walk)
{
	var->varno =
		bms_member_index(unconstify(Bitmapset *, walk->members), var->varno) +
		1;
	var->varnosyn = var->varno;
	var->varattnosyn = var->varattno;
}

static void
point_at_subquery(Var *var, ColumnWalk *walk)
{
	List **outputs = &walk->subquery->targetList;
	TargetEntry *output;
	Var *column;

	if (!bms_is_member(var->varno, walk->members))
		return;
	column = makeVar(var->varno, var->varattno, var->vartype, var->vartypmod,
					 var->varcollid, 0);
	point_into_subquery(column, walk);
	output = tlist_member((Expr *) column, *outputs);
	if (output == NULL)
	{
		output = makeTargetEntry(
			(Expr *) column, (AttrNumber) (list_length(*outputs) + 1),
			get_rte_attribute_name(
				rt_fetch(column->varno, walk->subquery->rtable),
				column->varattno),
			false);
		*outputs = lappend(*outputs, output);
	}
	var->varno = walk->rtindex;
	var->varnosyn = walk->rtindex;
	var->varattno = var->varattnosyn = output->resno;
}

/* With no outputs yet. */
static Query *
make_subquery(Query *query, const Gathering *group)
{
	Query *subquery = makeNode(Query);
	Node *condition =
		(Node *) make_ands_explicit(copyObject(group->conditions));
	ColumnWalk walk = {point_into_subquery, .members = group->members};
	List *items = NIL;
	int member = -1;

	while ((member = bms_next_member(group->members, member)) >= 0)
	{
		by_keep_relation(subquery, query, rt_fetch(member, query->rtable));
		items =
			lappend(items, by_entry_reference(list_length(subquery->rtable)));
	}
	(void) walk_columns(condition, &walk);
	subquery->commandType = CMD_SELECT;
	subquery->hasSubLinks = checkExprHasSubLink(condition);
	subquery->jointree = makeFromExpr(items, condition);
	return subquery;
}

static bool
can_ship(ByPlanning *planning, Query *query, const Gathering *group)
{
	List *inputs;
	Query *lifted = by_inputs_lift(make_subquery(query, group), &inputs);

	return by_draft_whole(by_planning_memo(planning), lifted).obstacle == NULL;
}

static void
add_conditions(Domain *domain, Node *condition)
{
	ListCell *cell;

	if (!is_andclause(condition))
	{
		if (condition)
			domain->conditions = lappend(domain->conditions, condition);
		return;
	}
	foreach(cell, ((BoolExpr *) condition)->args)
		add_conditions(domain, lfirst(cell));
}

static void
add_items(Domain *domain, Node *node)
{
	ListCell *cell;

	check_stack_depth();
	if (IsA(node, FromExpr))
	{
		foreach(cell, ((FromExpr *) node)->fromlist)
			add_items(domain, lfirst(cell));
		add_conditions(domain, ((FromExpr *) node)->quals);
	}
	else if (IsA(node, JoinExpr) &&
			 ((JoinExpr *) node)->jointype == JOIN_INNER)
	{
		add_items(domain, ((JoinExpr *) node)->larg);
		add_items(domain, ((JoinExpr *) node)->rarg);
		add_conditions(domain, ((JoinExpr *) node)->quals);
	}
	else
		domain->items = lappend(domain->items, node);
}

static Bitmapset *
find_candidates(Query *query, const Domain *domain)
{
	ColumnWalk whole_rows = {note_whole_row};
	Bitmapset *candidates = NULL;
	ListCell *cell;

	foreach(cell, domain->items)
	{
		int rtindex = IsA(lfirst(cell), RangeTblRef)
						  ? lfirst_node(RangeTblRef, cell)->rtindex
						  : 0;
		const RangeTblEntry *entry =
			rtindex ? rt_fetch(rtindex, query->rtable) : NULL;

		if (entry && (by_is_foreign_table(entry) ||
					  (entry->rtekind == RTE_SUBQUERY &&
					   OidIsValid(by_main_server(entry->subquery)) &&
					   !by_has_late_outputs(entry) &&
					   !by_refers_outside((Node *) entry->subquery))))
			candidates = bms_add_member(candidates, rtindex);
	}
	if (candidates)
		(void) query_tree_walker(query, walk_columns, &whole_rows, 0);
	return bms_del_members(candidates, whole_rows.relids);
}

/* Merges the new group with those that share a member with it. */
static List *
add_group(List *groups, Gathering *group)
{
	ListCell *cell;

	foreach(cell, groups)
	{
		const Gathering *other = lfirst(cell);

		if (!bms_overlap(group->members, other->members))
			continue;
		group->members = bms_add_members(group->members, other->members);
		group->conditions =
			list_concat_copy(other->conditions, group->conditions);
		groups = foreach_delete_current(groups, cell);
	}
	return lappend(groups, group);
}

/*
 * Only joins and sublinks are taken.  The planner brings the other conditions
 * later, with those that it has derived.  One on an outer query's column stays
 * out, since the planner may make a join of it.
 */
static List *
find_groups(ByPlanning *planning, Query *query, Domain *domain)
{
	Bitmapset *candidates = find_candidates(query, domain);
	List *groups = NIL;
	ListCell *cell;

	foreach(cell, candidates ? domain->conditions : NIL)
	{
		ColumnWalk whole_rows = {note_whole_row};
		ColumnWalk walk = {note_relid};
		Gathering *group = palloc(sizeof(Gathering));
		Node *condition;

		/* The whole row of a join can be flattened only by the planner. */
		(void) walk_columns(lfirst(cell), &whole_rows);
		if (whole_rows.relids)
			continue;
		condition = lfirst(cell) =
			by_flatten_join_aliases(query, lfirst(cell));
		(void) walk_columns(condition, &walk);
		*group = (Gathering){walk.relids, list_make1(condition)};
		if (!walk.has_outer_column && walk.relids &&
			bms_is_subset(walk.relids, candidates) &&
			(bms_num_members(walk.relids) > 1 ||
			 checkExprHasSubLink(condition)) &&
			can_ship(planning, query, group))
			groups = add_group(groups, group);
	}
	return groups;
}

/* Empty entries hold the members' places. */
static void
move_group(Query *query, Domain *domain, const Gathering *group)
{
	RangeTblEntry *entry = makeNode(RangeTblEntry);
	ColumnWalk walk = {point_at_subquery, .members = group->members,
					   .subquery = make_subquery(query, group),
					   .rtindex = list_length(query->rtable) + 1};
	ListCell *cell;

	foreach(cell, domain->items)
	{
		if (IsA(lfirst(cell), RangeTblRef) &&
			bms_is_member(lfirst_node(RangeTblRef, cell)->rtindex,
						  group->members))
			domain->items = foreach_delete_current(domain->items, cell);
	}

	/* The planner needs an item before any LATERAL one that reads it. */
	domain->items = lcons(by_entry_reference(walk.rtindex), domain->items);
	domain->conditions =
		list_difference_ptr(domain->conditions, group->conditions);
	for (int member = -1;
		 (member = bms_next_member(group->members, member)) >= 0;)
		*rt_fetch(member, query->rtable) =
			(RangeTblEntry){.type = T_RangeTblEntry,
							.rtekind = RTE_RESULT,
							.eref = makeAlias("moved", NIL)};

	(void) walk_columns((Node *) domain->conditions, &walk);
	(void) query_tree_walker(query, walk_columns, &walk, 0);
	entry->rtekind = RTE_SUBQUERY;
	entry->subquery = walk.subquery;
	entry->inFromCl = true;
	entry->eref = makeAlias("part", NIL);
	foreach(cell, walk.subquery->targetList)
		entry->eref->colnames =
			lappend(entry->eref->colnames,
					makeString(lfirst_node(TargetEntry, cell)->resname));
	query->rtable = lappend(query->rtable, entry);
}

static void
gather_domain(ByPlanning *planning, Query *query, Node **link)
{
	Domain domain = {0};
	bool has_moved = false;
	ListCell *cell;

	add_items(&domain, *link);
	foreach(cell, domain.items)
	{
		if (!IsA(lfirst(cell), JoinExpr))
			continue;
		gather_domain(planning, query, &lfirst_node(JoinExpr, cell)->larg);
		gather_domain(planning, query, &lfirst_node(JoinExpr, cell)->rarg);
	}
	foreach(cell, find_groups(planning, query, &domain))
	{
		if (!can_ship(planning, query, lfirst(cell)))
			continue;
		move_group(query, &domain, lfirst(cell));
		has_moved = true;
	}
	if (has_moved)
		*link = (Node *) makeFromExpr(
			domain.items, (Node *) make_ands_explicit(domain.conditions));
}

void
by_gather_remote_items(ByPlanning *planning, Query *query)
{
	gather_domain(planning, query, (Node **) &query->jointree);
}
