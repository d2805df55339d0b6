/*-------------------------------------------------------------------------
 *
 * probe.c
 *	  Runs a plan that is nothing but a B-tree search, without the executor.
 *
 * Starting and ending a second executor takes about as long as finding a row
 * by its key.  Such a plan has no expression to evaluate, and needs none.
 *
 *-------------------------------------------------------------------------
 */
#include "postgres.h"

#include "access/genam.h"
#include "access/table.h"
#include "access/tableam.h"
#include "catalog/pg_am.h"
#include "parser/parsetree.h"
#include "utils/lsyscache.h"
#include "utils/snapmgr.h"

#include "compat.h"
#include "executor/probe.h"

struct ByProbe
{
	const IndexScan *plan;
	MemoryContext context;
	Relation table;
	Relation index;
	Snapshot snapshot;
	IndexScanDesc scan;
	TupleTableSlot *found;
	TupleTableSlot *row;
};

static const Node *
operand_of(const OpExpr *condition, int position)
{
	const Node *operand = list_nth(condition->args, position);

	return IsA(operand, RelabelType)
			   ? (const Node *) ((const RelabelType *) operand)->arg
			   : operand;
}

/* The planner has put the index's column on the left. */
static bool
compares_with_value(const Node *condition)
{
	const Node *value;

	if (!IsA(condition, OpExpr))
		return false;
	value = operand_of((const OpExpr *) condition, 1);
	return IsA(value, Const) ||
		   (IsA(value, Param) &&
			((const Param *) value)->paramkind == PARAM_EXTERN);
}

static bool
is_column(const TargetEntry *entry)
{
	return !entry->resjunk && IsA(entry->expr, Var) &&
		   ((const Var *) entry->expr)->varattno > 0;
}

static bool
is_btree(Oid index)
{
	Relation rel = index_open(index, AccessShareLock);
	Oid method = rel->rd_rel->relam;

	index_close(rel, NoLock);
	return method == BTREE_AM_OID;
}

bool
by_probe_can_run(const PlannedStmt *statement)
{
	const IndexScan *plan = (const IndexScan *) statement->planTree;
	ListCell *cell;

	if (!IsA(plan, IndexScan) || plan->scan.plan.qual != NIL ||
		plan->indexqual == NIL || statement->subplans != NIL)
		return false;
	foreach(cell, plan->indexqual)
	{
		if (!compares_with_value(lfirst(cell)))
			return false;
	}
	foreach(cell, plan->scan.plan.targetlist)
	{
		if (!is_column(lfirst(cell)))
			return false;
	}
	return is_btree(plan->indexid);
}

static NullableDatum
value_of(const Node *operand, ParamListInfo parameters)
{
	const ParamExternData *parameter;

	if (IsA(operand, Const))
		return (NullableDatum){((const Const *) operand)->constvalue,
							   ((const Const *) operand)->constisnull};
	parameter = &parameters->params[((const Param *) operand)->paramid - 1];
	return (NullableDatum){parameter->value, parameter->isnull};
}

static void
make_key(ScanKey key, const OpExpr *condition, Relation index,
		 ParamListInfo parameters)
{
	AttrNumber column = ((const Var *) operand_of(condition, 0))->varattno;
	NullableDatum value = value_of(operand_of(condition, 1), parameters);
	int strategy;
	Oid column_type;
	Oid value_type;

	get_op_opfamily_properties(condition->opno, index->rd_opfamily[column - 1],
							   false, &strategy, &column_type, &value_type);
	ScanKeyEntryInitialize(
		key, value.isnull ? SK_ISNULL : 0, column, (StrategyNumber) strategy,
		value_type, condition->inputcollid, condition->opfuncid, value.value);
}

static void
begin_search(ByProbe *probe, ParamListInfo parameters)
{
	List *conditions = probe->plan->indexqual;
	int nkeys = list_length(conditions);
	ScanKey keys = palloc(nkeys * sizeof(ScanKeyData));

	for (int i = 0; i < nkeys; i++)
		make_key(&keys[i], list_nth(conditions, i), probe->index, parameters);
	probe->scan =
		by_index_beginscan(probe->table, probe->index, probe->snapshot, nkeys);
	index_rescan(probe->scan, keys, nkeys, NULL, 0);
	pfree(keys);
}

static AttrNumber
source_of(const ByProbe *probe, int position)
{
	const TargetEntry *entry =
		list_nth(probe->plan->scan.plan.targetlist, position);

	return ((const Var *) entry->expr)->varattno;
}

static TupleDesc
describe_result(const ByProbe *probe)
{
	TupleDesc result = CreateTemplateTupleDesc(
		list_length(probe->plan->scan.plan.targetlist));

	for (int i = 0; i < result->natts; i++)
		TupleDescCopyEntry(result, (AttrNumber) (i + 1),
						   RelationGetDescr(probe->table),
						   source_of(probe, i));
	return result;
}

/*
 * The copy must be locked, and the parameters must last as long as the probe.
 * Describes the result, unless an earlier run has.
 */
ByProbe *
by_probe_start(const PlannedStmt *statement, ParamListInfo parameters,
			   TupleDesc *result)
{
	const IndexScan *plan = (const IndexScan *) statement->planTree;
	ByProbe *probe = palloc(sizeof(ByProbe));

	probe->plan = plan;
	probe->context = CurrentMemoryContext;
	probe->table = table_open(
		rt_fetch(plan->scan.scanrelid, statement->rtable)->relid, NoLock);
	probe->index = index_open(plan->indexid, AccessShareLock);
	probe->snapshot = RegisterSnapshot(GetActiveSnapshot());
	if (*result == NULL)
		*result = describe_result(probe);
	probe->found = table_slot_create(probe->table, NULL);
	probe->row = MakeSingleTupleTableSlot(*result, &TTSOpsVirtual);
	begin_search(probe, parameters);
	return probe;
}

/* The slot is empty after the last row. */
TupleTableSlot *
by_probe_next(ByProbe *probe)
{
	TupleTableSlot *row = ExecClearTuple(probe->row);
	MemoryContext caller = MemoryContextSwitchTo(probe->context);
	bool is_found =
		index_getnext_slot(probe->scan,
						   ScanDirectionIsBackward(probe->plan->indexorderdir)
							   ? BackwardScanDirection
							   : ForwardScanDirection,
						   probe->found);

	MemoryContextSwitchTo(caller);
	if (!is_found)
		return row;
	for (int i = 0; i < row->tts_tupleDescriptor->natts; i++)
		row->tts_values[i] = slot_getattr(probe->found, source_of(probe, i),
										  &row->tts_isnull[i]);
	return ExecStoreVirtualTuple(row);
}

void
by_probe_end(ByProbe *probe)
{
	ExecDropSingleTupleTableSlot(probe->row);
	ExecDropSingleTupleTableSlot(probe->found);
	index_endscan(probe->scan);
	UnregisterSnapshot(probe->snapshot);
	index_close(probe->index, NoLock);
	table_close(probe->table, NoLock);
	pfree(probe);
}
