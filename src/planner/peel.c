/*-------------------------------------------------------------------------
 *
 * peel.c
 *	  Splits a query into what is shipped and a last step that stays here.
 *
 * The last step is the expressions of the select list, and perhaps ORDER BY
 * and LIMIT.  So a local function that formats a sum, or a sort in a
 * collation that the remote lacks, does not keep the rest from being shipped.
 *
 *-------------------------------------------------------------------------
 */
#include "postgres.h"

#include "nodes/makefuncs.h"
#include "nodes/nodeFuncs.h"
#include "optimizer/optimizer.h"
#include "optimizer/tlist.h"
#include "rewrite/rewriteManip.h"

#include "planner/peel.h"

typedef struct Split
{
	List *group_keys;
	List *outputs; /* the inner query's */
} Split;

static TargetEntry *
with_expression(const TargetEntry *target, Node *expression, bool keeps_key)
{
	TargetEntry *copy = flatCopyTargetEntry(unconstify(TargetEntry *, target));

	copy->expr = (Expr *) expression;
	copy->ressortgroupref = keeps_key ? target->ressortgroupref : 0;
	return copy;
}

ByPeeled
by_peel_nothing(Query *query)
{
	ByPeeled peeled = {query};
	ListCell *cell;

	foreach(cell, query->targetList)
	{
		TargetEntry *target = lfirst(cell);

		if (!target->resjunk)
			peeled.targets =
				lappend(peeled.targets,
						with_expression(
							target, (Node *) makeVarFromTargetEntry(1, target),
							false));
	}
	return peeled;
}

static Node *
add_output(Split *split, Node *expression, Index key)
{
	TargetEntry *output =
		key == 0 ? tlist_member((Expr *) expression, split->outputs) : NULL;

	if (output == NULL)
	{
		output = makeTargetEntry(
			(Expr *) expression,
			(AttrNumber) (list_length(split->outputs) + 1), NULL, false);
		output->ressortgroupref = key;
		split->outputs = lappend(split->outputs, output);
	}
	return (Node *) makeVarFromTargetEntry(1, output);
}

static Node *
split_expression(Node *node, Split *split)
{
	if (node == NULL)
		return NULL;
	if ((IsA(node, Var) && ((Var *) node)->varlevelsup == 0) ||
		IsA(node, Aggref) || IsA(node, GroupingFunc) ||
		IsA(node, WindowFunc) || list_member(split->group_keys, node))
		return add_output(split, node, 0);
	return expression_tree_mutator(node, split_expression, split);
}

static bool
is_key_of(const Query *query, Index key)
{
	List *clauses =
		list_concat(list_concat_copy(query->sortClause, query->groupClause),
					query->distinctClause);
	ListCell *cell;

	foreach(cell, query->windowClause)
	{
		const WindowClause *window = lfirst(cell);

		clauses = list_concat(list_concat(clauses, window->partitionClause),
							  window->orderClause);
	}
	return get_sortgroupref_clause_noerr(key, clauses) != NULL;
}

/* A junk entry comes after all others. */
static void
split_targets(const Query *query, bool with_order, ByPeeled *peeled)
{
	Split split = {
		get_sortgrouplist_exprs(query->groupClause, query->targetList)};
	List *junk = NIL;
	ListCell *cell;

	foreach(cell, query->targetList)
	{
		const TargetEntry *target = lfirst(cell);
		Node *value = (Node *) target->expr;
		Index key = is_key_of(peeled->inner, target->ressortgroupref)
						? target->ressortgroupref
						: 0;
		bool is_sorted_here =
			with_order && get_sortgroupref_clause_noerr(
							  target->ressortgroupref, query->sortClause);

		if (target->resjunk && !is_sorted_here)
		{
			junk = lappend(junk, with_expression(target, value, true));
			continue;
		}
		value = key != 0 || checkExprHasSubLink(value)
					? add_output(&split, value, key)
					: split_expression(value, &split);
		peeled->targets = lappend(
			peeled->targets, with_expression(target, value, is_sorted_here));
		llast_node(TargetEntry, peeled->targets)->resno =
			(AttrNumber) list_length(peeled->targets);
	}
	peeled->inner->targetList = list_concat(split.outputs, junk);
	foreach(cell, peeled->inner->targetList)
		lfirst_node(TargetEntry, cell)->resno =
			(AttrNumber) (foreach_current_index(cell) + 1);
}

/*
 * Rows that are only sorted and cut off are better left to postgres_fdw, which
 * may have the remote do that.
 */
static bool
can_keep_order_here(const Query *query)
{
	return query->sortClause != NIL && !query->hasDistinctOn &&
		   (query->hasAggs || query->groupClause || query->distinctClause ||
			query->hasWindowFuncs || query->setOperations) &&
		   !checkExprHasSubLink(query->limitCount) &&
		   !checkExprHasSubLink(query->limitOffset);
}

/* Leaves the query as it is.  False if there is no such split. */
bool
by_peel(Query *query, bool with_order, ByPeeled *peeled)
{
	/* The rows that an OFFSET skips are computed too. */
	if (query->hasTargetSRFs ||
		(with_order
			 ? !can_keep_order_here(query)
			 : query->setOperations ||
				   (query->limitOffset &&
					contain_volatile_functions((Node *) query->targetList))))
		return false;

	*peeled = (ByPeeled){makeNode(Query)};
	*peeled->inner = *query;
	if (with_order)
	{
		peeled->inner->sortClause = NIL;
		peeled->inner->limitCount = peeled->inner->limitOffset = NULL;
		peeled->inner->limitOption = LIMIT_OPTION_COUNT;
	}
	split_targets(query, with_order, peeled);
	return true;
}
