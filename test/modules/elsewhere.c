/*-------------------------------------------------------------------------
 *
 * elsewhere.c
 *	  Plans a table's scans itself, as a sharding extension does.
 *
 * The catalog goes on showing an ordinary heap.  Its rows are the numbers
 * from 1 up, in each of its columns, whose types must be able to read them.
 * Like such extensions, this one refuses system columns, recursion and
 * grouping sets, and has "nodes" whose settings are not the session's.  An
 * EXPLAIN leaves a setting under which its transaction cannot read the table.
 *
 * The settings change on a reload, and so without a commit:
 *
 * 	elsewhere.table_name	the table, in any schema
 * 	elsewhere.row_count		how many rows it has
 * 	elsewhere.date_style	if set, a node runs whole statements, in this style
 *
 *-------------------------------------------------------------------------
 */
#include "postgres.h"

#include "access/htup_details.h"
#include "catalog/pg_type.h"
#include "executor/executor.h"
#include "funcapi.h"
#include "nodes/extensible.h"
#include "nodes/makefuncs.h"
#include "nodes/nodeFuncs.h"
#include "optimizer/pathnode.h"
#include "optimizer/paths.h"
#include "optimizer/planner.h"
#include "optimizer/restrictinfo.h"
#include "utils/fmgroids.h"
#include "utils/guc.h"
#include "utils/lsyscache.h"

PG_MODULE_MAGIC;

typedef struct ElsewhereState
{
	CustomScanState scan;
	AttInMetadata *inputs;
	int rows_read;
} ElsewhereState;

typedef struct Statement
{
	bool reads_table;
	bool is_indivisible;
} Statement;

static char *table_name;
static int row_count;
static char *date_style;
static bool was_explained;
static set_rel_pathlist_hook_type next_pathlist_hook;
static planner_hook_type next_planner_hook;

PGDLLEXPORT void _PG_init(void);

static void
begin_scan(CustomScanState *node, EState *estate, int eflags)
{
	if (eflags & EXEC_FLAG_EXPLAIN_ONLY)
		(void) set_config_option("elsewhere.was_explained", "on", PGC_USERSET,
								 PGC_S_SESSION, GUC_ACTION_LOCAL, true, 0,
								 false);
	else if (was_explained)
		elog(ERROR, "cannot read a table that this transaction has explained");
	((ElsewhereState *) node)->inputs = TupleDescGetAttInMetadata(
		node->ss.ss_ScanTupleSlot->tts_tupleDescriptor);
}

static TupleTableSlot *
next_row(ScanState *node)
{
	ElsewhereState *state = (ElsewhereState *) node;
	TupleTableSlot *slot = node->ss_ScanTupleSlot;
	char *values[MaxHeapAttributeNumber];
	char *number;

	if (state->rows_read >= row_count)
		return ExecClearTuple(slot);
	number = psprintf("%d", ++state->rows_read);
	for (int i = 0; i < slot->tts_tupleDescriptor->natts; i++)
		values[i] = number;
	ExecForceStoreHeapTuple(BuildTupleFromCStrings(state->inputs, values),
							slot, true);
	return slot;
}

static bool
recheck_row(ScanState *node, TupleTableSlot *slot)
{
	return true;
}

static TupleTableSlot *
exec_scan(CustomScanState *node)
{
	return ExecScan(&node->ss, next_row, recheck_row);
}

static void
rewind_scan(CustomScanState *node)
{
	((ElsewhereState *) node)->rows_read = 0;
}

static const CustomExecMethods exec_methods = {.CustomName = "Elsewhere",
											   .BeginCustomScan = begin_scan,
											   .ExecCustomScan = exec_scan,
											   .EndCustomScan = rewind_scan,
											   .ReScanCustomScan =
												   rewind_scan};

static Node *
create_state(CustomScan *scan)
{
	CustomScanState *state =
		(CustomScanState *) newNode(sizeof(ElsewhereState), T_CustomScanState);

	state->methods = &exec_methods;
	return (Node *) state;
}

static const CustomScanMethods scan_methods = {"Elsewhere", create_state};

static Plan *
plan_path(PlannerInfo *root, RelOptInfo *rel, CustomPath *path, List *tlist,
		  List *clauses, List *children)
{
	CustomScan *scan = makeNode(CustomScan);

	scan->scan.scanrelid = rel->relid;
	scan->scan.plan.targetlist = tlist;
	scan->scan.plan.qual = extract_actual_clauses(clauses, false);
	scan->methods = &scan_methods;
	return &scan->scan.plan;
}

static const CustomPathMethods path_methods = {"Elsewhere", plan_path};

static bool
is_elsewhere(const RangeTblEntry *rte)
{
	return rte->rtekind == RTE_RELATION &&
		   strcmp(get_rel_name(rte->relid), table_name) == 0;
}

static void
replace_paths(PlannerInfo *root, RelOptInfo *rel, Index rti,
			  RangeTblEntry *rte)
{
	CustomPath *path;

	if (next_pathlist_hook)
		next_pathlist_hook(root, rel, rti, rte);
	if (rte->inh || !is_elsewhere(rte))
		return;
	for (int attnum = rel->min_attr; attnum < 0; attnum++)
	{
		if (rel->attr_needed[attnum - rel->min_attr] != NULL)
			ereport(ERROR, errcode(ERRCODE_INVALID_COLUMN_REFERENCE),
					errmsg("rows that are elsewhere have no system columns"));
	}

	path = makeNode(CustomPath);
	path->path.pathtype = T_CustomScan;
	path->path.parent = rel;
	path->path.pathtarget = rel->reltarget;
	path->path.rows = rel->rows;
	path->methods = &path_methods;
	rel->pathlist = rel->partial_pathlist = NIL;
	add_path(rel, &path->path);
}

/* A subquery with a limit or an offset is finished before it is read. */
static bool
runs_on_nodes(const Query *query)
{
	ListCell *cell;

	foreach(cell, query->rtable)
	{
		const RangeTblEntry *rte = lfirst(cell);

		if (is_elsewhere(rte) ||
			(rte->rtekind == RTE_SUBQUERY && !rte->subquery->limitCount &&
			 !rte->subquery->limitOffset && runs_on_nodes(rte->subquery)))
			return true;
	}
	return false;
}

/* As if a node had another time zone, it writes a row as other text. */
static Node *
write_as_node(Node *node, void *context)
{
	if (node && IsA(node, CoerceViaIO) &&
		IsA(((CoerceViaIO *) node)->arg, RowExpr))
		return (Node *) makeFuncExpr(
			F_TEXTCAT, TEXTOID, list_make2(node, copyObject(node)),
			exprCollation(node), exprCollation(node), COERCE_EXPLICIT_CALL);
	return expression_tree_mutator(node, write_as_node, context);
}

static bool
divide(Node *node, void *context)
{
	Statement *statement = context;
	Query *query = (Query *) node;

	if (node == NULL || !IsA(node, Query))
		return expression_tree_walker(node, divide, context);
	statement->is_indivisible |= query->hasRecursive || query->groupingSets;
	if (runs_on_nodes(query))
	{
		statement->reads_table = true;
		query->targetList =
			(List *) write_as_node((Node *) query->targetList, NULL);
	}
	return query_tree_walker(query, divide, context, 0);
}

static PlannedStmt *
plan_statement(Query *query, const char *text, int options,
			   ParamListInfo values)
{
	Statement statement = {0};

	(void) divide((Node *) query, &statement);
	if (statement.reads_table && statement.is_indivisible)
		ereport(ERROR, errcode(ERRCODE_FEATURE_NOT_SUPPORTED),
				errmsg("this statement cannot be divided among the nodes"));
	if (statement.reads_table && date_style[0] != '\0')
		(void) set_config_option("DateStyle", date_style, PGC_USERSET,
								 PGC_S_SESSION, GUC_ACTION_LOCAL, true, 0,
								 false);
	return (next_planner_hook ? next_planner_hook : standard_planner)(
		query, text, options, values);
}

void
_PG_init(void)
{
	DefineCustomStringVariable(
		"elsewhere.table_name", "The table whose rows are elsewhere.", NULL,
		&table_name, "", PGC_SIGHUP, 0, NULL, NULL, NULL);
	DefineCustomIntVariable("elsewhere.row_count", "How many rows it has.",
							NULL, &row_count, 0, 0, INT_MAX, PGC_SIGHUP, 0,
							NULL, NULL, NULL);
	DefineCustomStringVariable("elsewhere.date_style", "The nodes' DateStyle.",
							   NULL, &date_style, "", PGC_SIGHUP, 0, NULL,
							   NULL, NULL);
	DefineCustomBoolVariable("elsewhere.was_explained", "Set by EXPLAIN.",
							 NULL, &was_explained, false, PGC_USERSET, 0, NULL,
							 NULL, NULL);
	next_planner_hook = planner_hook;
	planner_hook = plan_statement;
	next_pathlist_hook = set_rel_pathlist_hook;
	set_rel_pathlist_hook = replace_paths;
}
