/*-------------------------------------------------------------------------
 *
 * inputs.c
 *	  Cuts a query loose from the statement around it.
 *
 * Its inputs are the statement's parameters, the columns of outer queries, and
 * sublinks that read something else.  The statement computes those, and the
 * query reads them as $1, $2 and so on.
 *
 *-------------------------------------------------------------------------
 */
#include "postgres.h"

#include "nodes/nodeFuncs.h"
#include "optimizer/optimizer.h"
#include "rewrite/rewriteManip.h"
#include "utils/lsyscache.h"

#include "planner/inputs.h"
#include "planner/sources.h"

typedef struct Lift
{
	List *inputs;
	Oid server;
	int depth;
	int choices; /* the CASEs around the node, which may never come to it */
} Lift;

Param *
by_input_parameter(int number, Oid type)
{
	Param *parameter = makeNode(Param);

	parameter->paramkind = PARAM_EXTERN;
	parameter->paramid = number;
	parameter->paramtype = type;
	parameter->paramtypmod = -1;
	parameter->paramcollid = get_typcollation(type);
	parameter->location = -1;
	return parameter;
}

/* Equal inputs get one number, as GROUP BY requires. */
static Node *
make_input(Node *node, Lift *lift)
{
	Node *input = copyObject(node);
	Param *parameter = by_input_parameter(1, exprType(node));

	if (!IsA(node, SubLink))
		IncrementVarSublevelsUp(input, -lift->depth, 0);
	lift->inputs = list_append_unique(lift->inputs, input);
	while (!equal(list_nth(lift->inputs, parameter->paramid - 1), input))
		parameter->paramid++;
	parameter->paramtypmod = exprTypmod(node);
	parameter->paramcollid = exprCollation(node);
	return (Node *) parameter;
}

/* The remote can plan with a value, which it cannot with a sublink. */
static bool
is_computed_here(SubLink *link, Oid server)
{
	Query *query = castNode(Query, link->subselect);

	return link->testexpr == NULL &&
		   !contain_volatile_functions((Node *) link) &&
		   (by_main_server(query) != server ||
			!by_reads_only(query, server)) &&
		   !by_refers_outside((Node *) link);
}

static bool
is_input(Node *node, const Lift *lift)
{
	switch (nodeTag(node))
	{
		case T_Var:
			return (int) ((Var *) node)->varlevelsup > lift->depth;
		case T_Aggref:
			return (int) ((Aggref *) node)->agglevelsup > lift->depth;
		case T_GroupingFunc:
			return (int) ((GroupingFunc *) node)->agglevelsup > lift->depth;
		case T_Param:
			return ((Param *) node)->paramkind == PARAM_EXTERN ||
				   ((Param *) node)->paramkind == PARAM_EXEC;
		case T_SubLink:
			return lift->choices == 0 &&
				   is_computed_here((SubLink *) node, lift->server);
		default:
			return false;
	}
}

static Node *
lift_inputs(Node *node, Lift *lift)
{
	if (node == NULL)
		return NULL;
	if (is_input(node, lift))
		return make_input(node, lift);
	if (IsA(node, CaseExpr) || IsA(node, CoalesceExpr))
	{
		lift->choices++;
		node = expression_tree_mutator(node, lift_inputs, lift);
		lift->choices--;
		return node;
	}
	if (!IsA(node, Query))
		return expression_tree_mutator(node, lift_inputs, lift);
	lift->depth++;
	node = (Node *) query_tree_mutator((Query *) node, lift_inputs, lift, 0);
	lift->depth--;
	return node;
}

/* Returns a copy.  The inputs are expressions at the level of the query. */
Query *
by_inputs_lift(Query *query, List **inputs)
{
	Lift lift = {NIL, by_main_server(query), -1};
	Query *lifted = (Query *) lift_inputs((Node *) query, &lift);

	*inputs = lift.inputs;
	return lifted;
}

/*
 * For a condition that the planner has put on a relation.  Returns a copy that
 * reads the first range table entry instead, and adds to the inputs.
 */
Node *
by_inputs_lift_condition(Node *condition, Index relid, List **inputs)
{
	Lift lift = {*inputs};
	Node *lifted = lift_inputs(condition, &lift);

	ChangeVarNodes(lifted, (int) relid, 1, 0);
	*inputs = lift.inputs;
	return lifted;
}
