/*-------------------------------------------------------------------------
 *
 * writer.c
 *	  Adds rows to a copy.
 *
 * Those of a new copy are frozen, and so visible to every snapshot, however
 * old.  Those of a delta are ordinary, and get their index entries at once.
 * Either are stored in the order given, which a view's rows must keep.
 *
 *-------------------------------------------------------------------------
 */
#include "postgres.h"

#include "access/genam.h"
#include "access/heapam.h"
#include "access/htup_details.h"
#include "access/xact.h"
#include "catalog/index.h"
#include "executor/executor.h"
#include "miscadmin.h"
#include "utils/memutils.h"
#include "utils/rel.h"

#include "store/writer.h"

#define BATCH_ROWS 256
#define BATCH_BYTES (256 * 1024L)

struct ByWriter
{
	Relation copy;
	const int *places;
	Datum *values;
	bool *nulls;
	int options;
	BulkInsertState bulk;
	EState *estate;
	ResultRelInfo *target; /* for the indexes */
	ByMapWriter tids;
	MemoryContext batch_context;
	int nrows;
	Size batch_bytes;
	TupleTableSlot *slots[BATCH_ROWS];
};

/*
 * Each value of a row goes to the attribute that its place says, counting from
 * zero.
 */
ByWriter *
by_writer_begin(Relation copy, const int *places, double expected_bytes)
{
	ByWriter *writer = palloc0(sizeof(ByWriter));

	writer->copy = copy;
	writer->places = places;
	writer->values =
		palloc(RelationGetNumberOfAttributes(copy) * sizeof(Datum));
	writer->nulls = palloc(RelationGetNumberOfAttributes(copy) * sizeof(bool));
	writer->batch_context = AllocSetContextCreate(
		CurrentMemoryContext, "bypass_yield batch", ALLOCSET_DEFAULT_SIZES);
	for (int i = 0; i < BATCH_ROWS; i++)
		writer->slots[i] =
			MakeSingleTupleTableSlot(RelationGetDescr(copy), &TTSOpsHeapTuple);

	/* The free space map would put a short row on an earlier page. */
	writer->options = TABLE_INSERT_SKIP_FSM;
	if (copy->rd_createSubid != InvalidSubTransactionId)
		writer->options |= TABLE_INSERT_FROZEN;

	writer->estate = CreateExecutorState();
	writer->target = makeNode(ResultRelInfo);
	InitResultRelInfo(writer->target, copy, 0, NULL, 0);
	ExecOpenIndices(writer->target, false);

	/*
	 * A large copy must not flush the shared buffers.  A small one is better
	 * left in them, and bulk extension would pad it with empty pages.
	 */
	if (expected_bytes > (double) NBuffers * BLCKSZ / 4)
		writer->bulk = GetBulkInsertState();
	return writer;
}

/*
 * The row is passed off as an update that has left its keys alone, as most
 * are.  A full page then looks for dead entries before it splits.
 */
static void
insert_into_index(const ByWriter *writer, int number, TupleTableSlot *slot)
{
	IndexInfo *info = writer->target->ri_IndexRelationInfo[number];
	Datum values[INDEX_MAX_KEYS];
	bool nulls[INDEX_MAX_KEYS];

	GetPerTupleExprContext(writer->estate)->ecxt_scantuple = slot;
	if (info->ii_PredicateState == NULL)
		info->ii_PredicateState =
			ExecPrepareQual(info->ii_Predicate, writer->estate);
	if (!ExecQual(info->ii_PredicateState,
				  GetPerTupleExprContext(writer->estate)))
		return;
	FormIndexDatum(info, slot, writer->estate, values, nulls);
	(void) index_insert(writer->target->ri_IndexRelationDescs[number], values,
						nulls, &slot->tts_tid, writer->copy,
						info->ii_Unique ? UNIQUE_CHECK_YES : UNIQUE_CHECK_NO,
						true, info);
}

static void
flush(ByWriter *writer)
{
	MemoryContext caller = MemoryContextSwitchTo(writer->batch_context);

	table_multi_insert(writer->copy, writer->slots, writer->nrows,
					   GetCurrentCommandId(true), writer->options,
					   writer->bulk);
	for (int index = 0; index < writer->target->ri_NumIndices; index++)
	{
		for (int i = 0; i < writer->nrows; i++)
			insert_into_index(writer, index, writer->slots[i]);
	}
	MemoryContextSwitchTo(caller);

	for (int i = 0; i < writer->nrows; i++)
	{
		by_map_add(&writer->tids, writer->tids.rows + 1,
				   itemptr_encode(&writer->slots[i]->tts_tid));
		ExecClearTuple(writer->slots[i]);
	}
	ResetPerTupleExprContext(writer->estate);
	MemoryContextReset(writer->batch_context);
	writer->nrows = 0;
	writer->batch_bytes = 0;
}

void
by_writer_add(ByWriter *writer, const Datum *values, const bool *nulls)
{
	TupleDesc desc = RelationGetDescr(writer->copy);
	MemoryContext caller = MemoryContextSwitchTo(writer->batch_context);
	HeapTuple tuple;

	for (int i = 0; i < desc->natts; i++)
	{
		writer->values[writer->places[i]] = values[i];
		writer->nulls[writer->places[i]] = nulls[i];
	}
	tuple = heap_form_tuple(desc, writer->values, writer->nulls);

	MemoryContextSwitchTo(caller);

	/* A slot that owns its tuple is inserted without another copy of it. */
	ExecStoreHeapTuple(tuple, writer->slots[writer->nrows++], true);
	writer->batch_bytes += tuple->t_len;
	if (writer->nrows == BATCH_ROWS || writer->batch_bytes >= BATCH_BYTES)
		flush(writer);
}

/* Returns the TIDs of the rows, in the order in which they came. */
ByRowMap
by_writer_end(ByWriter *writer)
{
	if (writer->nrows > 0)
		flush(writer);
	for (int i = 0; i < BATCH_ROWS; i++)
		ExecDropSingleTupleTableSlot(writer->slots[i]);
	if (writer->bulk)
		FreeBulkInsertState(writer->bulk);
	table_finish_bulk_insert(writer->copy, writer->options);
	ExecCloseIndices(writer->target);
	FreeExecutorState(writer->estate);
	MemoryContextDelete(writer->batch_context);
	CommandCounterIncrement();
	return by_map_finish(&writer->tids);
}
