/*-------------------------------------------------------------------------
 *
 * chunks.c
 *	  Lists a remote table's chunks, and compares them with a copy's.
 *
 *-------------------------------------------------------------------------
 */
#include "postgres.h"

#include <math.h>

#include "remote/chunks.h"
#include "remote/fingerprint.h"

/*
 * A refresh fetches whole chunks, and every load lists them all.  These keep
 * both the waste and the list near a hundredth of the table.
 */
#define CHUNKS_PER_TABLE 128
#define MIN_CHUNK_ROWS 64
#define MAX_CHUNK_ROWS 8192

int64
by_chunk_blocks(const ByDescription *description, double estimated_rows)
{
	double blocks_per_row = (double) Max(description->total_blocks, 1) /
							Max(estimated_rows, MIN_CHUNK_ROWS);
	double blocks = (double) description->max_blocks / CHUNKS_PER_TABLE;

	blocks = Min(Max(blocks, MIN_CHUNK_ROWS * blocks_per_row),
				 MAX_CHUNK_ROWS * blocks_per_row);
	return (int64) ceil(blocks);
}

/*
 * The FROM and WHERE for the rows in the ranges from k.a up to k.b.  Only the
 * members that the snapshot knows count, whatever has been attached since.
 */
void
by_sql_block_range(StringInfo sql, const ByDescription *description,
				   int64 chunk_blocks)
{
	appendStringInfo(
		sql,
		" FROM %s%s r WHERE r.ctid>=format('(%%s,0)',k.a*%lld)::tid AND r.ctid<format('(%%s,0)',k.b*%lld)::tid",
		description->members ? "" : "ONLY ", description->foreign->remote_name,
		(long long) chunk_blocks, (long long) chunk_blocks);
	if (description->members)
		appendStringInfo(sql, " AND r.tableoid=ANY(%s)", description->members);
}

/* Uses the manifest's chunk_blocks.  Empty chunks are not listed. */
void
by_chunks_list(ByConnection *connection, const ByDescription *description,
			   ByManifest *manifest)
{
	StringInfoData row_hash;
	StringInfoData sql;
	const PGresult *result;

	initStringInfo(&row_hash);
	by_sql_version_hash(&row_hash);

	initStringInfo(&sql);
	appendStringInfo(
		&sql,
		"SELECT string_agg(int4send(k.a::int)||oidsend(t)||int4send(n::int)||int8send(h),'' ORDER BY k.a,t)"
		" FROM (SELECT a,a+1 FROM generate_series(0,%lld::int8) a) k(a,b),LATERAL(SELECT r.tableoid,count(*),",
		(long long) (description->max_blocks / manifest->chunk_blocks));
	by_sql_hash_sum(&sql, row_hash.data);
	by_sql_block_range(&sql, description, manifest->chunk_blocks);
	appendStringInfoString(&sql, " GROUP BY 1) c(t,n,h)");

	result = by_connection_query(connection, sql.data, true);
	by_connection_expect(connection,
						 PQntuples(result) == 1 && PQnfields(result) == 1);
	by_manifest_decode_chunks(manifest, PQgetvalue(result, 0, 0),
							  PQgetlength(result, 0, 0));
}

void
by_chunks_total(const ByManifest *manifest, ByFingerprint *fingerprint)
{
	fingerprint->rows = fingerprint->content = 0;
	for (int i = 0; i < manifest->nchunks; i++)
	{
		fingerprint->rows += manifest->chunks[i].rows;
		fingerprint->content =
			(fingerprint->content + manifest->chunks[i].hash) &
			(BY_HASH_MODULUS - 1);
	}
}

static bool
precedes(const ByChunk *a, const ByChunk *b)
{
	return a->range != b->range ? a->range < b->range : a->member < b->member;
}

/*
 * For each wanted chunk, the number of its first row in the copy, or
 * BY_CHUNK_IS_NEW.
 */
int64 *
by_chunks_locate(const ByManifest *wanted, const ByManifest *held)
{
	int64 *first_rows = palloc(wanted->nchunks * sizeof(int64));
	int64 row = 0;
	int j = 0;

	for (int i = 0; i < wanted->nchunks; i++)
	{
		const ByChunk *chunk = &wanted->chunks[i];

		while (j < held->nchunks && precedes(&held->chunks[j], chunk))
			row += held->chunks[j++].rows;

		if (j < held->nchunks && !precedes(chunk, &held->chunks[j]) &&
			held->chunks[j].rows == chunk->rows &&
			held->chunks[j].hash == chunk->hash)
			first_rows[i] = row;
		else
			first_rows[i] = BY_CHUNK_IS_NEW;
	}
	return first_rows;
}
