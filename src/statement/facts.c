/*-------------------------------------------------------------------------
 *
 * facts.c
 *	  What holds wherever the rows of a table bear on a statement's result.
 *
 * A WHERE clause holds for all the tables below it, and an ON clause for the
 * sides whose rows it can drop.  That is so even under an outer join, because
 * only strict comparisons are ever drawn from these facts.  A row that is
 * taken away may leave a null-extended one, but that fails them too.
 *
 *-------------------------------------------------------------------------
 */
#include "postgres.h"

#include "miscadmin.h"
#include "nodes/nodeFuncs.h"

#include "statement/facts.h"

typedef struct Scope
{
	List **sites;
	List *facts;
	List *subqueries;
	const Node *only;
	bool is_correlated; /* it may read the columns of an outer query */
} Scope;

static void walk_select(SelectStmt *select, Scope scope);

static void
add_facts(Scope *scope, const Node *qual)
{
	ByFact *fact;
	ListCell *cell;

	if (qual == NULL)
		return;
	check_stack_depth();
	if (IsA(qual, BoolExpr) && ((const BoolExpr *) qual)->boolop == AND_EXPR)
	{
		foreach(cell, ((const BoolExpr *) qual)->args)
			add_facts(scope, lfirst(cell));
		return;
	}
	fact = palloc(sizeof(ByFact));
	*fact = (ByFact){qual, scope->only};
	scope->facts = lappend(scope->facts, fact);
}

static Scope
with_facts(Scope scope, const Node *qual)
{
	scope.facts = list_copy(scope.facts);
	add_facts(&scope, qual);
	return scope;
}

static bool
walk_sublinks(Node *node, Scope *scope)
{
	if (node == NULL)
		return false;
	if (IsA(node, SelectStmt))
	{
		Scope inner = *scope;

		inner.is_correlated = true;
		walk_select((SelectStmt *) node, inner);
		return false;
	}
	return raw_expression_tree_walker(node, walk_sublinks, scope);
}

static bool
spans_rows(Node *node, void *context)
{
	if (node == NULL)
		return false;
	return IsA(node, GroupingSet) ||
		   (IsA(node, FuncCall) && ((FuncCall *) node)->over) ||
		   raw_expression_tree_walker(node, spans_rows, context);
}

/* Does each of its rows come only from rows with the same plain columns? */
static bool
is_transparent(const SelectStmt *select)
{
	return select->op == SETOP_NONE && select->valuesLists == NIL &&
		   select->limitCount == NULL && select->limitOffset == NULL &&
		   (select->distinctClause == NIL ||
			linitial(select->distinctClause) == NULL) &&
		   !spans_rows((Node *) list_make3(select->targetList,
										   select->groupClause,
										   select->sortClause),
					   NULL);
}

static void
walk_from_item(Node *item, Scope scope)
{
	check_stack_depth();
	if (IsA(item, RangeVar))
	{
		BySite *site = palloc(sizeof(BySite));

		*site = (BySite){(RangeVar *) item, scope.facts, scope.subqueries};
		*scope.sites = lappend(*scope.sites, site);
	}
	else if (IsA(item, JoinExpr))
	{
		const JoinExpr *join = (JoinExpr *) item;
		Scope matched = with_facts(scope, join->quals);
		bool is_inner = join->jointype == JOIN_INNER;

		walk_from_item(join->larg, is_inner || join->jointype == JOIN_RIGHT
									   ? matched
									   : scope);
		walk_from_item(join->rarg, is_inner || join->jointype == JOIN_LEFT
									   ? matched
									   : scope);
		(void) walk_sublinks(join->quals, &matched);
	}
	else if (IsA(item, RangeSubselect))
	{
		RangeSubselect *subquery = (RangeSubselect *) item;
		SelectStmt *select = castNode(SelectStmt, subquery->subquery);

		if (subquery->alias && is_transparent(select))
			scope.subqueries = lappend(list_copy(scope.subqueries), subquery);
		scope.is_correlated |= subquery->lateral;
		walk_select(select, scope);
	}
	else
		(void) walk_sublinks(item, &scope);
}

static const Node *
only_from_item(const SelectStmt *select)
{
	return list_length(select->fromClause) == 1 ? linitial(select->fromClause)
												: NULL;
}

static void
walk_select(SelectStmt *select, Scope scope)
{
	SelectStmt rest = *select;
	Scope filtered;
	ListCell *cell;

	check_stack_depth();
	foreach(cell, select->withClause ? select->withClause->ctes : NIL)
	{
		Node *query = lfirst_node(CommonTableExpr, cell)->ctequery;

		walk_select(
			castNode(SelectStmt, query),
			(Scope){scope.sites, .is_correlated = scope.is_correlated});
	}
	if (select->op != SETOP_NONE)
	{
		walk_select(select->larg, scope);
		walk_select(select->rarg, scope);
	}

	scope.only = only_from_item(select);
	filtered = with_facts(scope, select->whereClause);
	foreach(cell, select->fromClause)
		walk_from_item(lfirst(cell), filtered);
	(void) walk_sublinks(select->whereClause, &filtered);

	/* An aggregate has a row even if an outer column has failed the WHERE. */
	rest.withClause = NULL;
	rest.larg = rest.rarg = NULL;
	rest.fromClause = NIL;
	rest.whereClause = NULL;
	(void) raw_expression_tree_walker((Node *) &rest, walk_sublinks,
									  scope.is_correlated ? &scope
														  : &filtered);
}

/* Of BySite. */
List *
by_facts_collect(const RawStmt *statement)
{
	List *sites = NIL;

	walk_select(castNode(SelectStmt, statement->stmt), (Scope){&sites});
	return sites;
}

static const Node *
output_named(const RangeSubselect *subquery, const Node *name)
{
	ListCell *own;
	ListCell *target;

	forboth(own, subquery->alias->colnames, target,
			castNode(SelectStmt, subquery->subquery)->targetList)
	{
		if (equal(lfirst(own), name))
			return lfirst_node(ResTarget, target)->val;
	}
	return NULL;
}

/*
 * Follows a column into the subqueries around the site, as far as they hand it
 * on.  "only" goes with the column, as it does in a fact.
 */
const ColumnRef *
by_facts_resolve(const BySite *site, const ColumnRef *column,
				 const Node **only)
{
	ListCell *cell;

	foreach(cell, site->subqueries)
	{
		const RangeSubselect *subquery = lfirst(cell);
		const Node *output;

		if (list_length(column->fields) != 2 ||
			strcmp(strVal(linitial(column->fields)),
				   subquery->alias->aliasname) != 0)
			continue;
		output = output_named(subquery, llast(column->fields));
		if (output == NULL || !IsA(output, ColumnRef))
			break;
		column = (const ColumnRef *) output;
		*only = only_from_item(castNode(SelectStmt, subquery->subquery));
	}
	return column;
}
