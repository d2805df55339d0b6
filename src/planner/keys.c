/*-------------------------------------------------------------------------
 *
 * keys.c
 *	  Finds a local relation whose keys can narrow a remote one.
 *
 * The join stays as the planner makes it.  The local relation is read once
 * more for its keys, and the remote scan leaves out the rows that match none.
 * That is right wherever the planner could have passed it one key at a time.
 *
 *-------------------------------------------------------------------------
 */
#include "postgres.h"

#include "catalog/pg_class.h"
#include "catalog/pg_type.h"
#include "nodes/makefuncs.h"
#include "nodes/nodeFuncs.h"
#include "optimizer/clauses.h"
#include "optimizer/cost.h"
#include "optimizer/optimizer.h"
#include "optimizer/pathnode.h"
#include "optimizer/planmain.h"
#include "optimizer/restrictinfo.h"
#include "optimizer/tlist.h"
#include "utils/lsyscache.h"
#include "utils/typcache.h"

#include "planner/inputs.h"
#include "planner/keys.h"

#define MAX_KEYS 1000000

/* The remote hashes an array only if its elements have the column's type. */
#define MAX_KEYS_OF_OTHER_TYPE 1000

/* Does a second scan give the same rows, and move nothing over a link? */
static bool
can_be_read_twice(PlannerInfo *root, const RelOptInfo *rel)
{
	const RangeTblEntry *entry = root->simple_rte_array[rel->relid];
	List *expressions =
		list_concat(list_concat_copy(entry->functions, entry->values_lists),
					extract_actual_clauses(rel->baserestrictinfo, false));

	if (rel->reloptkind != RELOPT_BASEREL ||
		!bms_is_empty(rel->lateral_relids) ||
		contain_volatile_functions((Node *) expressions) ||
		contain_subplans((Node *) expressions))
		return false;
	if (entry->rtekind == RTE_RELATION)
		return !entry->inh && !entry->tablesample &&
			   entry->relkind != RELKIND_FOREIGN_TABLE;
	return entry->rtekind == RTE_VALUES || entry->rtekind == RTE_FUNCTION ||
		   (entry->rtekind == RTE_CTE && !entry->self_reference);
}

/* Keys are told apart by their type's order, which the operator must share.
 * The NULLs that an outer join adds to the source must give no key. */
static bool
is_usable(const ByKeyJoin *join, const RestrictInfo *clause)
{
	Oid type = exprType(join->local);

	return OidIsValid(join->operator_id) && OidIsValid(get_array_type(type)) &&
		   list_member_oid(
			   clause->mergeopfamilies,
			   lookup_type_cache(type, TYPECACHE_BTREE_OPFAMILY)->btree_opf) &&
		   !contain_leaked_vars(join->local) &&
		   !contain_nonstrict_functions(join->local) &&
		   !contain_subplans(join->local) &&
		   !contain_volatile_functions(join->local) &&
		   equal(pull_var_clause(join->local, PVC_INCLUDE_PLACEHOLDERS),
				 pull_var_clause(join->local, PVC_RECURSE_PLACEHOLDERS));
}

static ByKeyJoin *
join_with(PlannerInfo *root, RelOptInfo *rel, RelOptInfo *source)
{
	ListCell *cell;

	foreach(cell,
			get_baserel_parampathinfo(root, rel, source->relids)->ppi_clauses)
	{
		RestrictInfo *clause = lfirst(cell);
		const OpExpr *op = (const OpExpr *) clause->clause;
		bool is_left = bms_equal(clause->left_relids, rel->relids);
		ByKeyJoin join = {source};

		if (clause->mergeopfamilies == NIL ||
			!join_clause_is_movable_to(clause, rel) ||
			!bms_equal(is_left ? clause->right_relids : clause->left_relids,
					   source->relids) ||
			!(is_left || bms_equal(clause->right_relids, rel->relids)))
			continue;
		join.remote = is_left ? linitial(op->args) : lsecond(op->args);
		join.local = is_left ? lsecond(op->args) : linitial(op->args);
		join.operator_id = is_left ? op->opno : get_commutator(op->opno);
		join.collation = op->inputcollid;
		join.max_keys = exprType(join.local) == exprType(join.remote)
							? MAX_KEYS
							: MAX_KEYS_OF_OTHER_TYPE;
		if (is_usable(&join, clause))
			return memcpy(palloc(sizeof(ByKeyJoin)), &join, sizeof(ByKeyJoin));
	}
	return NULL;
}

/* The one with the fewest rows, as far as those are known yet. */
ByKeyJoin *
by_key_join_find(PlannerInfo *root, RelOptInfo *rel)
{
	ByKeyJoin *best = NULL;

	if (rel->reloptkind != RELOPT_BASEREL ||
		!bms_is_empty(rel->lateral_relids) ||
		(rel->joininfo == NIL && !rel->has_eclass_joins))
		return NULL;
	for (int i = 1; i < root->simple_rel_array_size; i++)
	{
		RelOptInfo *source = root->simple_rel_array[i];
		ByKeyJoin *join;

		if (source == NULL || source == rel || source->rows > MAX_KEYS ||
			(best && best->source->rows <= source->rows) ||
			!can_be_read_twice(root, source))
			continue;
		join = join_with(root, rel, source);
		if (join)
			best = join;
	}
	return best;
}

/*
 * Its two parameters follow the inputs.  The first is true if the keys are too
 * many to send, and the second is a batch of them.
 */
Node *
by_key_join_condition(const ByKeyJoin *join, Index relid, List **inputs)
{
	ScalarArrayOpExpr *test = makeNode(ScalarArrayOpExpr);
	Node *remote = by_inputs_lift_condition(join->remote, relid, inputs);
	int last_input = list_length(*inputs);

	test->opno = join->operator_id;
	test->useOr = true;
	test->inputcollid = join->collation;
	test->args = list_make2(
		remote, by_input_parameter(last_input + 2,
								   get_array_type(exprType(join->local))));
	return (Node *) make_orclause(
		list_make2(by_input_parameter(last_input + 1, BOOLOID), test));
}

/*
 * Yields the keys.  It is made apart from the plan around it, in which the
 * source may be the outer side of a nested loop.
 */
Plan *
by_key_join_plan(PlannerInfo *root, const ByKeyJoin *join)
{
	PlannerInfo apart = *root;
	Plan *plan;

	apart.processed_tlist = list_make1(
		makeTargetEntry(copyObject((Expr *) join->local), 1, NULL, false));
	plan = create_plan(
		&apart, (Path *) create_projection_path(
					root, join->source, join->source->cheapest_total_path,
					create_pathtarget(root, apart.processed_tlist)));

	/* They belong to the top of the plan. */
	plan->initPlan = NIL;
	return plan;
}
