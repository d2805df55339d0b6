/*-------------------------------------------------------------------------
 *
 * offer.c
 *	  Works out the statement for one relation of the planner's.
 *
 * By now the planner has flattened views, derived conditions and seen which
 * columns are read.  So a statement is finished only here, for a placeholder
 * as for a foreign table: the columns that are read, under the conditions
 * that can be shipped, and perhaps for the keys of a local relation.
 *
 *-------------------------------------------------------------------------
 */
#include "postgres.h"

#include "nodes/makefuncs.h"
#include "nodes/nodeFuncs.h"
#include "optimizer/optimizer.h"
#include "parser/parsetree.h"

#include "compat.h"
#include "planner/fdw_reach.h"
#include "planner/inputs.h"
#include "planner/offer.h"
#include "planner/sources.h"
#include "shmem/hints.h"

typedef struct Subject
{
	ByMemo *memo;
	RelOptInfo *rel;
	Query *base;				   /* its only entry is what is read */
	const ByForeignTable *foreign; /* the first table */
} Subject;

static Query *
make_base(RangeTblEntry *entry)
{
	Query *query = makeNode(Query);

	query->commandType = CMD_SELECT;
	query->rtable = list_make1(entry);
	query->jointree = makeFromExpr(list_make1(by_entry_reference(1)), NULL);
	return query;
}

static Query *
make_query(const Subject *subject, List *outputs, List *conditions)
{
	Query *query = makeNode(Query);
	ListCell *cell;

	*query = *subject->base;
	query->jointree = makeFromExpr(
		query->jointree->fromlist,
		conditions ? (Node *) make_ands_explicit(conditions) : NULL);
	foreach(cell, outputs)
	{
		const Var *var = lfirst(cell);

		query->targetList = lappend(
			query->targetList,
			makeTargetEntry(
				(Expr *) makeVar(1, var->varattno, var->vartype,
								 var->vartypmod, var->varcollid, 0),
				(AttrNumber) (foreach_current_index(cell) + 1), NULL, false));
	}
	return query;
}

/* In the order of their numbers. */
static int
compare_columns(const ListCell *a, const ListCell *b)
{
	return lfirst_node(Var, a)->varattno - lfirst_node(Var, b)->varattno;
}

static List *
columns_read(const RelOptInfo *rel, List *shipped)
{
	List *expressions = list_copy(rel->reltarget->exprs);
	List *columns = NIL;
	ListCell *cell;

	foreach(cell, list_difference_ptr(rel->baserestrictinfo, shipped))
		expressions =
			lappend(expressions, lfirst_node(RestrictInfo, cell)->clause);
	foreach(cell,
			pull_var_clause((Node *) expressions, PVC_RECURSE_PLACEHOLDERS))
	{
		if (lfirst_node(Var, cell)->varno == (int) rel->relid)
			columns = list_append_unique(columns, lfirst(cell));
	}
	list_sort(columns, compare_columns);
	return columns;
}

static List *
lift_conditions(const Subject *subject, List *clauses, List **inputs)
{
	List *conditions = NIL;
	ListCell *cell;

	foreach(cell, clauses)
		conditions = lappend(
			conditions, by_inputs_lift_condition(
							(Node *) lfirst_node(RestrictInfo, cell)->clause,
							subject->rel->relid, inputs));
	return conditions;
}

/* A query without conditions needs no SELECT around it. */
static void
draft_unwrapped(const Subject *subject, const ByPlaceholder *placeholder,
				ByOffer *offer)
{
	int count = by_output_count(placeholder->query);
	ByNeedLevel *needs = by_needs_make(count, BY_UNREAD);
	ListCell *cell;

	if (list_length(offer->outputs) == count)
	{
		offer->draft = placeholder->draft;
		return;
	}
	foreach(cell, offer->outputs)
		needs[lfirst_node(Var, cell)->varattno - 1] = BY_HANDED_ON;
	offer->draft = by_draft(subject->memo, placeholder->query, needs);
	offer->outputs = NIL;
	for (int i = 0; i < count; i++)
	{
		if (needs[i] != BY_UNREAD)
			offer->outputs =
				lappend(offer->outputs,
						makeVarFromTargetEntry(
							(int) subject->rel->relid,
							list_nth(placeholder->query->targetList, i)));
	}
}

static ByOffer *
make_offer(const Subject *subject, const ByPlaceholder *placeholder,
		   List *inputs, List *shipped, ByKeyJoin *keys)
{
	ByOffer *offer = palloc(sizeof(ByOffer));
	List *conditions;

	*offer = (ByOffer){.inputs = list_copy(inputs),
					   .outputs = columns_read(subject->rel, shipped),
					   .shipped = shipped,
					   .keys = keys};
	conditions = lift_conditions(subject, shipped, &offer->inputs);
	if (keys)
		offer->draft = by_draft_whole(
			subject->memo,
			make_query(subject, offer->outputs,
					   lappend(list_copy(conditions),
							   by_key_join_condition(keys, subject->rel->relid,
													 &offer->inputs))));
	else if (placeholder && conditions == NIL)
		draft_unwrapped(subject, placeholder, offer);
	else
		offer->draft = by_draft_whole(
			subject->memo, make_query(subject, offer->outputs, conditions));
	offer->query = make_query(subject, offer->outputs, conditions);
	return offer;
}

static bool
can_ship(const Subject *subject, RestrictInfo *clause)
{
	List *inputs = NIL;
	Query *query = make_query(
		subject, NIL, lift_conditions(subject, list_make1(clause), &inputs));

	return by_draft_whole(subject->memo, query).obstacle == NULL;
}

static bool
keys_may_pay(const ByOffer *offer)
{
	int64 bytes;

	if (offer->draft.obstacle)
		return false;
	return !by_hint_read(
			   by_part_hint_key(offer->draft.part, BY_HINT_UNKEYED_BYTES),
			   &bytes) ||
		   bytes >= BY_LEAST_BYTES_WORTH_KEYS;
}

/*
 * NULL if postgres_fdw would ship a condition that we cannot.  Testing that
 * here would move more, and might give another answer.
 */
static ByOffer *
best_offer(const Subject *subject, PlannerInfo *root,
		   const ByPlaceholder *placeholder, List *inputs)
{
	ByKeyJoin *keys = by_key_join_find(root, subject->rel);
	bool ships_more = false;
	ByOffer *offer = NULL;
	List *shipped = NIL;
	ListCell *cell;

	foreach(cell, subject->rel->baserestrictinfo)
	{
		RestrictInfo *clause = lfirst(cell);
		bool fdw_ships =
			by_fdw_ships((Node *) clause->clause, subject->foreign);

		if (clause->pseudoconstant)
			continue;
		if (can_ship(subject, clause))
		{
			shipped = lappend(shipped, clause);
			ships_more |= !fdw_ships;
		}
		else if (fdw_ships)
			return NULL;
	}

	if (keys)
		offer = make_offer(subject, placeholder, inputs, shipped, keys);
	if (offer == NULL || !keys_may_pay(offer))
		offer = make_offer(subject, placeholder, inputs, shipped, NULL);
	offer->ships_more = ships_more;
	return offer->draft.obstacle ? NULL : offer;
}

/* The statement around it checks the privileges. */
ByOffer *
by_offer_for_table(ByMemo *memo, PlannerInfo *root, RelOptInfo *rel)
{
	const RangeTblEntry *table = planner_rt_fetch(rel->relid, root);
	RangeTblEntry *entry = by_relation_entry(table->relid, table->eref);
	Subject subject = {
		memo, rel, make_base(entry),
		by_memo_table(memo, table->relid, by_effective_user(rel->userid))};

	by_set_entry_user(subject.base, entry, rel->userid);
	return best_offer(&subject, root, NULL, NIL);
}

ByOffer *
by_offer_for_placeholder(PlannerInfo *root, RelOptInfo *rel,
						 const ByPlaceholder *placeholder, List *inputs)
{
	RangeTblEntry *entry = makeNode(RangeTblEntry);
	Subject subject = {by_planning_memo(placeholder->planning), rel,
					   make_base(entry), linitial(placeholder->draft.tables)};

	entry->rtekind = RTE_SUBQUERY;
	entry->subquery = placeholder->query;
	entry->eref = planner_rt_fetch(rel->relid, root)->eref;
	entry->inFromCl = true;
	return best_offer(&subject, root, placeholder, inputs);
}
