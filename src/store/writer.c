/*-------------------------------------------------------------------------
 *
 * writer.c
 *	  Fills a new copy with frozen rows.
 *
 * Frozen rows are visible to every snapshot, however old.  They are stored in
 * the order given, which is what lines them up with the chunks.
 *
 *-------------------------------------------------------------------------
 */
#include "postgres.h"

#include "access/heapam.h"
#include "access/htup_details.h"
#include "access/xact.h"
#include "executor/tuptable.h"
#include "miscadmin.h"
#include "utils/memutils.h"
#include "utils/rel.h"

#include "store/writer.h"

#define BATCH_ROWS 256
#define BATCH_BYTES (256 * 1024L)

/* The free space map would put a short row on an earlier page. */
#define INSERT_OPTIONS (TABLE_INSERT_FROZEN | TABLE_INSERT_SKIP_FSM)

struct ByWriter
{
	Relation copy;
	const int *places;
	Datum *values;
	bool *nulls;
	BulkInsertState bulk;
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

	/*
	 * A large copy must not flush the shared buffers.  A small one is better
	 * left in them, and bulk extension would pad it with empty pages.
	 */
	if (expected_bytes > (double) NBuffers * BLCKSZ / 4)
		writer->bulk = GetBulkInsertState();
	return writer;
}

static void
flush(ByWriter *writer)
{
	MemoryContext caller = MemoryContextSwitchTo(writer->batch_context);

	table_multi_insert(writer->copy, writer->slots, writer->nrows,
					   GetCurrentCommandId(true), INSERT_OPTIONS,
					   writer->bulk);
	MemoryContextSwitchTo(caller);

	for (int i = 0; i < writer->nrows; i++)
		ExecClearTuple(writer->slots[i]);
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

void
by_writer_end(ByWriter *writer)
{
	if (writer->nrows > 0)
		flush(writer);
	for (int i = 0; i < BATCH_ROWS; i++)
		ExecDropSingleTupleTableSlot(writer->slots[i]);
	if (writer->bulk)
		FreeBulkInsertState(writer->bulk);
	table_finish_bulk_insert(writer->copy, INSERT_OPTIONS);
	MemoryContextDelete(writer->batch_context);
	CommandCounterIncrement();
}
