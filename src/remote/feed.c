/*-------------------------------------------------------------------------
 *
 * feed.c
 *	  Fetches remote columns to a temporary file, and reads them back.
 *
 * With the file in between, no local transaction is open while the link is
 * slow or silent, and memory holds one piece at a time.  The file is closed
 * with the memory context that the feed was made in.
 *
 *-------------------------------------------------------------------------
 */
#include "postgres.h"

#include "libpq/pqformat.h"
#include "storage/buffile.h"
#include "utils/timestamp.h"

#include "remote/chunks.h"
#include "remote/feed.h"
#include "remote/fingerprint.h"
#include "remote/packing.h"

#define PIECE_BYTES (1024 * 1024L)

/* What the remote sorts for each row, besides its values. */
#define ROW_WORK_BYTES 32

/* Under a bandwidth limit, pieces are cut to arrive about this often. */
#define PIECES_PER_SECOND 4

enum
{
	PIECE_ROWS,
	PIECE_HASH,
	PIECE_ARRAY,
	PIECE_NFIELDS
};

typedef struct PieceHeader
{
	int64 rows;
	int64 length;
} PieceHeader;

struct ByFeed
{
	List *columns;
	BufFile *file;
	MemoryContext context;
	MemoryContextCallback closer;
	int64 rows;
	int64 content_hash; /* if the table has no chunks */

	ByUnpacker *unpackers; /* NULL until the first read */
	StringInfoData piece;
	int64 piece_rows;
	int64 piece_row;
};

static int64
piece_bytes(void)
{
	if (by_load_bandwidth_kb == 0)
		return PIECE_BYTES;
	return Min(
		PIECE_BYTES,
		Max((int64) by_load_bandwidth_kb * 1024 / PIECES_PER_SECOND, BLCKSZ));
}

static double
row_bytes(List *columns)
{
	double bytes = ROW_WORK_BYTES;
	ListCell *cell;

	foreach(cell, columns)
	{
		const ByRemoteColumn *column = lfirst(cell);

		bytes += Max(column->wire_width, column->type.packed_width);
	}
	return bytes;
}

/*
 * Lists the block ranges to fetch, as "k".  Neighbouring chunks of a single
 * table are joined up to the size of a piece.  Returns the most rows in a
 * range.
 */
static int64
append_ranges(StringInfo sql, const ByFeedRequest *request)
{
	const ByManifest *manifest = request->manifest;
	int64 piece_rows =
		request->description->members
			? 0
			: (int64) ((double) piece_bytes() / row_bytes(request->columns));
	const ByChunk *last = NULL;
	StringInfoData ends;
	int64 rows = 0;
	int64 most_rows = 0;

	initStringInfo(&ends);
	appendStringInfoString(sql, "unnest('{");
	for (int i = 0; i < manifest->nchunks; i++)
	{
		const ByChunk *chunk = &manifest->chunks[i];

		if (!request->wanted[i])
			continue;
		if (last == NULL ||
			(chunk->range != last->range &&
			 (chunk != last + 1 || rows + chunk->rows > piece_rows)))
		{
			if (last)
				appendStringInfo(&ends, "%u,", last->range + 1);
			appendStringInfo(sql, "%s%u", last ? "," : "", chunk->range);
			rows = 0;
		}
		rows += chunk->rows;
		most_rows = Max(most_rows, rows);
		last = chunk;
	}
	if (last)
		appendStringInfo(&ends, "%u", last->range + 1);
	appendStringInfo(sql, "}'::int8[],'{%s}'::int8[]) k(a,b)", ends.data);
	return most_rows;
}

/* A range covers every member of a hierarchy, and only some may be wanted. */
static void
append_member_filter(StringInfo sql, const ByFeedRequest *request)
{
	const ByManifest *manifest = request->manifest;
	const char *separator = "";

	if (memchr(request->wanted, false, manifest->nchunks) == NULL)
		return;
	appendStringInfoString(sql, " AND (k.a<<32|r.tableoid::int8)=ANY('{");
	for (int i = 0; i < manifest->nchunks; i++)
	{
		if (!request->wanted[i])
			continue;
		appendStringInfo(sql, "%s%lld", separator,
						 (long long) manifest->chunks[i].range << 32 |
							 manifest->chunks[i].member);
		separator = ",";
	}
	appendStringInfoString(sql, "}')");
}

/* The rows in order, each with a hash "h" and its values. */
static void
append_rows(StringInfo sql, const ByFeedRequest *request)
{
	const ByDescription *description = request->description;
	List *names = NIL;
	ListCell *cell;

	appendStringInfoString(sql, "(SELECT ");
	foreach(cell, request->columns)
	{
		by_pack_value_sql(sql, lfirst(cell), foreach_current_index(cell));
		appendStringInfoChar(sql, ',');
		names = lappend(names, ((const ByRemoteColumn *) lfirst(cell))->name);
	}
	if (request->manifest == NULL)
	{
		by_sql_content_hash(sql, names);
		appendStringInfo(sql, " h FROM %s r OFFSET 0) s",
						 description->foreign->remote_name);
		return;
	}
	appendStringInfoString(sql, "0 h");
	by_sql_block_range(sql, description, request->manifest->chunk_blocks);
	if (description->members)
		append_member_filter(sql, request);
	appendStringInfoString(sql, description->members
									? " ORDER BY r.tableoid,r.ctid) s"
									: " ORDER BY r.ctid) s");
}

/* The same rows, numbered "g" by piece from a running total of their bytes. */
static void
append_cut_rows(StringInfo sql, const ByFeedRequest *request)
{
	int64 fixed_bytes = ROW_WORK_BYTES;
	ListCell *cell;

	appendStringInfoString(sql, "(SELECT *,row_number()OVER w i,div(sum(");
	foreach(cell, request->columns)
	{
		const ByRemoteColumn *column = lfirst(cell);

		fixed_bytes += column->type.packed_width;
		if (column->type.packing != BY_PACK_FIXED)
			appendStringInfo(sql, "coalesce(length(c%d),0)+",
							 foreach_current_index(cell));
	}
	appendStringInfo(sql, "%lld)OVER w,%lld)::int8 g FROM ",
					 (long long) fixed_bytes, (long long) piece_bytes());
	append_rows(sql, request);
	appendStringInfoString(
		sql,
		" WINDOW w AS(ROWS UNBOUNDED PRECEDING) ORDER BY g,i) s GROUP BY g ORDER BY g");
}

static bool
has_variable_width(List *columns)
{
	ListCell *cell;

	foreach(cell, columns)
	{
		if (((const ByRemoteColumn *) lfirst(cell))->type.packing !=
			BY_PACK_FIXED)
			return true;
	}
	return false;
}

static char *
pieces_sql(const ByFeedRequest *request)
{
	bool needs_cuts = true;
	StringInfoData sql;

	initStringInfo(&sql);
	if (request->manifest)
	{
		int64 most_rows;

		appendStringInfoString(&sql, "SELECT p.* FROM ");
		most_rows = append_ranges(&sql, request);
		needs_cuts = has_variable_width(request->columns) ||
					 (double) most_rows * row_bytes(request->columns) >
						 2.0 * (double) piece_bytes();
		appendStringInfoString(&sql, ",LATERAL(SELECT count(*),0::int8,");
	}
	else
	{
		appendStringInfoString(&sql, "SELECT * FROM (SELECT count(*),");
		by_sql_hash_sum(&sql, "h");
		appendStringInfoChar(&sql, ',');
	}
	by_pack_array_sql(&sql, request->columns);
	appendStringInfoString(&sql, " FROM ");
	if (needs_cuts)
		append_cut_rows(&sql, request);
	else
		append_rows(&sql, request);
	appendStringInfoString(&sql, ") p");
	return sql.data;
}

static int64
int64_at(const PGresult *result, int field)
{
	StringInfoData value = {PQgetvalue(result, 0, field),
							PQgetlength(result, 0, field), 0, 0};

	return pq_getmsgint64(&value);
}

static int64
store_piece(ByFeed *feed, const ByConnection *connection,
			const ByFeedRequest *request)
{
	const PGresult *result = connection->result;
	PieceHeader header;

	by_connection_expect(connection, PQnfields(result) == PIECE_NFIELDS);
	header = (PieceHeader){int64_at(result, PIECE_ROWS),
						   PQgetlength(result, 0, PIECE_ARRAY)};
	by_connection_expect(connection,
						 header.rows > 0 && header.rows <= PG_INT32_MAX);

	BufFileWrite(feed->file, &header, sizeof(header));
	BufFileWrite(feed->file, PQgetvalue(result, 0, PIECE_ARRAY),
				 header.length);
	feed->rows += header.rows;
	feed->content_hash = (feed->content_hash + int64_at(result, PIECE_HASH)) &
						 (BY_HASH_MODULUS - 1);
	request->on_piece(request->arg, header.rows, header.length);
	return header.length;
}

/* All loaders pay into one account, so the limit holds for their sum. */
static void
pay_for_bandwidth(ByConnection *connection, int64 bytes)
{
	TimestampTz paid_until;

	if (by_load_bandwidth_kb == 0)
		return;
	by_lock(LW_EXCLUSIVE);
	paid_until = Max(by_shared->bandwidth_paid_until, GetCurrentTimestamp()) +
				 bytes * USECS_PER_SEC / ((int64) by_load_bandwidth_kb * 1024);
	by_shared->bandwidth_paid_until = paid_until;
	by_unlock();
	by_connection_sleep(connection, paid_until);
}

/*
 * Merely reading slowly would let the remote fill the socket buffers at full
 * speed.
 */
static void
fetch_paced(ByFeed *feed, ByConnection *connection,
			const ByFeedRequest *request)
{
	by_connection_command(connection,
						  psprintf("DECLARE pieces NO SCROLL CURSOR FOR %s",
								   pieces_sql(request)));
	while (PQntuples(by_connection_query(connection, "FETCH pieces", true)) ==
		   1)
		pay_for_bandwidth(connection, store_piece(feed, connection, request));
	by_connection_command(connection, "CLOSE pieces");
}

static void
fetch_streaming(ByFeed *feed, ByConnection *connection,
				const ByFeedRequest *request)
{
	by_connection_stream(connection, pieces_sql(request));
	while (by_connection_next_row(connection))
		pay_for_bandwidth(connection, store_piece(feed, connection, request));
}

static int64
wanted_rows(const ByFeedRequest *request)
{
	int64 rows = 0;

	for (int i = 0; i < request->manifest->nchunks; i++)
		rows += request->wanted[i] ? request->manifest->chunks[i].rows : 0;
	return rows;
}

static void
close_file(void *arg)
{
	BufFileClose(((ByFeed *) arg)->file);
}

/* NULL if the chunks asked for have no rows, or no column is asked for. */
ByFeed *
by_feed_fetch(ByConnection *connection, const ByFeedRequest *request)
{
	ByFeed *feed;

	if (request->manifest &&
		(request->columns == NIL || wanted_rows(request) == 0))
		return NULL;

	feed = palloc0(sizeof(ByFeed));
	feed->columns = request->columns;
	feed->context = CurrentMemoryContext;
	feed->file = BufFileCreateTemp(true);
	feed->closer = (MemoryContextCallback){close_file, feed};
	MemoryContextRegisterResetCallback(feed->context, &feed->closer);
	initStringInfo(&feed->piece);

	if (by_load_bandwidth_kb > 0)
		fetch_paced(feed, connection, request);
	else
		fetch_streaming(feed, connection, request);

	/*
	 * One snapshot gives one answer, unless a row security policy is not as
	 * stable as it claims.
	 */
	if (request->manifest && feed->rows != wanted_rows(request))
		ereport(ERROR, errcode(ERRCODE_T_R_SERIALIZATION_FAILURE),
				errmsg("remote table %s changed within one snapshot",
					   request->description->foreign->remote_name));
	if (BufFileSeek(feed->file, 0, 0, SEEK_SET) != 0)
		ereport(ERROR, errcode_for_file_access(),
				errmsg("could not rewind temporary file"));
	return feed;
}

/* For a table without chunks. */
void
by_feed_total(const ByFeed *feed, ByFingerprint *fingerprint)
{
	fingerprint->rows = feed->rows;
	fingerprint->content = feed->content_hash;
}

static void
read_exactly(const ByFeed *feed, void *buffer, size_t length)
{
	if (BufFileRead(feed->file, buffer, length) != length)
		ereport(ERROR, errcode_for_file_access(),
				errmsg("could not read from temporary file"));
}

static void
read_piece(ByFeed *feed)
{
	MemoryContext caller = MemoryContextSwitchTo(feed->context);
	PieceHeader header;

	if (feed->unpackers == NULL)
		feed->unpackers = by_unpackers_make(feed->columns);
	MemoryContextSwitchTo(caller);

	read_exactly(feed, &header, sizeof(header));
	resetStringInfo(&feed->piece);
	enlargeStringInfo(&feed->piece, (int) header.length);
	read_exactly(feed, feed->piece.data, header.length);
	feed->piece.len = (int) header.length;
	feed->piece_rows = header.rows;
	feed->piece_row = 0;
	by_unpackers_load(feed->unpackers, list_length(feed->columns),
					  &feed->piece, header.rows);
}

/* The next row, in the current memory context.  Needs a transaction. */
void
by_feed_read(ByFeed *feed, Datum *values, bool *nulls)
{
	if (feed->piece_row == feed->piece_rows)
		read_piece(feed);
	for (int i = 0; i < list_length(feed->columns); i++)
		values[i] = by_unpack(&feed->unpackers[i], feed->piece_row, &nulls[i]);
	feed->piece_row++;
}
