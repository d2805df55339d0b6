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

#include "remote/feed.h"
#include "remote/fingerprint.h"
#include "remote/format.h"
#include "remote/pieces.h"

/* Rows that were not counted are taken to be at least this many. */
#define MIN_ESTIMATED_ROWS 1024

/* What packing adds to a row's time, and to that of the cheapest rows. */
#define PACKING_MS_PER_ROW 0.002
#define MAX_PACKING_SLOWDOWN 8

enum
{
	PIECE_VALUES,
	PIECE_NFLAGS,
	PIECE_FLAGS, /* NULL if none is set */
	PIECE_HASH	 /* only if the rows are not counted */
};

/* The settings without which text could be misread here. */
#define HAS_OUR_STYLES_SQL                                                               \
	"current_setting('DateStyle')~'^ISO'AND current_setting('IntervalStyle')='postgres'" \
	"AND current_setting('extra_float_digits')::int>0"

/*
 * The rows are those that end in the piece.  The first of them may begin in an
 * earlier one.
 */
typedef struct PieceHeader
{
	int rows;
	int values_bytes;
	int flags_bytes;
} PieceHeader;

struct ByFeed
{
	ByFeedRequest request;
	ByConnection *connection;
	ByRowFormat format;
	int flags_per_row;
	bool asks_styles; /* in the last field of each piece */
	BufFile *file;
	MemoryContext context;
	MemoryContextCallback closer;
	int64 rows;
	int64 content_hash; /* if the rows are not counted */
	double remote_ms;

	ByUnpacker *unpacker; /* NULL until the first read */
	StringInfoData values;
	StringInfoData flags;
	int piece_rows;
	int piece_row;
};

static bool
has_fixed_width(List *columns)
{
	ListCell *cell;

	foreach(cell, columns)
	{
		if (((const ByRemoteColumn *) lfirst(cell))->type.packing !=
			BY_PACK_FIXED)
			return false;
	}
	return true;
}

static bool
has_text(List *columns)
{
	ListCell *cell;

	foreach(cell, columns)
	{
		if (((const ByRemoteColumn *) lfirst(cell))->type.packing ==
			BY_PACK_TEXT)
			return true;
	}
	return false;
}

/* Where the width is fixed, as if no value had a code. */
static double
row_bytes(const ByRowFormat *format)
{
	double bytes = by_pack_code_bytes(format);
	ListCell *cell;

	foreach(cell, format->columns)
	{
		const ByRemoteColumn *column = lfirst(cell);

		bytes += Max(column->wire_width, column->type.packed_width);
	}
	return bytes;
}

/* The target "h", from the columns of the table or of a subquery. */
static char *
row_hash_sql(List *columns, bool are_aliased)
{
	List *names = NIL;
	StringInfoData sql;
	ListCell *cell;

	foreach(cell, columns)
		names = lappend(names,
						are_aliased
							? by_pack_alias(foreach_current_index(cell))
							: ((const ByRemoteColumn *) lfirst(cell))->name);
	initStringInfo(&sql);
	by_sql_content_hash(&sql, names);
	appendStringInfo(&sql, "&%lld h", (long long) (BY_HASH_MODULUS - 1));
	return sql.data;
}

/*
 * Each row as its values "v", its flags "f" and, if not counted, a hash "h".
 * The OFFSET has a view compute each column once, but a delegated table must
 * be hashed below it; see storage.c.
 */
static char *
packed_rows_sql(const ByFeedRequest *request, const ByRowFormat *format)
{
	bool hashes_in_scan =
		!request->is_counted && request->description->traits.delegated;
	char *targets = by_pack_select_sql(request->columns);
	char *columns;
	StringInfoData sql;

	if (hashes_in_scan)
		targets = psprintf("%s%c%s", targets, request->columns ? ',' : ' ',
						   row_hash_sql(request->columns, false));
	columns = psprintf("(%s%s OFFSET 0)r", targets, request->source);

	initStringInfo(&sql);
	appendStringInfoString(&sql, "(SELECT ");
	by_pack_values_sql(&sql, format);
	appendStringInfoString(&sql, " v,");
	by_pack_flags_sql(&sql, request->columns);
	appendStringInfoString(&sql, " f");
	if (!request->is_counted)
		appendStringInfo(
			&sql, ",%s",
			hashes_in_scan ? "h" : row_hash_sql(request->columns, true));
	appendStringInfo(&sql, " FROM%s OFFSET 0)s",
					 by_pack_codes_sql(format, columns));
	return sql.data;
}

/*
 * Cuts long rows into parts, of which the last has the flags and the hash.
 * That bounds the size of a piece, whatever the sample has missed.  Without
 * the OFFSET, a window would hold the whole row for each part.
 */
static char *
split_rows_sql(const char *source, int max_bytes, bool has_hash)
{
	char *is_last = psprintf("CASE WHEN p>length(v)-%d THEN", max_bytes);

	return psprintf(
		"(SELECT substr(v,p+1,%d)v,%s f END f%s FROM(SELECT*,generate_series(0,length(v),%d)p FROM %s)s OFFSET 0)s",
		max_bytes, is_last, has_hash ? psprintf(",%s h END h", is_last) : "",
		max_bytes, source);
}

static int64
integer_field(const PGresult *result, int row, int field)
{
	StringInfoData value = by_binary_field(result, row, field);

	if (value.len == 0)
		return 0;
	return value.len == sizeof(int64) ? pq_getmsgint64(&value)
									  : pq_getmsgint(&value, sizeof(int32));
}

static void
expect_our_styles(const ByFeed *feed, const PGresult *result, int row)
{
	int field = PIECE_HASH + !feed->request.is_counted;
	StringInfoData answer = by_binary_field(result, row, field);

	if (pq_getmsgbyte(&answer) == 0)
		ereport(
			ERROR, errcode(ERRCODE_OBJECT_NOT_IN_PREREQUISITE_STATE),
			errmsg(
				"remote table %s is read by a server whose DateStyle, IntervalStyle or extra_float_digits is not the default",
				feed->request.description->foreign->remote_name));
}

static void
store_piece(void *arg, const PGresult *result, int row)
{
	ByFeed *feed = arg;
	int64 nflags = integer_field(result, row, PIECE_NFLAGS);
	StringInfoData values = by_binary_field(result, row, PIECE_VALUES);
	StringInfoData flags = by_binary_field(result, row, PIECE_FLAGS);
	PieceHeader header = {(int) (nflags / feed->flags_per_row), values.len};

	by_connection_expect(feed->connection,
						 nflags >= 0 && nflags <= PG_INT32_MAX);
	if (feed->asks_styles)
		expect_our_styles(feed, result, row);

	/* A bit string begins with its length. */
	if (flags.len > 0)
	{
		(void) pq_getmsgint(&flags, sizeof(int32));
		header.flags_bytes =
			(int) ((nflags + BITS_PER_BYTE - 1) / BITS_PER_BYTE);
	}
	BufFileWrite(feed->file, &header, sizeof(header));
	BufFileWrite(feed->file, values.data, values.len);
	BufFileWrite(
		feed->file,
		unconstify(char *, pq_getmsgbytes(&flags, header.flags_bytes)),
		header.flags_bytes);

	feed->rows += header.rows;
	if (!feed->request.is_counted)
		feed->content_hash = by_hash_add(
			feed->content_hash, integer_field(result, row, PIECE_HASH));
	feed->request.on_piece(feed->request.arg, header.rows,
						   values.len + header.flags_bytes);
}

static void
fetch_pieces(ByFeed *feed, int64 rows)
{
	const ByFeedRequest *request = &feed->request;
	bool has_hash = !request->is_counted;
	ByRowEstimate estimate = {.rows = rows,
							  .row_bytes = row_bytes(&feed->format),
							  .side_bytes = feed->flags_per_row,
							  .is_count_exact = request->is_counted,
							  .is_width_fixed =
								  has_fixed_width(request->columns)};
	ByPieceShape shape =
		by_piece_shape(&request->description->limits, &estimate);
	const char *source = packed_rows_sql(request, &feed->format);
	ByCursor cursor = {
		.connection = feed->connection,
		.limits = &request->description->limits,
		.targets = "v,length(f)n,CASE WHEN f LIKE'%1%'THEN f::varbit END f",
		.nfields = PIECE_HASH,
		.max_row_bytes = shape.rows * shape.max_row_bytes,
		.expected_rows = rows / shape.rows + 1,
		.on_row = store_piece,
		.arg = feed};

	if (!estimate.is_width_fixed)
		source = split_rows_sql(source, (int) shape.max_row_bytes, has_hash);
	if (has_hash)
	{
		cursor.targets = psprintf("%s,(h%%%lld)::int8 h", cursor.targets,
								  (long long) BY_HASH_MODULUS);
		cursor.nfields++;
		cursor.is_timed = true;
	}
	if (feed->asks_styles)
	{
		cursor.targets =
			psprintf("%s," HAS_OUR_STYLES_SQL " s", cursor.targets);
		cursor.nfields++;
	}
	cursor.source = by_sql_pieces(source, "vf", has_hash ? "h" : "", &shape);
	feed->remote_ms = by_cursor_read(&cursor);
}

static void
close_file(void *arg)
{
	BufFileClose(((ByFeed *) arg)->file);
}

/* NULL if the rows are counted, and none or no column is asked for. */
ByFeed *
by_feed_fetch(ByConnection *connection, const ByFeedRequest *request)
{
	ByFeed *feed;

	if (request->is_counted && (request->columns == NIL || request->rows == 0))
		return NULL;

	feed = palloc0(sizeof(ByFeed));
	feed->request = *request;
	feed->connection = connection;
	feed->format = by_format_for_load(
		connection, request->description, request->columns, request->rows,
		request->is_slice ? request->source : NULL);
	feed->flags_per_row = by_pack_flags_per_row(request->columns);
	feed->asks_styles =
		request->description->traits.delegated && has_text(request->columns);
	feed->context = CurrentMemoryContext;
	feed->file = BufFileCreateTemp(true);
	feed->closer = (MemoryContextCallback){close_file, feed};
	MemoryContextRegisterResetCallback(feed->context, &feed->closer);
	initStringInfo(&feed->values);
	initStringInfo(&feed->flags);

	fetch_pieces(feed, request->is_counted
						   ? request->rows
						   : Max(request->rows, MIN_ESTIMATED_ROWS));

	/*
	 * One snapshot gives one answer, unless a row security policy is not as
	 * stable as it claims.
	 */
	if (request->is_counted && feed->rows != request->rows)
		ereport(ERROR, errcode(ERRCODE_T_R_SERIALIZATION_FAILURE),
				errmsg("remote table %s changed within one snapshot",
					   request->description->foreign->remote_name));
	by_feed_rewind(feed);
	return feed;
}

/* The next row to be read is the first.  A feed may be read many times. */
void
by_feed_rewind(ByFeed *feed)
{
	if (BufFileSeek(feed->file, 0, 0, SEEK_SET) != 0)
		ereport(ERROR, errcode_for_file_access(),
				errmsg("could not rewind temporary file"));
	resetStringInfo(&feed->values);
	feed->piece_rows = feed->piece_row = 0;
}

/* For rows that were not counted. */
void
by_feed_total(const ByFeed *feed, ByFingerprint *fingerprint)
{
	fingerprint->rows = feed->rows;
	fingerprint->content = feed->content_hash;
}

/* Likewise: the time that the remote took to produce the rows, unpacked. */
double
by_feed_remote_ms(const ByFeed *feed)
{
	return Max(feed->remote_ms - (double) feed->rows * PACKING_MS_PER_ROW,
			   feed->remote_ms / MAX_PACKING_SLOWDOWN);
}

static void
read_exactly(const ByFeed *feed, void *buffer, size_t length)
{
	if (BufFileRead(feed->file, buffer, length) != length)
		ereport(ERROR, errcode_for_file_access(),
				errmsg("could not read from temporary file"));
}

static void
read_onto(const ByFeed *feed, StringInfo string, int length)
{
	enlargeStringInfo(string, length);
	read_exactly(feed, string->data + string->len, length);
	string->len += length;
	string->data[string->len] = '\0';
}

/* Keeps the beginning of a row that the last piece has left. */
static void
read_piece(ByFeed *feed)
{
	StringInfo values = &feed->values;
	PieceHeader header;

	values->len -= values->cursor;
	if (values->cursor > 0)
		memmove(values->data, values->data + values->cursor, values->len);
	values->cursor = 0;
	resetStringInfo(&feed->flags);

	read_exactly(feed, &header, sizeof(header));
	read_onto(feed, values, header.values_bytes);
	read_onto(feed, &feed->flags, header.flags_bytes);
	feed->piece_rows = header.rows;
	feed->piece_row = 0;
}

/* The next row, in the current memory context.  Needs a transaction. */
void
by_feed_read(ByFeed *feed, Datum *values, bool *nulls)
{
	if (feed->unpacker == NULL)
	{
		MemoryContext caller = MemoryContextSwitchTo(feed->context);

		feed->unpacker = by_unpacker_make(&feed->format);
		MemoryContextSwitchTo(caller);
	}
	while (feed->piece_row == feed->piece_rows)
		read_piece(feed);

	by_unpack_flags(feed->request.columns, &feed->flags,
					feed->piece_row++ * feed->flags_per_row, nulls);
	by_unpack_row(feed->unpacker, &feed->values, nulls, values);
}
