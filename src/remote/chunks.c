/*-------------------------------------------------------------------------
 *
 * chunks.c
 *	  Lists a remote table's chunks, and names them in SQL.
 *
 *-------------------------------------------------------------------------
 */
#include "postgres.h"

#include <math.h>

#include "common/hashfn.h"
#include "libpq/pqformat.h"

#include "remote/chunks.h"
#include "remote/fingerprint.h"
#include "remote/pieces.h"

/*
 * Every transfer lists all chunks, and fetches whole ones if it cannot tell
 * which of their rows are new.  These keep both costs small.
 */
#define CHUNKS_PER_TABLE 64
#define MIN_CHUNK_ROWS 128
#define MAX_CHUNK_ROWS 16384

/* Of a chunk in the list, at most, and in the remote's hash table. */
#define LISTED_CHUNK_BYTES 36
#define HASHED_CHUNK_BYTES 256

/* A list that streams comes in pieces of this many chunks. */
#define PIECE_CHUNKS 8

/* And takes about this many times longer than a check. */
#define STREAMING_SLOWDOWN 3.0

/* The totals of a chunk, in the order in which they are sent. */
typedef enum Total
{
	WANTED_ROWS,
	WANTED_HASH,
	HELD_ROWS,
	KNOWN_ROWS,
	CHECKED_HASH,
	NTOTALS
} Total;

typedef struct Listing
{
	const BySelection *selection;
	ByManifest *manifest;
	char *rows; /* with range "a", member "t" and hash "h" */
	const char
		*filters[NTOTALS]; /* NULL for a total that follows from others */
	StringInfoData reply;
} Listing;

int64
by_chunk_blocks(const ByDescription *description, double estimated_rows)
{
	double blocks_per_row = (double) Max(description->total_blocks, 1) /
							Max(estimated_rows, MIN_CHUNK_ROWS);
	double blocks = (double) description->total_blocks / CHUNKS_PER_TABLE;

	blocks = Min(Max(blocks, MIN_CHUNK_ROWS * blocks_per_row),
				 MAX_CHUNK_ROWS * blocks_per_row);
	return (int64) ceil(blocks);
}

static int64
last_range(const ByDescription *description, const ByManifest *manifest)
{
	if (manifest->chunk_blocks == 0)
		return 0;
	return description->max_blocks / manifest->chunk_blocks;
}

/* The range of blocks that holds the row. */
static const char *
range_sql(const ByDescription *description, const ByManifest *manifest)
{
	if (last_range(description, manifest) == 0)
		return "(0)";
	return psprintf(
		"width_bucket(r.ctid,ARRAY(SELECT format('(%%s,0)',a*%lld)::tid FROM generate_series(1,%lld::int8)a))",
		(long long) manifest->chunk_blocks,
		(long long) last_range(description, manifest));
}

/* A condition that names the included chunks, or the excluded if fewer. */
const char *
by_sql_in_chunks(const ByDescription *description, const ByManifest *manifest,
				 const ByInclusion *inclusions)
{
	int counts[BY_EXCLUDED + 1] = {0};
	const char *separator = "";
	ByInclusion named;
	StringInfoData sql;

	for (int i = 0; i < manifest->nchunks; i++)
		counts[inclusions[i]]++;
	if (counts[BY_INCLUDED] == 0)
		return by_sql_false;
	if (counts[BY_EXCLUDED] == 0)
		return by_sql_true;

	named =
		counts[BY_INCLUDED] <= counts[BY_EXCLUDED] ? BY_INCLUDED : BY_EXCLUDED;
	initStringInfo(&sql);
	appendStringInfo(&sql,
					 description->members
						 ? "((%s::int8<<32|r.tableoid::int8)%s('{"
						 : "(%s%s('{",
					 range_sql(description, manifest),
					 named == BY_INCLUDED ? "=ANY" : "<>ALL");
	for (int i = 0; i < manifest->nchunks; i++)
	{
		const ByChunk *chunk = &manifest->chunks[i];
		int64 key = chunk->range;

		if (inclusions[i] != named)
			continue;
		if (description->members)
			key = key << 32 | chunk->member;
		appendStringInfo(&sql, "%s%lld", separator, (long long) key);
		separator = ",";
	}
	appendStringInfoString(&sql, "}'))");
	return sql.data;
}

/* Has a condition computed once for each row, and returns its name. */
static const char *
add_condition(StringInfo targets, const char *condition, const char *name)
{
	if (condition == by_sql_true || condition == by_sql_false)
		return condition;
	appendStringInfo(targets, ",%s%s", condition, name);
	return name;
}

static void
choose_totals(Listing *listing)
{
	const BySelection *selection = listing->selection;
	const char **filters = listing->filters;
	const char *wanted = by_sql_true;
	const char *held;
	StringInfoData sql;

	initStringInfo(&sql);
	appendStringInfo(&sql, "(SELECT %sa,%s t,%s&%lld h",
					 range_sql(selection->description, listing->manifest),
					 by_has_members(selection->description) ? "r.tableoid"
															: "0",
					 selection->row_hash, (long long) (BY_HASH_MODULUS - 1));

	if (!selection->are_checked_wanted)
		wanted = add_condition(&sql, selection->wanted, "w");
	filters[WANTED_ROWS] = filters[WANTED_HASH] = wanted;
	held = by_sql_and(wanted,
					  by_sql_not(add_condition(&sql, selection->unheld, "u")));
	if (held != wanted)
		filters[HELD_ROWS] = filters[CHECKED_HASH] = held;
	if (selection->checked)
		filters[CHECKED_HASH] = add_condition(&sql, selection->checked, "c");
	if (selection->recent != by_sql_true)
		filters[KNOWN_ROWS] = by_sql_and(
			held, by_sql_not(add_condition(&sql, selection->recent, "n")));

	listing->rows = psprintf(
		"%s%s OFFSET 0)s", sql.data,
		by_sql_scan(selection, by_selection_wanted_or_checked(selection)));
}

static bool
is_hash(Total total)
{
	return total == WANTED_HASH || total == CHECKED_HASH;
}

static const char *
aggregate_sql(const Listing *listing, Total total, const char *window)
{
	const char *filter = listing->filters[total];
	const char *call = is_hash(total) ? "sum(h)" : "count(*)";

	if (filter == by_sql_true)
		return psprintf("%s%s", call, window);
	return psprintf(is_hash(total) ? "coalesce(%sFILTER(WHERE %s)%s,0)"
								   : "%sFILTER(WHERE %s)%s",
					call, filter, window);
}

/* The bytes "v" of a chunk, from an expression for each total. */
static char *
encoded_chunk_sql(const Listing *listing, const char *const *totals)
{
	StringInfoData sql;

	initStringInfo(&sql);
	if (by_has_members(listing->selection->description))
		appendStringInfoString(&sql, "oidsend(t)||");
	appendStringInfoString(&sql, "int4send(a)");
	for (Total total = 0; total < NTOTALS; total++)
	{
		if (listing->filters[total] && is_hash(total))
			appendStringInfo(&sql, "||int8send((%s%%%lld)::int8)",
							 totals[total], (long long) BY_HASH_MODULUS);
		else if (listing->filters[total])
			appendStringInfo(&sql, "||int4send(%s::int)", totals[total]);
	}
	appendStringInfoChar(&sql, 'v');
	return sql.data;
}

/*
 * Grouping is as quick as a check, but it does not tell the order in which a
 * scan takes the members, and is one statement that holds the whole list.
 */
static bool
can_group(const Listing *listing)
{
	const ByDescription *description = listing->selection->description;

	if (listing->selection->wanted != by_sql_true ||
		!description->traits.chunked)
		return true;
	return description->members == NULL &&
		   last_range(description, listing->manifest) * HASHED_CHUNK_BYTES <
			   description->limits.work_mem_bytes &&
		   by_selection_fits_one_statement(listing->selection);
}

static char *
grouped_list_sql(const Listing *listing)
{
	const char *totals[NTOTALS] = {0};

	for (Total total = 0; total < NTOTALS; total++)
	{
		if (listing->filters[total])
			totals[total] = aggregate_sql(listing, total, "");
	}
	return psprintf(
		"(SELECT string_agg(v,''ORDER BY v)v FROM(SELECT %s FROM %s GROUP BY a%s)s)s",
		encoded_chunk_sql(listing, totals), listing->rows,
		by_has_members(listing->selection->description) ? ",t" : "");
}

/*
 * Takes running totals at the last row of each chunk, and their differences.
 */
static const char *
streaming_list_sql(const Listing *listing)
{
	ByPieceShape shape = {PIECE_CHUNKS, LISTED_CHUNK_BYTES};
	const char *totals[NTOTALS] = {0};
	StringInfoData running;

	initStringInfo(&running);
	for (Total total = 0; total < NTOTALS; total++)
	{
		if (listing->filters[total] == NULL)
			continue;
		appendStringInfo(&running, "%s s%d,",
						 aggregate_sql(listing, total, "OVER w"), total);
		totals[total] = psprintf("(s%d-lag(s%d,1,'0')OVER())", total, total);
	}
	return by_sql_pieces(
		psprintf(
			"(SELECT %s FROM(SELECT a,t,%slead(a)OVER w=a AND lead(t)OVER w=t m"
			" FROM %s WINDOW w AS(ROWS UNBOUNDED PRECEDING))s WHERE m IS NOT TRUE)s",
			encoded_chunk_sql(listing, totals), running.data, listing->rows),
		"v", "", &shape);
}

static int64
read_total(Listing *listing, Total total, int64 otherwise)
{
	if (listing->filters[total] == NULL)
		return otherwise;
	return is_hash(total) ? pq_getmsgint64(&listing->reply)
						  : pq_getmsgint(&listing->reply, sizeof(int32));
}

static ByTally *
read_chunks(ByConnection *connection, Listing *listing)
{
	const ByDescription *description = listing->selection->description;
	ByManifest *manifest = listing->manifest;
	StringInfo reply = &listing->reply;
	Size most = reply->len / (2 * sizeof(int32) + sizeof(int64)) + 1;
	ByTally *tallies = palloc(most * sizeof(ByTally));

	manifest->chunks = palloc0(most * sizeof(ByChunk));
	for (manifest->nchunks = 0; reply->cursor < reply->len;
		 manifest->nchunks++)
	{
		ByChunk *chunk = &manifest->chunks[manifest->nchunks];
		ByTally *tally = &tallies[manifest->nchunks];

		chunk->member = by_has_members(description)
							? pq_getmsgint(reply, sizeof(Oid))
							: description->relation;
		chunk->range = pq_getmsgint(reply, sizeof(int32));
		tally->wanted_rows = read_total(listing, WANTED_ROWS, 0);
		chunk->hash = read_total(listing, WANTED_HASH, 0);
		tally->held_rows = read_total(listing, HELD_ROWS, tally->wanted_rows);
		tally->known_rows = read_total(listing, KNOWN_ROWS, 0);
		tally->checked_hash = read_total(listing, CHECKED_HASH, chunk->hash);
		by_connection_expect(connection,
							 tally->known_rows <= tally->held_rows &&
								 tally->held_rows <= tally->wanted_rows);
	}
	return tallies;
}

/*
 * A member can have its columns replaced while it is detached, which changes
 * no row version.  So its storage is its file, and where it keeps each column.
 */
static int64
storage_of(Oid member, const ByDescription *description,
		   const PGresult *layouts)
{
	uint64 storage = 0;
	ListCell *oid;
	ListCell *filenode;

	forboth(oid, description->member_oids, filenode, description->filenodes)
	{
		if (lfirst_oid(oid) == member)
			storage = lfirst_oid(filenode);
	}
	for (int row = 0; layouts && row < PQntuples(layouts); row++)
	{
		if (atooid(PQgetvalue(layouts, row, 0)) == member)
			storage = hash_combine64(
				storage, strtoi64(PQgetvalue(layouts, row, 1), NULL, 10));
	}
	return (int64) storage;
}

static void
describe_storage(ByConnection *connection, const ByDescription *description,
				 const ByManifest *manifest)
{
	const PGresult *layouts = NULL;

	if (description->members)
	{
		layouts = by_connection_query(
			connection, by_member_layouts_sql(description->foreign), false);
		by_connection_expect(connection, PQnfields(layouts) == 2);
	}
	for (int i = 0; i < manifest->nchunks; i++)
	{
		ByChunk *chunk = &manifest->chunks[i];

		chunk->storage = i > 0 && chunk[-1].member == chunk->member
							 ? chunk[-1].storage
							 : storage_of(chunk->member, description, layouts);
	}
}

/*
 * Uses the manifest's chunk_blocks, and gives it chunks with empty maps. Those
 * with no wanted or checked row are not listed.  Returns a tally for each, and
 * sets the time that a check should take the remote.  A relation without
 * chunks is listed as one.
 */
ByTally *
by_chunks_list(ByConnection *connection, const BySelection *selection,
			   ByManifest *manifest, double *check_ms)
{
	const ByDescription *description = selection->description;
	Listing listing = {selection, manifest};
	bool is_grouped = can_group(&listing);
	ByCursor cursor = {
		.connection = connection,
		.limits = &description->limits,
		.targets = "v",
		.nfields = 1,
		.max_row_bytes = PIECE_CHUNKS * LISTED_CHUNK_BYTES,
		.expected_rows =
			description->total_blocks / Max(manifest->chunk_blocks, 1) + 1,
		.is_single = is_grouped,
		.is_timed = true,
		.on_row = by_cursor_append_bytes,
		.arg = &listing.reply};
	ByTally *tallies;

	choose_totals(&listing);
	initStringInfo(&listing.reply);
	cursor.source =
		is_grouped ? grouped_list_sql(&listing) : streaming_list_sql(&listing);
	*check_ms =
		by_cursor_read(&cursor) / (is_grouped ? 1 : STREAMING_SLOWDOWN);
	tallies = read_chunks(connection, &listing);
	if (description->traits.chunked)
		describe_storage(connection, description, manifest);
	return tallies;
}
