/*-------------------------------------------------------------------------
 *
 * elsewhere.c
 *	  Plans a table's scans itself, as a sharding extension does.
 *
 * The catalog goes on showing an ordinary heap.  Its rows are the numbers
 * from 1 up, in each of its columns, which must be integers.  Both settings
 * change on a reload, and so without a commit:
 *
 * 	elsewhere.table_name	the table, in any schema
 * 	elsewhere.row_count		how many rows it has
 *
 *-------------------------------------------------------------------------
 */
#include "postgres.h"

#include "access/htup_details.h"
#include "executor/executor.h"
#include "nodes/extensible.h"
#include "optimizer/pathnode.h"
#include "optimizer/paths.h"
#include "optimizer/restrictinfo.h"
#include "utils/guc.h"
#include "utils/lsyscache.h"
#include "utils/rel.h"

PG_MODULE_MAGIC;

#define ROWS_PER_BLOCK 200

typedef struct ElsewhereState
{
	CustomScanState scan;
	TupleTableSlot *slot; /* unlike the node's own, it has system columns */
	int next_row;
} ElsewhereState;

static char *table_name;
static int row_count;
static set_rel_pathlist_hook_type next_pathlist_hook;

PGDLLEXPORT void _PG_init(void);

static void
begin_scan(CustomScanState *node, EState *estate, int eflags)
{
	((ElsewhereState *) node)->slot = ExecInitExtraTupleSlot(
		estate, RelationGetDescr(node->ss.ss_currentRelation),
		&TTSOpsHeapTuple);
}

/* It has a position and a version, as a row of a shard would. */
static HeapTuple
make_row(TupleDesc desc, int number)
{
	Datum values[MaxHeapAttributeNumber];
	bool nulls[MaxHeapAttributeNumber] = {0};
	HeapTuple tuple;

	for (int i = 0; i < desc->natts; i++)
		values[i] = Int32GetDatum(number + 1);
	tuple = heap_form_tuple(desc, values, nulls);
	ItemPointerSet(&tuple->t_self, number / ROWS_PER_BLOCK,
				   number % ROWS_PER_BLOCK + 1);
	HeapTupleHeaderSetXmin(tuple->t_data, FrozenTransactionId);
	return tuple;
}

static TupleTableSlot *
next_row(ScanState *node)
{
	ElsewhereState *state = (ElsewhereState *) node;
	TupleTableSlot *slot = state->slot;

	if (state->next_row >= row_count)
		return ExecClearTuple(slot);
	ExecStoreHeapTuple(make_row(slot->tts_tupleDescriptor, state->next_row++),
					   slot, true);
	slot->tts_tableOid = RelationGetRelid(node->ss_currentRelation);

	/* Expressions were compiled for a virtual slot. */
	slot_getallattrs(slot);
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
	((ElsewhereState *) node)->next_row = 0;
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

static void
replace_paths(PlannerInfo *root, RelOptInfo *rel, Index rti,
			  RangeTblEntry *rte)
{
	CustomPath *path;

	if (next_pathlist_hook)
		next_pathlist_hook(root, rel, rti, rte);
	if (rte->rtekind != RTE_RELATION || rte->inh ||
		strcmp(get_rel_name(rte->relid), table_name) != 0)
		return;

	path = makeNode(CustomPath);
	path->path.pathtype = T_CustomScan;
	path->path.parent = rel;
	path->path.pathtarget = rel->reltarget;
	path->path.rows = rel->rows;
	path->methods = &path_methods;
	rel->pathlist = rel->partial_pathlist = NIL;
	add_path(rel, &path->path);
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
	next_pathlist_hook = set_rel_pathlist_hook;
	set_rel_pathlist_hook = replace_paths;
}
