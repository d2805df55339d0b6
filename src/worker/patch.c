/*-------------------------------------------------------------------------
 *
 * patch.c
 *	  Applies a delta to a copy in place.
 *
 * One transaction deletes the rows that have gone, inserts those that were
 * fetched, and replaces the manifest.  Its lock stops no reader.  It has no
 * subtransaction, so that a single ID stands for it; see copy_snapshot.c.
 *
 * Nothing vacuums a copy.  Once it is worn, the next delta rewrites it.
 *
 *-------------------------------------------------------------------------
 */
#include "postgres.h"

#include "access/heapam.h"
#include "access/table.h"
#include "access/xact.h"
#include "catalog/index.h"
#include "miscadmin.h"

#include "accounts/transfers.h"
#include "store/reader.h"
#include "store/tuning.h"
#include "worker/patch.h"
#include "worker/process.h"

/* Each is a share of the rows that stay. */
#define MAX_DEAD_SHARE 0.125
#define MAX_NEW_SHARE 0.5 /* more are indexed faster all at once */
#define MAX_UNANALYZED_SHARE 0.1

/* Of the bytes for each row, since the copy was built. */
#define MAX_GROWTH 1.2

typedef struct Patch
{
	const ByJob *job;
	const ByAssembly *assembly;
	const ByManifest *old;
	bool has_new_ranges;
	ByCopy *copy;
} Patch;

/* Or is it better to write a new copy? */
bool
by_patch_is_worthwhile(const ByCopy *copy, const ByManifest *old,
					   int64 kept_rows, int64 new_rows)
{
	const ByWear *wear = &old->wear;
	int64 old_rows = by_manifest_rows(old);
	double fair_bytes = (double) wear->built_bytes *
						Max((double) old_rows / Max(wear->built_rows, 1), 1);

	return wear->dead_rows + old_rows - kept_rows <=
			   MAX_DEAD_SHARE * kept_rows &&
		   new_rows <= MAX_NEW_SHARE * kept_rows &&
		   copy->size_bytes <= MAX_GROWTH * fair_bytes;
}

static int64
delete_from_chunk(Relation rel, const ByChunk *old, const ByChunk *new)
{
	ByMapReader row = {old->map};
	ByMapReader successor = {new ? new->map : (ByRowMap){0}};
	int64 rows = 0;

	if (successor.map.runs == old->map.runs)
		return 0;
	while (by_map_next(&row))
	{
		ItemPointerData tid;

		if (by_map_seek(&successor, row.position) && successor.tid == row.tid)
			continue;
		CHECK_FOR_INTERRUPTS();
		itemptr_decode(&tid, row.tid);
		simple_heap_delete(rel, &tid);
		rows++;
	}
	return rows;
}

static int64
delete_gone_rows(Relation rel, const ByManifest *old, ByManifest new)
{
	int64 rows = 0;

	by_manifest_sort(&new);
	for (int i = 0; i < old->nchunks; i++)
	{
		const ByChunk *chunk = &old->chunks[i];

		rows += delete_from_chunk(
			rel, chunk, by_manifest_find(&new, chunk->member, chunk->range));
	}
	CommandCounterIncrement();
	return rows;
}

/* Deleting comes first, for the sake of unique indexes. */
static void
apply(void *arg)
{
	const Patch *patch = arg;
	const ByAssembly *assembly = patch->assembly;
	ByManifest manifest = assembly->manifest;
	ByWear *wear = &manifest.wear;
	Oid relation = assembly->old.relation;
	int64 rows = by_manifest_rows(&manifest);
	FullTransactionId delta;
	int64 deleted_rows;
	ByRowMap inserted;
	Relation rel;

	by_process_begin();
	delta = GetTopFullTransactionId();
	rel = by_copy_reopen(&assembly->old, RowExclusiveLock);
	deleted_rows = delete_gone_rows(rel, patch->old, manifest);
	inserted = by_assembly_write(patch->job, assembly, rel);
	table_close(rel, NoLock);

	*wear = patch->old->wear;
	wear->dead_rows += deleted_rows;
	wear->unanalyzed_rows += Max(deleted_rows, inserted.rows);

	/* Scans of a range that the statistics lack would expect no rows. */
	if (wear->unanalyzed_rows > MAX_UNANALYZED_SHARE * rows ||
		(patch->has_new_ranges && inserted.rows > 0))
	{
		by_tune_statistics(relation, rows);
		wear->unanalyzed_rows = 0;
	}
	by_manifest_place_rows(&manifest, inserted, false);
	by_manifest_write(relation, &manifest);
	patch->copy->size_bytes = by_copy_size_bytes(relation);
	patch->copy->latest_delta = delta;

	by_transfer_delta_written(&patch->job->ticket, relation,
							  XidFromFullTransactionId(delta));
	by_process_commit();
}

/*
 * Commits the delta, and sets the copy's version and size.  The caller
 * publishes it.  False if an index cannot take a new row; a new copy can do
 * without it.
 */
bool
by_patch(const ByJob *job, const ByAssembly *assembly, const ByManifest *old,
		 bool has_new_ranges, ByCopy *copy)
{
	Patch patch = {job, assembly, old, has_new_ranges, copy};
	ErrorData *error;
	int category;

	by_ticket_enter_phase(&job->ticket, BY_PHASE_WRITING);
	error = by_process_try(apply, &patch);
	if (error == NULL)
		return true;

	category = ERRCODE_TO_CATEGORY(error->sqlerrcode);
	if (category != ERRCODE_DATA_EXCEPTION &&
		category != ERRCODE_INTEGRITY_CONSTRAINT_VIOLATION &&
		category != ERRCODE_PROGRAM_LIMIT_EXCEEDED)
		ReThrowError(error);
	elog(DEBUG1, "bypass_yield rewrites a copy: %s", error->message);
	if (assembly->new_rows)
		by_feed_rewind(assembly->new_rows);
	return false;
}
