/*-------------------------------------------------------------------------
 *
 * fdw_reach.c
 *	  What postgres_fdw can ship without help.
 *
 * Its own test is private, and needs a query that is half planned.  This one
 * only decides who plans a query, so that a mistake costs bytes or time.
 *
 *-------------------------------------------------------------------------
 */
#include "postgres.h"

#include "catalog/pg_proc.h"
#include "miscadmin.h"
#include "nodes/nodeFuncs.h"
#include "optimizer/optimizer.h"
#include "parser/parsetree.h"
#include "rewrite/rewriteManip.h"
#include "utils/lsyscache.h"

#include "compat.h"
#include "planner/fdw_reach.h"
#include "planner/sources.h"

typedef struct Survey
{
	ByMemo *memo;
	ByReach reach;
	const ByForeignTable *first;
	List *expressions; /* that decide which rows come, or how many */
} Survey;

static bool
is_shared(const ByForeignTable *foreign, Oid catalog, Oid object)
{
	return by_is_built_in(object) ||
		   by_listed_holder(foreign->extensions, catalog, object) != 0;
}

static bool
is_unshippable_function(Oid function, void *foreign)
{
	return func_volatile(function) != PROVOLATILE_IMMUTABLE ||
		   !is_shared(foreign, ProcedureRelationId, function);
}

static bool
has_collated_column(Node *node, void *context)
{
	if (node == NULL)
		return false;
	if (IsA(node, Var))
		return OidIsValid(((Var *) node)->varcollid);
	return expression_tree_walker(node, has_collated_column, context);
}

static bool
is_beyond(Node *node, void *foreign)
{
	if (node == NULL)
		return false;
	switch (nodeTag(node))
	{
		case T_Var:
		case T_Const:
		case T_Param:
			return !is_shared(foreign, TypeRelationId, exprType(node));
		case T_CaseTestExpr:
			return false;
		case T_Aggref:
		case T_DistinctExpr:
		case T_FuncExpr:
		case T_OpExpr:
		case T_ScalarArrayOpExpr:
			if (check_functions_in_node(node, is_unshippable_function,
										foreign) ||
				(OidIsValid(exprInputCollation(node)) &&
				 !has_collated_column(node, NULL)))
				break;
			/* FALLTHROUGH */
		case T_ArrayExpr:
		case T_BoolExpr:
		case T_CaseExpr:
		case T_List:
		case T_NullTest:
		case T_RelabelType:
		case T_SortGroupClause:
		case T_SubscriptingRef:
		case T_TargetEntry:
			return expression_tree_walker(node, is_beyond, foreign);
		default:
			break;
	}

	/* The planner makes a constant of what it can. */
	return checkExprHasSubLink(node) || IsA(node, Aggref) ||
		   IsA(node, WindowFunc) || contain_var_clause(node) ||
		   contain_mutable_functions(node);
}

bool
by_fdw_ships(Node *expression, const ByForeignTable *foreign)
{
	return !is_beyond(expression, unconstify(ByForeignTable *, foreign));
}

static bool survey_query(Survey *survey, Query *query, bool is_top);

static bool
survey_entry(Survey *survey, Query *query, RangeTblEntry *entry)
{
	const ByForeignTable *foreign;
	Oid user;

	if (entry->rtekind == RTE_SUBQUERY)
		return !entry->lateral && !entry->security_barrier &&
			   survey_query(survey, entry->subquery, false);
	if (!by_is_foreign_table(entry))
		return false;

	user = by_permission_of(query, entry)->checkAsUser;
	foreign =
		by_memo_table(survey->memo, entry->relid, by_effective_user(user));
	if (foreign == NULL)
		return false;
	if (survey->first == NULL)
		survey->first = foreign;
	survey->reach.ntables++;
	survey->reach.asks_estimates |= foreign->planning.asks_estimates;
	survey->reach.is_async |= foreign->planning.is_async;
	return foreign->login.mapping == survey->first->login.mapping;
}

static bool
survey_from(Survey *survey, Query *query, Node *item)
{
	const JoinExpr *join = (const JoinExpr *) item;

	check_stack_depth();
	if (IsA(item, RangeTblRef))
		return survey_entry(
			survey, query,
			rt_fetch(((RangeTblRef *) item)->rtindex, query->rtable));
	survey->expressions = lappend(survey->expressions, join->quals);
	return survey_from(survey, query, join->larg) &&
		   survey_from(survey, query, join->rarg);
}

/* A subquery is within reach only if the planner flattens it. */
static bool
survey_query(Survey *survey, Query *query, bool is_top)
{
	bool groups = query->groupClause != NIL;
	bool reduces =
		groups || query->hasAggs || query->havingQual || query->limitCount;
	ListCell *cell;

	if (query->hasSubLinks || query->hasWindowFuncs || query->distinctClause ||
		query->groupingSets || query->setOperations || query->cteList ||
		query->limitOption == LIMIT_OPTION_WITH_TIES ||
		(!is_top && (reduces || query->limitOffset || query->sortClause)))
		return false;

	survey->reach.groups |= groups;
	survey->reach.reduces |= reduces;
	survey->expressions =
		lappend(lappend(survey->expressions, query->jointree->quals),
				query->havingQual);
	foreach(cell, query->targetList)
	{
		TargetEntry *target = lfirst(cell);

		if ((!is_top && !IsA(target->expr, Var)) || query->hasAggs ||
			(reduces && target->ressortgroupref != 0))
			survey->expressions = lappend(survey->expressions, target);
	}
	foreach(cell, query->jointree->fromlist)
	{
		if (!survey_from(survey, query, lfirst(cell)))
			return false;
	}
	return true;
}

ByReach
by_fdw_reach(ByMemo *memo, Query *query)
{
	Survey survey = {memo};
	bool is_within = survey_query(&survey, query, true) && survey.first &&
					 by_fdw_ships((Node *) survey.expressions, survey.first);

	survey.reach.is_within = is_within;
	return survey.reach;
}
