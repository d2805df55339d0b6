/*-------------------------------------------------------------------------
 *
 * manifest.c
 *	  Where a copy's rows came from, for the next load to build on.
 *
 * Chunks are stored as the remote server sends them: range, member and row
 * count in four bytes each, and the hash in eight, all in network order.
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

#define ENCODED_CHUNK_BYTES 20

enum
{
	MANIFEST_COPY,
	MANIFEST_CHUNK_BLOCKS,
	MANIFEST_CHUNKS,
	MANIFEST_INDEXES,
	MANIFEST_NCOLUMNS
};

void
by_manifest_decode_chunks(ByManifest *manifest, const char *data, int length)
{
	StringInfoData input = {unconstify(char *, data), length, length, 0};

	manifest->nchunks = length / ENCODED_CHUNK_BYTES;
	manifest->chunks = palloc(manifest->nchunks * sizeof(ByChunk));
	for (int i = 0; i < manifest->nchunks; i++)
	{
		ByChunk *chunk = &manifest->chunks[i];

		chunk->range = pq_getmsgint(&input, 4);
		chunk->member = pq_getmsgint(&input, 4);
		chunk->rows = pq_getmsgint(&input, 4);
		chunk->hash = pq_getmsgint64(&input);
	}
	pq_getmsgend(&input);
}

static bytea *
encode_chunks(const ByManifest *manifest)
{
	StringInfoData output;

	pq_begintypsend(&output);
	for (int i = 0; i < manifest->nchunks; i++)
	{
		const ByChunk *chunk = &manifest->chunks[i];

		pq_sendint32(&output, chunk->range);
		pq_sendint32(&output, chunk->member);
		pq_sendint32(&output, (uint32) chunk->rows);
		pq_sendint64(&output, chunk->hash);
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
		[MANIFEST_CHUNK_BLOCKS] = Int64GetDatum(manifest->chunk_blocks),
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
	const bytea *chunks;
	Datum index;
	bool isnull;

	heap_deform_tuple(row, desc, values, nulls);
	manifest->chunk_blocks = DatumGetInt64(values[MANIFEST_CHUNK_BLOCKS]);
	chunks = DatumGetByteaPP(values[MANIFEST_CHUNKS]);
	by_manifest_decode_chunks(manifest, VARDATA_ANY(chunks),
							  (int) VARSIZE_ANY_EXHDR(chunks));

	indexes = array_create_iterator(
		DatumGetArrayTypeP(values[MANIFEST_INDEXES]), 0, NULL);
	manifest->indexes = NIL;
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
