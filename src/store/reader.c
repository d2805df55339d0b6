/*-------------------------------------------------------------------------
 *
 * reader.c
 *	  Reads the rows of a copy that is being built on.
 *
 * Rows are found by the manifest, which lists just those that are live.  All
 * of these need a transaction.
 *
 *-------------------------------------------------------------------------
 */
#include "postgres.h"

#include "access/htup_details.h"
#include "access/table.h"
#include "access/tableam.h"
#include "catalog/index.h"
#include "miscadmin.h"
#include "storage/bufmgr.h"
#include "utils/lsyscache.h"
#include "utils/memutils.h"
#include "utils/snapmgr.h"

#include "shmem/ranges.h"
#include "store/copy.h"
#include "store/reader.h"

void
by_report_lost_copy(void)
{
	ereport(ERROR, errcode(ERRCODE_OBJECT_NOT_IN_PREREQUISITE_STATE),
			errmsg("the copy that was being extended is locked or gone"));
}

/* Raises an error unless it is as it was. */
Relation
by_copy_reopen(const ByCopy *copy, LOCKMODE mode)
{
	if (!by_copy_lock(copy) || !by_copy_is_intact(copy))
		by_report_lost_copy();
	return table_open(copy->relation, mode);
}

ByReader
by_reader_begin(const ByCopy *copy)
{
	Relation rel = by_copy_reopen(copy, NoLock);
	int natts = RelationGetNumberOfAttributes(rel);

	return (ByReader){rel, GetAccessStrategy(BAS_BULKREAD), InvalidBuffer,
					  palloc(natts * sizeof(Datum)),
					  palloc(natts * sizeof(bool))};
}

static void
pin_block(ByReader *reader, BlockNumber block)
{
	if (BufferIsValid(reader->buffer))
	{
		if (BufferGetBlockNumber(reader->buffer) == block)
			return;
		ReleaseBuffer(reader->buffer);
	}
	CHECK_FOR_INTERRUPTS();
	reader->buffer = ReadBufferExtended(reader->copy, MAIN_FORKNUM, block,
										RBM_NORMAL, reader->strategy);
}

/*
 * The values last until the next call.  The table's own way to fetch a row has
 * no buffer ring, so a large copy would flush the shared buffers.
 */
void
by_reader_fetch(ByReader *reader, int64 tid)
{
	HeapTupleData tuple = {0};
	OffsetNumber offset;
	Page page;

	itemptr_decode(&tuple.t_self, tid);
	offset = ItemPointerGetOffsetNumber(&tuple.t_self);
	pin_block(reader, ItemPointerGetBlockNumber(&tuple.t_self));

	LockBuffer(reader->buffer, BUFFER_LOCK_SHARE);
	page = BufferGetPage(reader->buffer);
	if (offset > PageGetMaxOffsetNumber(page) ||
		!ItemIdIsNormal(PageGetItemId(page, offset)))
		by_report_lost_copy();
	tuple.t_len = ItemIdGetLength(PageGetItemId(page, offset));
	tuple.t_data =
		(HeapTupleHeader) PageGetItem(page, PageGetItemId(page, offset));
	heap_deform_tuple(&tuple, RelationGetDescr(reader->copy), reader->values,
					  reader->nulls);
	LockBuffer(reader->buffer, BUFFER_LOCK_UNLOCK);
}

void
by_reader_end(const ByReader *reader)
{
	if (BufferIsValid(reader->buffer))
		ReleaseBuffer(reader->buffer);
	FreeAccessStrategy(reader->strategy);
	table_close(reader->copy, NoLock);
}

/* For a manifest without chunks.  Makes one, whose positions count from one.
 */
void
by_reader_map_all(const ByCopy *copy, ByManifest *manifest)
{
	Relation rel = by_copy_reopen(copy, NoLock);
	TupleTableSlot *slot = table_slot_create(rel, NULL);
	ByMapWriter map = {0};

	/* A synchronized scan could start in the middle. */
	TableScanDesc scan =
		table_beginscan_strat(rel, GetActiveSnapshot(), 0, NULL, true, false);

	while (table_scan_getnextslot(scan, ForwardScanDirection, slot))
		by_map_add(&map, map.rows + 1, itemptr_encode(&slot->tts_tid));
	ExecDropSingleTupleTableSlot(slot);
	table_endscan(scan);
	table_close(rel, NoLock);

	manifest->nchunks = 1;
	manifest->chunks = palloc(sizeof(ByChunk));
	manifest->chunks[0] = (ByChunk){.map = by_map_finish(&map)};
}

/* The attribute of each range's key; NULL if the copy lacks one. */
static AttrNumber *
find_keys(Oid copy, const ByForeignTable *foreign, List *ranges)
{
	AttrNumber *keys = palloc(list_length(ranges) * sizeof(AttrNumber));

	for (int i = 0; i < list_length(ranges); i++)
	{
		const ByRange *range = list_nth(ranges, i);

		keys[i] = get_attnum(
			copy, by_foreign_column(foreign, range->attnum)->remote_name);
		if (keys[i] <= 0)
			return NULL;
	}
	return keys;
}

static bool
is_in_ranges(const ByReader *reader, List *ranges, const AttrNumber *keys)
{
	for (int i = 0; i < list_length(ranges); i++)
	{
		int key = keys[i] - 1;

		if (!reader->nulls[key] &&
			by_range_holds(
				list_nth(ranges, i), reader->values[key],
				TupleDescAttr(RelationGetDescr(reader->copy), key)->atttypid))
			return true;
	}
	return false;
}

/*
 * Takes the rows that are in none of the ranges out of the manifest's maps,
 * and returns their number.  If the copy lacks a key, all rows stay.
 */
int64
by_reader_keep_ranges(const ByCopy *copy, ByManifest *manifest,
					  const ByForeignTable *foreign, List *ranges)
{
	MemoryContext context = CurrentMemoryContext;
	MemoryContext row_context = AllocSetContextCreate(
		context, "bypass_yield row", ALLOCSET_DEFAULT_SIZES);
	ByReader reader = by_reader_begin(copy);
	const AttrNumber *keys = find_keys(copy->relation, foreign, ranges);
	int64 rows = by_manifest_rows(manifest);

	for (int i = 0; keys && i < manifest->nchunks; i++)
	{
		ByMapReader row = {manifest->chunks[i].map};
		ByMapWriter kept = {0};

		while (by_map_next(&row))
		{
			bool is_kept;

			by_reader_fetch(&reader, row.tid);
			MemoryContextSwitchTo(row_context);
			is_kept = is_in_ranges(&reader, ranges, keys);
			MemoryContextSwitchTo(context);
			MemoryContextReset(row_context);
			if (is_kept)
				by_map_add(&kept, row.position, row.tid);
		}
		manifest->chunks[i].map = by_map_finish(&kept);
	}
	by_reader_end(&reader);
	MemoryContextDelete(row_context);
	return rows - by_manifest_rows(manifest);
}
