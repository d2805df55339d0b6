/*-------------------------------------------------------------------------
 *
 * paths.c
 *	  Gives placeholders their paths, and takes over foreign tables.
 *
 * A table that is in no placeholder stays with postgres_fdw, unless we can
 * ship a condition that it cannot, send it keys, or spare it asking for
 * estimates.
 *
 *-------------------------------------------------------------------------
 */
#include "postgres.h"

#include "catalog/pg_class.h"
#include "foreign/fdwapi.h"
#include "optimizer/cost.h"
#include "optimizer/optimizer.h"
#include "optimizer/pathnode.h"
#include "optimizer/paths.h"
#include "optimizer/plancat.h"
#include "parser/parsetree.h"
#include "utils/lsyscache.h"

#include "accounts/coverage.h"
#include "executor/fallback.h"
#include "planner/fdw_reach.h"
#include "planner/part_plan.h"
#include "planner/paths.h"
#include "planner/sources.h"

/* For want of statistics. */
#define GUESSED_ROWS 1000.0

/* So few keys are worth more than a join that postgres_fdw might ship. */
#define FEW_KEYS 1000

ByPlanning *by_current_planning = NULL;

static get_relation_info_hook_type next_relation_info = NULL;
static set_rel_pathlist_hook_type next_rel_pathlist = NULL;
static GetForeignRelSize_function fdw_estimate = NULL;

/* NULL unless it is a postgres_fdw table that could be taken over. */
static const ByForeignTable *
table_of(const PlannerInfo *root, const RelOptInfo *rel, Oid relation)
{
	if (by_current_planning == NULL || by_current_planning->has_objection ||
		by_fallback_is_planning() || !OidIsValid(rel->serverid) ||
		root->rowMarks != NIL || root->qual_security_level > 0)
		return NULL;
	return by_memo_table(by_planning_memo(by_current_planning), relation,
						 by_effective_user(rel->userid));
}

static bool
has_copy(const ByForeignTable *foreign)
{
	ByNeed need = {foreign};
	ByCoverage coverage;

	by_coverage_read(&coverage, &(ByNeeds){1, &need}, 0);
	return coverage.reason.cause == BY_CAUSE_NONE;
}

static bool
has_sibling(const PlannerInfo *root, const RelOptInfo *rel)
{
	for (int i = 1; i < root->simple_rel_array_size; i++)
	{
		const RelOptInfo *other = root->simple_rel_array[i];

		if (other && other != rel && other->reloptkind == RELOPT_BASEREL &&
			other->serverid == rel->serverid)
			return true;
	}
	return false;
}

/* postgres_fdw can have the remote sort, and then stop early. */
static bool
may_sort_remotely(const PlannerInfo *root)
{
	return root->query_pathkeys != NIL &&
		   bms_membership(root->all_baserels) == BMS_SINGLETON &&
		   root->tuple_fraction > 0;
}

static bool
has_condition_beyond_fdw(const RelOptInfo *rel, const ByForeignTable *foreign)
{
	ListCell *cell;

	foreach(cell, rel->baserestrictinfo)
	{
		if (!by_fdw_ships((Node *) lfirst_node(RestrictInfo, cell)->clause,
						  foreign))
			return true;
	}
	return false;
}

/* Without estimates, postgres_fdw joins by fetching all rows, as we would. */
static bool
beats_fdw(PlannerInfo *root, const RelOptInfo *rel,
		  const ByForeignTable *foreign, const ByOffer *offer)
{
	bool is_joined = rel->joininfo != NIL || rel->has_eclass_joins;
	const RelOptInfo *source = offer->keys ? offer->keys->source : NULL;
	bool has_few_keys =
		source &&
		(source->rows > 0 ? source->rows : source->tuples) <= FEW_KEYS;

	if (!foreign->planning.asks_estimates)
		return offer->ships_more || has_few_keys ||
			   (source && !has_sibling(root, rel) && root->limit_tuples <= 0);
	if (!is_joined)
		return offer->ships_more ||
			   bms_membership(root->all_baserels) != BMS_SINGLETON ||
			   !(root->parse->hasAggs || root->parse->groupClause ||
				 root->parse->limitCount);
	return has_few_keys || has_copy(foreign);
}

static ByOffer *
offer_for_table(PlannerInfo *root, RelOptInfo *rel,
				const ByForeignTable *foreign)
{
	ByOffer *offer;

	if ((rel->reloptkind != RELOPT_BASEREL &&
		 (foreign->planning.is_async || !bms_is_empty(rel->lateral_relids))) ||
		may_sort_remotely(root))
		return NULL;
	if (!foreign->planning.asks_estimates && rel->joininfo == NIL &&
		!rel->has_eclass_joins && !has_condition_beyond_fdw(rel, foreign))
		return NULL;
	offer =
		by_offer_for_table(by_planning_memo(by_current_planning), root, rel);
	return offer && beats_fdw(root, rel, foreign, offer) ? offer : NULL;
}

static void
install_path(PlannerInfo *root, RelOptInfo *rel, ByOffer *offer)
{
	rel->consider_parallel = false;
	rel->pathlist = list_make1(by_part_path(rel, root, offer));
	rel->partial_pathlist = NIL;
}

static void
add_offered_path(PlannerInfo *root, RelOptInfo *rel, Oid relation)
{
	install_path(root, rel, rel->fdw_private);
}

/* postgres_fdw must not hear of a table that it has not sized. */
static void
withdraw_from_fdw(RelOptInfo *rel)
{
	rel->fdwroutine->GetForeignJoinPaths = NULL;
	rel->fdwroutine->GetForeignUpperPaths = NULL;
	rel->serverid = InvalidOid;
}

/* For a table with use_remote_estimate, this is the last chance. */
static void
estimate_unless_taken(PlannerInfo *root, RelOptInfo *rel, Oid relation)
{
	const ByForeignTable *foreign = table_of(root, rel, relation);

	if (rel->tuples < 0)
		rel->tuples = GUESSED_ROWS;
	rel->fdw_private = foreign ? offer_for_table(root, rel, foreign) : NULL;
	if (rel->fdw_private == NULL)
	{
		fdw_estimate(root, rel, relation);
		return;
	}
	set_baserel_size_estimates(root, rel);
	rel->fdwroutine->GetForeignPaths = add_offered_path;
	withdraw_from_fdw(rel);
}

static void
on_relation_info(PlannerInfo *root, Oid relation, bool is_parent,
				 RelOptInfo *rel)
{
	const ByForeignTable *foreign;

	if (next_relation_info)
		next_relation_info(root, relation, is_parent, rel);
	foreign = is_parent ? NULL : table_of(root, rel, relation);
	if (foreign && foreign->planning.asks_estimates)
	{
		fdw_estimate = rel->fdwroutine->GetForeignRelSize;
		rel->fdwroutine->GetForeignRelSize = estimate_unless_taken;
	}
}

static double
guess_rows(const Query *query)
{
	const Const *limit = (const Const *) query->limitCount;

	if (query->hasAggs && query->groupClause == NIL &&
		query->groupingSets == NIL)
		return 1;
	limit =
		limit ? (const Const *) eval_const_expressions(NULL, query->limitCount)
			  : NULL;
	if (limit && IsA(limit, Const) && !limit->constisnull)
		return clamp_row_est((double) DatumGetInt64(limit->constvalue));
	return GUESSED_ROWS;
}

/* With estimates, postgres_fdw can look the rows of a join up one by one. */
static bool
loses_lookups(const RelOptInfo *rel, const ByPlaceholder *placeholder,
			  const ByOffer *offer)
{
	const ByForeignTable *foreign = linitial(offer->draft.tables);

	return foreign->planning.asks_estimates && offer->keys == NULL &&
		   (rel->joininfo != NIL || rel->has_eclass_joins) &&
		   by_is_flat(placeholder->query) && !has_copy(foreign);
}

/* If there is no offer, the plan is thrown away, and so any path will do. */
static void
plan_placeholder(PlannerInfo *root, RelOptInfo *rel,
				 const ByPlaceholder *placeholder, List *inputs)
{
	ByOffer *offer = by_offer_for_placeholder(root, rel, placeholder, inputs);

	if (offer == NULL || loses_lookups(rel, placeholder, offer))
	{
		placeholder->planning->is_spoilt = true;
		return;
	}
	rel->rows = rel->tuples = guess_rows(placeholder->query);
	install_path(root, rel, offer);
}

static void
on_rel_pathlist(PlannerInfo *root, RelOptInfo *rel, Index rtindex,
				RangeTblEntry *entry)
{
	List *inputs;
	const ByPlaceholder *placeholder = by_placeholder_of(entry, &inputs);
	const ByForeignTable *foreign =
		entry->inh ? NULL : table_of(root, rel, entry->relid);

	if (next_rel_pathlist)
		next_rel_pathlist(root, rel, rtindex, entry);
	if ((placeholder == NULL && foreign == NULL) || IS_DUMMY_REL(rel))
		return;

	if (placeholder)
		plan_placeholder(root, rel, placeholder, inputs);
	else if (!foreign->planning.asks_estimates)
	{
		ByOffer *offer = offer_for_table(root, rel, foreign);

		if (offer == NULL)
			return;
		install_path(root, rel, offer);
		withdraw_from_fdw(rel);
	}
}

void
by_paths_init(void)
{
	next_relation_info = get_relation_info_hook;
	get_relation_info_hook = on_relation_info;
	next_rel_pathlist = set_rel_pathlist_hook;
	set_rel_pathlist_hook = on_rel_pathlist;
}
