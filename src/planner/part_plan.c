/*-------------------------------------------------------------------------
 *
 * part_plan.c
 *	  The path and the plan of a shipped part.
 *
 * The plan is a node of ours over a ForeignScan like one of postgres_fdw's
 * own, which is routed, metered and explained as any other.
 *
 *-------------------------------------------------------------------------
 */
#include "postgres.h"

#include "catalog/pg_type.h"
#include "nodes/makefuncs.h"
#include "nodes/nodeFuncs.h"
#include "optimizer/optimizer.h"
#include "optimizer/paramassign.h"
#include "optimizer/pathnode.h"
#include "optimizer/restrictinfo.h"
#include "utils/lsyscache.h"

#include "compat.h"
#include "executor/part_run.h"
#include "planner/part_plan.h"
#include "planner/sources.h"

/* As postgres_fdw has them. */
#define STARTUP_COST 100.0
#define ROW_COST 0.2
#define FETCH_SIZE 100

#define GUESSED_ROWS_PER_KEY 100.0

/* postgres_fdw's EXPLAIN reads each number as a range table index. */
static void
add_tables(PlannerInfo *root, const ByDraft *draft, ForeignScan *scan)
{
	List *numbers = NIL;
	RangeTblEntry *first = NULL;

	for (int i = 0; i < list_length(draft->tables); i++)
	{
		const ByForeignTable *foreign = list_nth(draft->tables, i);
		RangeTblEntry *entry =
			by_relation_entry(foreign->relation, list_nth(draft->aliases, i));

		root->parse->rtable = lappend(root->parse->rtable, entry);
		scan->fs_relids =
			bms_add_member(scan->fs_relids, list_length(root->parse->rtable));
		numbers =
			lappend(numbers, psprintf("%d", list_length(root->parse->rtable)));
		if (first == NULL)
			first = entry;
	}
	by_set_scan_user(scan, first, draft->check_as_user);
	scan->fdw_private =
		lappend(scan->fdw_private, makeString(by_join_texts(numbers, ", ")));
}

static int
fetch_size_of(List *tables)
{
	int fetch_size = 0;
	ListCell *cell;

	foreach(cell, tables)
		fetch_size =
			Max(fetch_size,
				((const ByForeignTable *) lfirst(cell))->planning.fetch_size);
	return fetch_size > 0 ? fetch_size : FETCH_SIZE;
}

static List *
without_domains(List *columns)
{
	ListCell *cell;

	columns = copyObject(columns);
	foreach(cell, columns)
	{
		Var *column = castNode(Var, lfirst_node(TargetEntry, cell)->expr);

		column->vartype =
			getBaseTypeAndTypmod(column->vartype, &column->vartypmod);
	}
	return columns;
}

/* Its parameters only say their types.  The node above has their values. */
static ForeignScan *
make_foreign_scan(PlannerInfo *root, const ByDraft *draft, List *columns)
{
	ForeignScan *scan = makeNode(ForeignScan);
	ByFdwPlan remote = {draft->sql, NIL, fetch_size_of(draft->tables)};
	ListCell *cell;

	if (!draft->tests_domains)
		columns = without_domains(columns);
	scan->operation = CMD_SELECT;
	scan->fs_server =
		((const ByForeignTable *) linitial(draft->tables))->login.server;
	scan->fdw_scan_tlist = copyObject(columns);
	scan->scan.plan.targetlist = copyObject(columns);
	foreach(cell, columns)
		remote.retrieved_attrs = lappend_int(remote.retrieved_attrs,
											 foreach_current_index(cell) + 1);
	foreach(cell, draft->values)
		scan->fdw_exprs =
			lappend(scan->fdw_exprs,
					makeNullConst(exprType(lfirst(cell)), -1, InvalidOid));
	scan->fdw_private = by_fdw_plan_make(&remote);
	add_tables(root, draft, scan);
	by_fdw_plan_set_part(scan, draft->part, assign_special_exec_param(root));
	return scan;
}

static Plan *
plan_part(PlannerInfo *root, RelOptInfo *rel, CustomPath *path, List *targets,
		  List *clauses, List *children)
{
	const ByOffer *offer = linitial(path->custom_private);
	ByPartPlan part = {
		offer->query, offer->draft.values, offer->draft.proof_sql,
		offer->keys ? offer->keys->max_keys : 0,
		offer->keys ? get_array_type(exprType(offer->keys->local))
					: InvalidOid};
	CustomScan *scan = by_part_scan_make(&part);
	ForeignScan *remote;
	ListCell *cell;

	foreach(cell, offer->outputs)
		scan->custom_scan_tlist = lappend(
			scan->custom_scan_tlist,
			makeTargetEntry(lfirst(cell),
							(AttrNumber) (foreach_current_index(cell) + 1),
							NULL, false));
	remote = make_foreign_scan(root, &offer->draft, scan->custom_scan_tlist);
	remote->scan.plan.startup_cost = path->path.startup_cost;
	remote->scan.plan.total_cost = path->path.total_cost;
	remote->scan.plan.plan_rows = path->path.rows;
	remote->scan.plan.plan_width = path->path.pathtarget->width;

	scan->flags = path->flags;
	scan->scan.plan.targetlist = targets;
	scan->scan.plan.qual = extract_actual_clauses(
		list_difference_ptr(clauses, offer->shipped), false);
	scan->custom_exprs = offer->inputs;
	scan->custom_plans = list_make1(remote);
	if (offer->keys)
		scan->custom_plans =
			lappend(scan->custom_plans, by_key_join_plan(root, offer->keys));

	/* The role has decided which tables go together. */
	root->glob->dependsOnRole = true;
	return &scan->scan.plan;
}

static const CustomPathMethods path_methods = {BY_PART_NODE_NAME, plan_part};

CustomPath *
by_part_path(RelOptInfo *rel, PlannerInfo *root, ByOffer *offer)
{
	CustomPath *part = makeNode(CustomPath);
	Path *path = &part->path;

	part->custom_private = list_make1(offer);
	part->flags = CUSTOMPATH_SUPPORT_PROJECTION;
	part->methods = &path_methods;
	path->pathtype = T_CustomScan;
	path->parent = rel;
	path->pathtarget = rel->reltarget;
	path->param_info =
		get_baserel_parampathinfo(root, rel, rel->lateral_relids);

	/* The joins are sized from the relation's rows, which must not be
	 * narrowed. */
	path->rows = rel->rows;
	if (offer->keys)
		path->rows = Min(rel->rows, clamp_row_est(offer->keys->source->rows *
												  GUESSED_ROWS_PER_KEY));
	path->startup_cost = STARTUP_COST;
	path->total_cost = STARTUP_COST + path->rows * (ROW_COST + cpu_tuple_cost);
	return part;
}
