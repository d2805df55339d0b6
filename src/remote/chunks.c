/*-------------------------------------------------------------------------
 *
 * chunks.c
 *	  Lists a remote table's chunks, and compares them with a copy's.
 *
 * Chunks are listed and fetched in the order of one pass over the table:
 * member by member, and block by block.  A scan of a range of blocks would
 * read less, but has no buffer ring, and so flushes the remote's cache.
 *
 *-------------------------------------------------------------------------
 */
#include "postgres.h"

#include <math.h>

#include "remote/chunks.h"
#include "remote/fingerprint.h"
#include "remote/pieces.h"

/*
 * A refresh fetches whole chunks, and every load lists them all.  These keep
 * both the waste and the list near a hundredth of the table.
 */
#define CHUNKS_PER_TABLE 128
#define MIN_CHUNK_ROWS 64
#define MAX_CHUNK_ROWS 8192

/* Of a chunk in the list, and in the remote's hash table. */
#define LISTED_CHUNK_BYTES 20
#define HASHED_CHUNK_BYTES 256

/* A list that streams comes in pieces of this many chunks. */
#define PIECE_CHUNKS 8

/* And takes about this many times longer than a check. */
#define STREAMING_SLOWDOWN 3.0

/* A busy remote, and blocks that are full of narrow rows. */
#define SLOWEST_MS_PER_BLOCK 1

typedef struct HeldChunk
{
	ByChunk chunk;
	int64 first_row;
} HeldChunk;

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

static int64
last_range(const ByDescription *description, const ByManifest *manifest)
{
	return description->max_blocks / manifest->chunk_blocks;
}

/* The range of blocks that holds the row. */
static char *
range_sql(const ByDescription *description, const ByManifest *manifest)
{
	return psprintf(
		"width_bucket(r.ctid,ARRAY(SELECT format('(%%s,0)',a*%lld)::tid FROM generate_series(1,%lld::int8)a))",
		(long long) manifest->chunk_blocks,
		(long long) last_range(description, manifest));
}

/*
 * A sample of everything is a sequential scan that cannot begin in the middle,
 * or give way to an index.  Only the members that the snapshot knows count,
 * whatever has been attached since.
 */
static void
append_scan(StringInfo sql, const ByDescription *description)
{
	appendStringInfo(sql, " FROM %s%s r TABLESAMPLE SYSTEM(100)",
					 description->members ? "" : "ONLY ",
					 description->foreign->remote_name);
	if (description->members)
		appendStringInfo(sql, "WHERE r.tableoid=ANY(%s)",
						 description->members);
}

/* The FROM and WHERE.  They name the wanted chunks, or the others if fewer. */
void
by_sql_wanted_chunks(StringInfo sql, const ByDescription *description,
					 const ByManifest *manifest, const bool *wanted)
{
	const char *separator = "";
	int nwanted = 0;
	bool names_wanted;

	append_scan(sql, description);
	for (int i = 0; i < manifest->nchunks; i++)
		nwanted += wanted[i];
	if (nwanted == manifest->nchunks)
		return;

	names_wanted = nwanted <= manifest->nchunks / 2;
	appendStringInfo(
		sql,
		description->members ? "AND(%s::int8<<32|r.tableoid::int8)%s('{"
							 : "WHERE %s%s('{",
		range_sql(description, manifest), names_wanted ? "=ANY" : "<>ALL");
	for (int i = 0; i < manifest->nchunks; i++)
	{
		const ByChunk *chunk = &manifest->chunks[i];
		int64 key = chunk->range;

		if (wanted[i] != names_wanted)
			continue;
		if (description->members)
			key = key << 32 | chunk->member;
		appendStringInfo(sql, "%s%lld", separator, (long long) key);
		separator = ",";
	}
	appendStringInfoString(sql, "}')");
}

/* Each row's range "a", member "t" and hash "h". */
static char *
row_versions_sql(const ByDescription *description, const ByManifest *manifest)
{
	StringInfoData sql;

	initStringInfo(&sql);
	appendStringInfo(&sql, "(SELECT %sa,r.tableoid t,",
					 range_sql(description, manifest));
	by_sql_version_hash(&sql);
	appendStringInfo(&sql, "&%lld h", (long long) (BY_HASH_MODULUS - 1));
	append_scan(&sql, description);
	appendStringInfoString(&sql, "OFFSET 0)s");
	return sql.data;
}

/* A chunk as the manifest stores it. */
static char *
encoded_chunk_sql(const char *member, const char *rows, const char *hash)
{
	return psprintf(
		"int4send(a)||oidsend(%s)||int4send(%s::int)||int8send((%s%%%lld)::int8)v",
		member, rows, hash, (long long) BY_HASH_MODULUS);
}

/*
 * Grouping is as quick as a check, but it does not tell the order of members,
 * and is one statement that holds the whole list.
 */
static bool
can_group(const ByDescription *description, const ByManifest *manifest)
{
	const ByRemoteLimits *limits = &description->limits;

	return description->members == NULL &&
		   last_range(description, manifest) * HASHED_CHUNK_BYTES <
			   limits->work_mem_bytes &&
		   (limits->statement_ms == 0 ||
			description->total_blocks * SLOWEST_MS_PER_BLOCK <
				limits->statement_ms);
}

static char *
grouped_list_sql(const char *row_versions)
{
	return psprintf(
		"(SELECT string_agg(v,''ORDER BY v)v FROM(SELECT %s FROM %s GROUP BY a)s)s",
		encoded_chunk_sql("min(t)", "count(*)", "sum(h)"), row_versions);
}

/*
 * Takes running totals at the last row of each chunk, and their differences.
 */
static const char *
streaming_list_sql(const char *row_versions)
{
	ByPieceShape shape = {PIECE_CHUNKS, LISTED_CHUNK_BYTES};

	return by_sql_pieces(
		psprintf(
			"(SELECT %s FROM(SELECT a,t,row_number()OVER w n,sum(h)OVER w h,lead(a)OVER w=a AND lead(t)OVER w=t m"
			" FROM %s WINDOW w AS(ROWS UNBOUNDED PRECEDING))s WHERE m IS NOT TRUE)s",
			encoded_chunk_sql("t", "(n-lag(n,1,'0')OVER())",
							  "(h-lag(h,1,'0')OVER())"),
			row_versions),
		"v", "", &shape);
}

static void
collect_chunks(void *list, const PGresult *result, int row)
{
	appendBinaryStringInfo(list, PQgetvalue(result, row, 0),
						   PQgetlength(result, row, 0));
}

/*
 * A member can have its columns replaced while it is detached, which changes
 * no row version.  So its chunks' hashes also cover where it stores them.
 */
static void
add_layouts(ByConnection *connection, const ByDescription *description,
			ByManifest *manifest)
{
	const PGresult *result = by_connection_query(
		connection, by_member_layouts_sql(description->foreign), false);
	Oid member = description->relation;
	int64 layout = 0;

	by_connection_expect(connection, PQnfields(result) == 2);
	for (int i = 0; i < manifest->nchunks; i++)
	{
		ByChunk *chunk = &manifest->chunks[i];

		if (chunk->member != member)
		{
			member = chunk->member;
			layout = member != description->relation;
			for (int row = 0; row < PQntuples(result); row++)
			{
				if (atooid(PQgetvalue(result, row, 0)) == member)
					layout = strtoi64(PQgetvalue(result, row, 1), NULL, 10);
			}
		}
		chunk->hash = by_hash_add(chunk->hash, layout);
	}
}

/*
 * Uses the manifest's chunk_blocks.  Empty chunks are not listed.  Sets the
 * total's rows and content, and returns the milliseconds that a check should
 * take the remote.
 */
double
by_chunks_list(ByConnection *connection, const ByDescription *description,
			   ByManifest *manifest, ByFingerprint *total)
{
	const char *row_versions = row_versions_sql(description, manifest);
	bool is_grouped = can_group(description, manifest);
	StringInfoData list;
	ByCursor cursor = {.connection = connection,
					   .limits = &description->limits,
					   .targets = "v",
					   .source = is_grouped ? grouped_list_sql(row_versions)
											: streaming_list_sql(row_versions),
					   .nfields = 1,
					   .max_row_bytes = PIECE_CHUNKS * LISTED_CHUNK_BYTES,
					   .expected_rows =
						   description->total_blocks / manifest->chunk_blocks +
						   1,
					   .is_timed = true,
					   .on_row = collect_chunks,
					   .arg = &list};
	double remote_ms;

	initStringInfo(&list);
	remote_ms = by_cursor_read(&cursor);
	by_manifest_decode_chunks(manifest, list.data, list.len);

	total->rows = total->content = 0;
	for (int i = 0; i < manifest->nchunks; i++)
	{
		total->rows += manifest->chunks[i].rows;
		total->content = by_hash_add(total->content, manifest->chunks[i].hash);
	}
	if (description->members)
		add_layouts(connection, description, manifest);
	return is_grouped ? remote_ms : remote_ms / STREAMING_SLOWDOWN;
}

static int
compare_places(const void *left, const void *right)
{
	const ByChunk *a = left;
	const ByChunk *b = right;

	if (a->member != b->member)
		return a->member < b->member ? -1 : 1;
	return (a->range > b->range) - (a->range < b->range);
}

static HeldChunk *
sort_held_chunks(const ByManifest *held)
{
	HeldChunk *sorted = palloc(held->nchunks * sizeof(HeldChunk));
	int64 row = 0;

	for (int i = 0; i < held->nchunks; i++)
	{
		sorted[i] = (HeldChunk){held->chunks[i], row};
		row += held->chunks[i].rows;
	}
	qsort(sorted, held->nchunks, sizeof(HeldChunk), compare_places);
	return sorted;
}

/*
 * For each wanted chunk, the number of its first row in the copy, or
 * BY_CHUNK_IS_NEW.  The copy is read forward, so the numbers only rise.
 */
int64 *
by_chunks_locate(const ByManifest *wanted, const ByManifest *held)
{
	int64 *first_rows = palloc(wanted->nchunks * sizeof(int64));
	const HeldChunk *sorted = sort_held_chunks(held);
	int64 next_row = 0;

	for (int i = 0; i < wanted->nchunks; i++)
	{
		const ByChunk *chunk = &wanted->chunks[i];
		const HeldChunk *found = bsearch(chunk, sorted, held->nchunks,
										 sizeof(HeldChunk), compare_places);

		first_rows[i] = BY_CHUNK_IS_NEW;
		if (found && found->chunk.rows == chunk->rows &&
			found->chunk.hash == chunk->hash && found->first_row >= next_row)
		{
			first_rows[i] = found->first_row;
			next_row = found->first_row + chunk->rows;
		}
	}
	return first_rows;
}
