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

#include "catalog/pg_type.h"
#include "executor/spi.h"
#include "libpq/pqformat.h"
#include "utils/array.h"
#include "utils/builtins.h"

#include "compat.h"
#include "store/manifest.h"

#define ENCODED_CHUNK_BYTES 20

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

static void
run(const char *sql, int nargs, Oid *types, Datum *values)
{
	if (SPI_execute_with_args(sql, nargs, types, values, NULL, false, 0) < 0)
		elog(ERROR, "could not run \"%s\"", sql);
}

void
by_manifest_write(Oid copy, const ByManifest *manifest)
{
	ArrayBuildState *indexes =
		initArrayResult(TEXTOID, CurrentMemoryContext, false);
	Oid types[] = {OIDOID, INT8OID, BYTEAOID, TEXTARRAYOID};
	Datum values[] = {ObjectIdGetDatum(copy),
					  Int64GetDatum(manifest->chunk_blocks),
					  PointerGetDatum(encode_chunks(manifest)), 0};
	ListCell *cell;

	foreach(cell, manifest->indexes)
		accumArrayResult(indexes, CStringGetTextDatum(lfirst(cell)), false,
						 TEXTOID, CurrentMemoryContext);
	values[3] = makeArrayResult(indexes, CurrentMemoryContext);

	SPI_connect();
	run("INSERT INTO bypass_yield.manifest VALUES ($1, $2, $3, $4)",
		lengthof(values), types, values);
	SPI_finish();
}

static void
decode_row(ByManifest *manifest, HeapTuple tuple, TupleDesc desc)
{
	bool isnull;
	bytea *chunks = DatumGetByteaPP(SPI_getbinval(tuple, desc, 2, &isnull));
	ArrayIterator indexes = array_create_iterator(
		DatumGetArrayTypeP(SPI_getbinval(tuple, desc, 3, &isnull)), 0, NULL);
	Datum index;

	manifest->chunk_blocks =
		DatumGetInt64(SPI_getbinval(tuple, desc, 1, &isnull));
	by_manifest_decode_chunks(manifest, VARDATA_ANY(chunks),
							  (int) VARSIZE_ANY_EXHDR(chunks));
	manifest->indexes = NIL;
	while (array_iterate(indexes, &index, &isnull))
		manifest->indexes =
			lappend(manifest->indexes, TextDatumGetCString(index));
}

bool
by_manifest_read(Oid copy, ByManifest *manifest)
{
	MemoryContext caller = CurrentMemoryContext;
	Oid type = OIDOID;
	Datum value = ObjectIdGetDatum(copy);
	bool found;

	SPI_connect();
	run("SELECT chunk_blocks, chunks, indexes FROM bypass_yield.manifest WHERE copy = $1",
		1, &type, &value);
	found = SPI_processed == 1;
	MemoryContextSwitchTo(caller);
	if (found)
		decode_row(manifest, SPI_tuptable->vals[0], SPI_tuptable->tupdesc);
	SPI_finish();
	return found;
}

void
by_manifest_delete(Oid copy)
{
	Oid type = OIDOID;
	Datum value = ObjectIdGetDatum(copy);

	SPI_connect();
	run("DELETE FROM bypass_yield.manifest WHERE copy = $1", 1, &type, &value);
	SPI_finish();
}

void
by_manifest_delete_orphans(void)
{
	SPI_connect();
	run("DELETE FROM bypass_yield.manifest WHERE NOT EXISTS (SELECT FROM pg_class WHERE oid = copy)",
		0, NULL, NULL);
	SPI_finish();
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
