/*-------------------------------------------------------------------------
 *
 * manifest.c
 *	  Where a copy's rows came from, for the next load to build on.
 *
 * The table is as in 0.1.0, since the library is replaced before the extension
 * is updated.  That version's chunks have no row maps, and are ignored.  Ours
 * are told from them by a chunk_blocks whose bits are inverted.
 *
 *-------------------------------------------------------------------------
 */
#include "postgres.h"

#include "access/genam.h"
#include "access/htup_details.h"
#include "access/table.h"
#include "catalog/pg_type.h"
#include "libpq/pqformat.h"
#include "storage/lmgr.h"
#include "utils/array.h"
#include "utils/builtins.h"
#include "utils/fmgroids.h"
#include "utils/lsyscache.h"

#include "compat.h"
#include "config/extension.h"
#include "config/tables.h"
#include "store/manifest.h"

enum
{
	MANIFEST_COPY,
	MANIFEST_CHUNK_BLOCKS,
	MANIFEST_CHUNKS,
	MANIFEST_INDEXES,
	MANIFEST_NCOLUMNS
};

static void
decode_chunks(ByManifest *manifest, bytea *bytes)
{
	StringInfoData input = {VARDATA_ANY(bytes),
							(int) VARSIZE_ANY_EXHDR(bytes)};

	manifest->horizon.epoch = pq_getmsgint64(&input);
	manifest->horizon.xmin = pq_getmsgint64(&input);
	manifest->wear.built_rows = pq_getmsgint64(&input);
	manifest->wear.built_bytes = pq_getmsgint64(&input);
	manifest->wear.dead_rows = pq_getmsgint64(&input);
	manifest->wear.unanalyzed_rows = pq_getmsgint64(&input);
	manifest->nchunks = (int) pq_getmsgint(&input, 4);
	manifest->chunks = palloc(manifest->nchunks * sizeof(ByChunk));
	for (int i = 0; i < manifest->nchunks; i++)
	{
		ByChunk *chunk = &manifest->chunks[i];

		chunk->member = pq_getmsgint(&input, 4);
		chunk->range = pq_getmsgint(&input, 4);
		chunk->storage = pq_getmsgint64(&input);
		chunk->hash = pq_getmsgint64(&input);
		chunk->map.rows = pq_getmsgint64(&input);
		chunk->map.length = (int) pq_getmsgint(&input, 4);
		chunk->map.runs = pq_getmsgbytes(&input, chunk->map.length);
	}
	pq_getmsgend(&input);
}

static bytea *
encode_chunks(const ByManifest *manifest)
{
	int nchunks = manifest->chunk_blocks > 0 ? manifest->nchunks : 0;
	StringInfoData output;

	pq_begintypsend(&output);
	pq_sendint64(&output, manifest->horizon.epoch);
	pq_sendint64(&output, manifest->horizon.xmin);
	pq_sendint64(&output, manifest->wear.built_rows);
	pq_sendint64(&output, manifest->wear.built_bytes);
	pq_sendint64(&output, manifest->wear.dead_rows);
	pq_sendint64(&output, manifest->wear.unanalyzed_rows);
	pq_sendint32(&output, nchunks);
	for (int i = 0; i < nchunks; i++)
	{
		const ByChunk *chunk = &manifest->chunks[i];

		pq_sendint32(&output, chunk->member);
		pq_sendint32(&output, chunk->range);
		pq_sendint64(&output, chunk->storage);
		pq_sendint64(&output, chunk->hash);
		pq_sendint64(&output, chunk->map.rows);
		pq_sendint32(&output, chunk->map.length);
		if (chunk->map.length > 0)
			pq_sendbytes(&output, chunk->map.runs, chunk->map.length);
	}
	return pq_endtypsend(&output);
}

static Relation
open_manifests(LOCKMODE mode)
{
	Relation manifests = try_table_open(by_extension_table("manifest"), mode);

	if (manifests == NULL)
		ereport(ERROR, errcode(ERRCODE_UNDEFINED_OBJECT),
				errmsg("extension \"%s\" was dropped", BY_EXTENSION_NAME));
	return manifests;
}

static HeapTuple
find_row(Relation manifests, Oid copy)
{
	return by_row_find(manifests, F_OIDEQ, ObjectIdGetDatum(copy));
}

void
by_manifest_write(Oid copy, const ByManifest *manifest)
{
	Relation manifests = open_manifests(RowExclusiveLock);
	ArrayBuildState *indexes =
		initArrayResult(TEXTOID, CurrentMemoryContext, false);
	Datum values[MANIFEST_NCOLUMNS] = {
		[MANIFEST_COPY] = ObjectIdGetDatum(copy),
		[MANIFEST_CHUNK_BLOCKS] = Int64GetDatum(~manifest->chunk_blocks),
		[MANIFEST_CHUNKS] = PointerGetDatum(encode_chunks(manifest))};
	bool nulls[MANIFEST_NCOLUMNS] = {0};
	ListCell *cell;

	foreach(cell, manifest->indexes)
		accumArrayResult(indexes, CStringGetTextDatum(lfirst(cell)), false,
						 TEXTOID, CurrentMemoryContext);
	values[MANIFEST_INDEXES] = makeArrayResult(indexes, CurrentMemoryContext);

	by_row_replace(manifests, find_row(manifests, copy), values, nulls);
	table_close(manifests, NoLock);
}

static void
decode_row(ByManifest *manifest, HeapTuple row, TupleDesc desc)
{
	Datum values[MANIFEST_NCOLUMNS];
	bool nulls[MANIFEST_NCOLUMNS];
	ArrayIterator indexes;
	Datum index;
	bool isnull;

	heap_deform_tuple(row, desc, values, nulls);
	*manifest = (ByManifest){0};
	if (DatumGetInt64(values[MANIFEST_CHUNK_BLOCKS]) < 0)
	{
		manifest->chunk_blocks = ~DatumGetInt64(values[MANIFEST_CHUNK_BLOCKS]);
		decode_chunks(manifest, DatumGetByteaPP(values[MANIFEST_CHUNKS]));
	}

	indexes = array_create_iterator(
		DatumGetArrayTypeP(values[MANIFEST_INDEXES]), 0, NULL);
	while (array_iterate(indexes, &index, &isnull))
		manifest->indexes =
			lappend(manifest->indexes, TextDatumGetCString(index));
}

bool
by_manifest_read(Oid copy, ByManifest *manifest)
{
	Relation manifests = open_manifests(AccessShareLock);
	HeapTuple row = find_row(manifests, copy);

	if (row)
		decode_row(manifest, row, RelationGetDescr(manifests));
	table_close(manifests, NoLock);
	return row != NULL;
}

/* Whoever deletes a copy's manifest holds an exclusive lock on the copy. */
void
by_manifest_delete(Oid copy)
{
	Relation manifests = open_manifests(RowExclusiveLock);

	by_row_replace(manifests, find_row(manifests, copy), NULL, NULL);
	table_close(manifests, NoLock);
}

void
by_manifest_delete_orphans(void)
{
	Relation manifests = open_manifests(RowExclusiveLock);
	SysScanDesc scan =
		systable_beginscan(manifests, InvalidOid, false, NULL, 0, NULL);
	HeapTuple row;

	while (HeapTupleIsValid(row = systable_getnext(scan)))
	{
		bool isnull;
		Oid copy = DatumGetObjectId(heap_getattr(
			row, MANIFEST_COPY + 1, RelationGetDescr(manifests), &isnull));

		if (get_rel_name(copy) == NULL &&
			ConditionalLockRelationOid(copy, AccessExclusiveLock))
			by_manifest_delete(copy);
	}
	systable_endscan(scan);
	table_close(manifests, NoLock);
}

bool
by_manifest_same_indexes(const ByManifest *a, const ByManifest *b)
{
	ListCell *left;
	ListCell *right;

	forboth(left, a->indexes, right, b->indexes)
	{
		if (strcmp(lfirst(left), lfirst(right)) != 0)
			return false;
	}
	return list_length(a->indexes) == list_length(b->indexes);
}

int64
by_manifest_rows(const ByManifest *manifest)
{
	int64 rows = 0;

	for (int i = 0; i < manifest->nchunks; i++)
		rows += manifest->chunks[i].map.rows;
	return rows;
}

/* So that a manifest that was copied can be changed. */
static void
copy_chunks(ByManifest *manifest)
{
	Size size = manifest->nchunks * sizeof(ByChunk);

	if (size > 0)
		manifest->chunks = memcpy(palloc(size), manifest->chunks, size);
}

/* Gives these TIDs in turn to all rows, or else to those that have none. */
void
by_manifest_place_rows(ByManifest *manifest, ByRowMap tids, bool replaces_all)
{
	ByMapReader next = {tids};

	copy_chunks(manifest);
	for (int i = 0; i < manifest->nchunks; i++)
	{
		ByMapReader row = {manifest->chunks[i].map};
		ByMapWriter placed = {0};

		while (by_map_next(&row))
		{
			bool moves = replaces_all || row.tid == BY_NO_TID;

			if (moves && !by_map_next(&next))
				elog(ERROR, "copy has fewer rows than its manifest");
			by_map_add(&placed, row.position, moves ? next.tid : row.tid);
		}
		manifest->chunks[i].map = by_map_finish(&placed);
	}
}

static int
compare_chunks(const void *left, const void *right)
{
	const ByChunk *a = left;
	const ByChunk *b = right;

	if (a->member != b->member)
		return a->member < b->member ? -1 : 1;
	return (a->range > b->range) - (a->range < b->range);
}

/* Into an order that is only for searching, so mostly on a copy. */
void
by_manifest_sort(ByManifest *manifest)
{
	copy_chunks(manifest);
	if (manifest->nchunks > 1)
		qsort(manifest->chunks, manifest->nchunks, sizeof(ByChunk),
			  compare_chunks);
}

/* NULL if there is no such chunk. */
ByChunk *
by_manifest_find(const ByManifest *sorted, Oid member, uint32 range)
{
	ByChunk key = {member, range};

	if (sorted->nchunks == 0)
		return NULL;
	return bsearch(&key, sorted->chunks, sorted->nchunks, sizeof(ByChunk),
				   compare_chunks);
}
