/*-------------------------------------------------------------------------
 *
 * assemble.c
 *	  Builds a copy from an older one and from what was fetched.
 *
 * What was fetched is in the order of the manifest, so it lines up with the
 * old rows without a key.
 *
 *-------------------------------------------------------------------------
 */
#include "postgres.h"

#include "access/table.h"
#include "miscadmin.h"
#include "utils/lsyscache.h"
#include "utils/memutils.h"

#include "accounts/transfers.h"
#include "store/reader.h"
#include "store/tuning.h"
#include "store/writer.h"
#include "worker/assemble.h"
#include "worker/process.h"

#define PROGRESS_ROWS 16384

/* Building a larger copy takes too long to keep a remote connection for. */
#define QUICK_BUILD_BYTES (16 * 1024 * 1024.0)

typedef struct Row
{
	Datum *values;
	bool *nulls;
} Row;

/* Where the rows come from. */
typedef struct Sources
{
	const ByAssembly *assembly;
	ByReader old;		 /* all zeros if no value is taken from it */
	AttrNumber *attnums; /* in the old copy, of each kept column */
	Row added;
	Row row;
} Sources;

/* False if the copy cannot be built on.  Needs a transaction. */
bool
by_assembly_read_old(const ByCopy *old, ByManifest *manifest)
{
	return OidIsValid(old->relation) && by_copy_lock(old) &&
		   by_copy_is_intact(old) && by_manifest_read(old->relation, manifest);
}

static Row
make_row(int ncolumns)
{
	return (Row){palloc(ncolumns * sizeof(Datum)),
				 palloc(ncolumns * sizeof(bool))};
}

static AttrNumber
attnum_of(Oid copy, const ByCopyColumn *column)
{
	AttrNumber attnum = get_attnum(copy, column->name);

	if (attnum <= 0)
		by_report_lost_copy();
	return attnum;
}

static Sources
open_sources(const ByAssembly *assembly, bool reads_old)
{
	Sources sources = {.assembly = assembly,
					   .attnums =
						   palloc0(assembly->ncolumns * sizeof(AttrNumber)),
					   .added = make_row(assembly->ncolumns),
					   .row = make_row(assembly->ncolumns)};

	if (!reads_old || memchr(assembly->kept, true, assembly->ncolumns) == NULL)
		return sources;
	sources.old = by_reader_begin(&assembly->old);
	for (int i = 0; i < assembly->ncolumns; i++)
	{
		if (assembly->kept[i])
			sources.attnums[i] =
				attnum_of(assembly->old.relation, &assembly->columns[i]);
	}
	return sources;
}

static void
join_row(Sources *sources, int64 tid)
{
	const ByAssembly *assembly = sources->assembly;
	const Row *added = &sources->added;
	const Row *row = &sources->row;
	int next_added = 0;

	if (sources->old.copy)
		by_reader_fetch(&sources->old, tid);
	if (assembly->new_columns)
		by_feed_read(assembly->new_columns, added->values, added->nulls);
	for (int i = 0; i < assembly->ncolumns; i++)
	{
		if (assembly->kept[i] && sources->old.copy)
		{
			row->values[i] = sources->old.values[sources->attnums[i] - 1];
			row->nulls[i] = sources->old.nulls[sources->attnums[i] - 1];
		}
		else
		{
			row->values[i] = added->values[next_added];
			row->nulls[i] = added->nulls[next_added++];
		}
	}
}

static void
read_row(Sources *sources, int64 tid, MemoryContext row_context)
{
	MemoryContext caller = MemoryContextSwitchTo(row_context);

	if (tid != BY_NO_TID)
		join_row(sources, tid);
	else if (sources->assembly->new_rows)
		by_feed_read(sources->assembly->new_rows, sources->row.values,
					 sources->row.nulls);
	MemoryContextSwitchTo(caller);
}

static ByWriter *
begin_writing(const ByAssembly *assembly, Relation copy, double expected_bytes)
{
	int *places = palloc(assembly->ncolumns * sizeof(int));

	for (int i = 0; i < assembly->ncolumns; i++)
		places[i] =
			attnum_of(RelationGetRelid(copy), &assembly->columns[i]) - 1;
	return by_writer_begin(copy, places, expected_bytes);
}

static void
report_rows(const ByJob *job, int64 rows)
{
	CHECK_FOR_INTERRUPTS();
	by_transfer_rows_written(&job->ticket, rows);
}

/*
 * Writes the rows that the relation lacks, which is all unless it is the old
 * copy.  Returns their TIDs.
 */
ByRowMap
by_assembly_write(const ByJob *job, const ByAssembly *assembly, Relation copy)
{
	MemoryContext row_context = AllocSetContextCreate(
		CurrentMemoryContext, "bypass_yield row", ALLOCSET_DEFAULT_SIZES);
	bool is_new = RelationGetRelid(copy) != assembly->old.relation;
	ByWriter *writer =
		begin_writing(assembly, copy, is_new ? assembly->expected_bytes : 0);
	Sources sources = open_sources(assembly, is_new);
	int64 written = 0;

	for (int i = 0; i < assembly->manifest.nchunks; i++)
	{
		ByMapReader row = {assembly->manifest.chunks[i].map};

		while (by_map_next(&row))
		{
			if (!is_new && row.tid != BY_NO_TID)
				continue;
			if (written++ % PROGRESS_ROWS == 0)
				report_rows(job, written - 1);
			read_row(&sources, row.tid, row_context);
			by_writer_add(writer, sources.row.values, sources.row.nulls);
			MemoryContextReset(row_context);
		}
	}
	if (sources.old.copy)
		by_reader_end(&sources.old);
	report_rows(job, written);
	return by_writer_end(writer);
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
 * padding and is quickest to read.
 */
static ByCopyColumn *
lay_out(const ByAssembly *assembly)
{
	ByCopyColumn *stored = palloc(assembly->ncolumns * sizeof(ByCopyColumn));
	int place = 0;

	for (int rank = MAXIMUM_ALIGNOF; rank >= 0; rank--)
	{
		for (int i = 0; i < assembly->ncolumns; i++)
		{
			if (padding_rank(&assembly->columns[i]) == rank)
				stored[place++] = assembly->columns[i];
		}
	}
	return stored;
}

/*
 * Commits a new copy, and sets its relation, file and size.  The caller
 * publishes it.
 */
void
by_assemble(const ByJob *job, const ByAssembly *assembly, ByCopy *copy)
{
	ByManifest manifest = assembly->manifest;
	List *unindexed;
	uint64 serial;
	Relation rel;
	ByRowMap tids;

	if (assembly->expected_bytes > QUICK_BUILD_BYTES)
		by_connection_close(job->connection);

	serial = by_transfer_writing_began(&job->ticket);

	by_process_begin();
	rel = by_copy_create(job->ticket.key.relation, serial, assembly->ncolumns,
						 lay_out(assembly));
	copy->relation = RelationGetRelid(rel);
	copy->filenode = rel->rd_rel->relfilenode;
	copy->latest_delta = InvalidFullTransactionId;
	tids = by_assembly_write(job, assembly, rel);
	table_close(rel, NoLock);

	by_ticket_enter_phase(&job->ticket, BY_PHASE_INDEXING);
	unindexed = by_tune_indexes(
		&(ByIndexScope){copy->relation, job->foreign->extensions,
						by_shared_extensions(&copy->traits, job->foreign)},
		manifest.indexes, copy->traits.default_collation);
	by_tune_statistics(copy->relation, tids.rows);
	copy->nindexes = list_length(manifest.indexes);
	copy->size_bytes = by_copy_size_bytes(copy->relation);

	manifest.wear = (ByWear){tids.rows, copy->size_bytes};
	by_manifest_place_rows(&manifest, tids, true);
	by_manifest_write(copy->relation, &manifest);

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
