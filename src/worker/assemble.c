/*-------------------------------------------------------------------------
 *
 * assemble.c
 *	  Builds a copy from an older one and from what was fetched.
 *
 * All three sources are in chunk order, so they line up without a key.
 *
 *-------------------------------------------------------------------------
 */
#include "postgres.h"

#include "access/table.h"
#include "access/tableam.h"
#include "miscadmin.h"
#include "utils/lsyscache.h"
#include "utils/memutils.h"
#include "utils/snapmgr.h"
#include "utils/timestamp.h"

#include "accounts/transfers.h"
#include "remote/chunks.h"
#include "store/tuning.h"
#include "store/writer.h"
#include "worker/assemble.h"
#include "worker/process.h"

#define PROGRESS_ROWS 16384

/* Building a larger copy takes too long to keep a remote connection for. */
#define QUICK_BUILD_BYTES (16 * 1024 * 1024.0)

/* Reads the old copy forward. */
typedef struct OldRows
{
	Relation rel; /* NULL if no column is kept */
	TableScanDesc scan;
	TupleTableSlot *slot;
	int64 next_row;
	AttrNumber *attnums; /* of each kept column */
} OldRows;

typedef struct Row
{
	Datum *values;
	bool *nulls;
} Row;

/* False if the copy cannot be built on.  Needs a transaction. */
bool
by_assembly_read_old(const ByCopy *old, ByManifest *manifest)
{
	return OidIsValid(old->relation) && by_copy_lock(old) &&
		   by_copy_is_intact(old) && by_manifest_read(old->relation, manifest);
}

static void
report_lost_copy(void)
{
	ereport(ERROR, errcode(ERRCODE_OBJECT_NOT_IN_PREREQUISITE_STATE),
			errmsg("the copy that was being extended is locked or gone"));
}

static OldRows
open_old_rows(const ByAssembly *assembly)
{
	OldRows old = {.attnums =
					   palloc0(assembly->ncolumns * sizeof(AttrNumber))};

	if (memchr(assembly->kept, true, assembly->ncolumns) == NULL)
		return old;
	if (!by_copy_lock(&assembly->old) || !by_copy_is_intact(&assembly->old))
		report_lost_copy();

	for (int i = 0; i < assembly->ncolumns; i++)
	{
		old.attnums[i] =
			get_attnum(assembly->old.relation, assembly->columns[i].name);
		if (assembly->kept[i] && old.attnums[i] <= 0)
			report_lost_copy();
	}
	old.rel = table_open(assembly->old.relation, NoLock);
	old.slot = table_slot_create(old.rel, NULL);

	/* A synchronized scan could start in the middle. */
	old.scan = table_beginscan_strat(old.rel, GetActiveSnapshot(), 0, NULL,
									 true, false);
	return old;
}

static void
seek_old_row(OldRows *old, int64 row)
{
	for (; old->next_row <= row; old->next_row++)
	{
		if (!table_scan_getnextslot(old->scan, ForwardScanDirection,
									old->slot))
			report_lost_copy();
	}
	slot_getallattrs(old->slot);
}

static void
close_old_rows(const OldRows *old)
{
	if (old->rel == NULL)
		return;
	ExecDropSingleTupleTableSlot(old->slot);
	table_endscan(old->scan);
	table_close(old->rel, NoLock);
}

static Row
make_row(int ncolumns)
{
	return (Row){palloc(ncolumns * sizeof(Datum)),
				 palloc(ncolumns * sizeof(bool))};
}

static void
join_row(const ByAssembly *assembly, const OldRows *old, const Row *added,
		 const Row *row)
{
	int next_added = 0;

	if (assembly->new_columns)
		by_feed_read(assembly->new_columns, added->values, added->nulls);
	for (int i = 0; i < assembly->ncolumns; i++)
	{
		if (assembly->kept[i] && old->slot)
		{
			row->values[i] = old->slot->tts_values[old->attnums[i] - 1];
			row->nulls[i] = old->slot->tts_isnull[old->attnums[i] - 1];
		}
		else
		{
			row->values[i] = added->values[next_added];
			row->nulls[i] = added->nulls[next_added++];
		}
	}
}

static void
report_rows(const ByJob *job, int64 rows)
{
	CHECK_FOR_INTERRUPTS();
	by_transfer_rows_written(&job->ticket, rows);
}

static int64
write_rows(const ByJob *job, const ByAssembly *assembly, Relation copy,
		   const int *places)
{
	MemoryContext context = CurrentMemoryContext;
	MemoryContext row_context = AllocSetContextCreate(
		context, "bypass_yield row", ALLOCSET_DEFAULT_SIZES);
	ByWriter *writer = by_writer_begin(copy, places, assembly->expected_bytes);
	OldRows old = open_old_rows(assembly);
	Row row = make_row(assembly->ncolumns);
	Row added = make_row(assembly->ncolumns);
	int64 written = 0;

	for (int chunk = 0; chunk < assembly->manifest.nchunks; chunk++)
	{
		int64 first_row = assembly->first_rows[chunk];

		for (int64 i = 0; i < assembly->manifest.chunks[chunk].rows;
			 i++, written++)
		{
			if (written % PROGRESS_ROWS == 0)
				report_rows(job, written);
			if (first_row != BY_CHUNK_IS_NEW && old.rel)
				seek_old_row(&old, first_row + i);

			MemoryContextSwitchTo(row_context);
			if (first_row != BY_CHUNK_IS_NEW)
				join_row(assembly, &old, &added, &row);
			else if (assembly->new_rows)
				by_feed_read(assembly->new_rows, row.values, row.nulls);
			MemoryContextSwitchTo(context);

			by_writer_add(writer, row.values, row.nulls);
			MemoryContextReset(row_context);
		}
	}
	by_writer_end(writer);
	close_old_rows(&old);
	report_rows(job, written);
	return written;
}

static int
padding_rank(const ByCopyColumn *column)
{
	int16 length;
	bool by_value;
	char alignment;

	get_typlenbyvalalign(column->type, &length, &by_value, &alignment);
	return length < 0 ? 0 : (int) att_align_nominal(1, alignment);
}

/*
 * Columns are found by name, so they can be stored in the order that needs no
 * padding and is quickest to read.  Returns each one's place in the copy.
 */
static int *
lay_out(const ByAssembly *assembly, ByCopyColumn *stored)
{
	int *places = palloc(assembly->ncolumns * sizeof(int));
	int place = 0;

	for (int rank = MAXIMUM_ALIGNOF; rank >= 0; rank--)
	{
		for (int i = 0; i < assembly->ncolumns; i++)
		{
			if (padding_rank(&assembly->columns[i]) != rank)
				continue;
			places[i] = place;
			stored[place++] = assembly->columns[i];
		}
	}
	return places;
}

/*
 * Commits a new copy, and sets its relation, file and size.  The caller
 * publishes it.
 */
void
by_assemble(const ByJob *job, const ByAssembly *assembly, ByCopy *copy)
{
	ByCopyColumn *stored = palloc(assembly->ncolumns * sizeof(ByCopyColumn));
	TimestampTz started_at = GetCurrentTimestamp();
	const int *places;
	List *unindexed;
	uint64 serial;
	Relation rel;
	int64 rows;

	if (assembly->expected_bytes > QUICK_BUILD_BYTES)
		by_connection_close(job->connection);

	serial = by_transfer_writing_began(&job->ticket);

	by_process_begin();
	places = lay_out(assembly, stored);
	rel = by_copy_create(job->ticket.key.relation, serial, assembly->ncolumns,
						 stored);
	copy->relation = RelationGetRelid(rel);
	copy->filenode = rel->rd_rel->relfilenode;
	rows = write_rows(job, assembly, rel, places);
	table_close(rel, NoLock);

	by_ticket_enter_phase(&job->ticket, BY_PHASE_INDEXING);
	unindexed = by_tune_indexes(copy->relation, assembly->manifest.indexes,
								copy->traits.default_collation);
	by_tune_statistics(copy->relation, rows);
	by_manifest_write(copy->relation, &assembly->manifest);
	copy->nindexes = list_length(assembly->manifest.indexes);
	copy->size_bytes = by_copy_size_bytes(copy->relation);

	copy->build_ms = (double) (GetCurrentTimestamp() - started_at) / 1000;

	by_transfer_copy_built(&job->ticket, job->foreign, copy->relation,
						   unindexed);
	by_process_commit();
}

/* If it has readers, or we fail, it falls to the sweeper. */
void
by_assembly_drop_old(void)
{
	Oid retired = by_transfer_retired_copy();
	bool dropped;

	if (!OidIsValid(retired))
		return;
	by_process_begin();
	dropped = by_copy_try_drop(retired);
	by_process_commit();
	if (dropped)
		by_transfer_retired_copy_dropped();
}
