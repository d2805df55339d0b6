/*-------------------------------------------------------------------------
 *
 * positions.c
 *	  Lists where a remote table's rows are.
 *
 * Rows in consecutive slots of a block make a run.  A run is sent in the
 * shortest of four forms, most of which refer to the start of the run before:
 *
 *   0ddddkkk                              in the same block, d slots on
 *   10gggggg oooooooo                     one row, g blocks on, in slot o
 *   11gggggg gggggggg oooooooo kkkkkkkk   likewise, with k more rows
 *   00000001, a TID, kkkkkkkk             anywhere
 *
 * So a full block takes four bytes, and a scattered row two.
 *
 *-------------------------------------------------------------------------
 */
#include "postgres.h"

#include "libpq/pqformat.h"

#include "remote/pieces.h"
#include "remote/positions.h"

#define MAX_RUN_BYTES 8

/* The SQL that finds runs is longer than this many rows in the last form. */
#define FEW_ROWS 80

/* A run takes the remote longer than a row, so pieces must have fewer. */
#define ROWS_PER_RUN 16

#define FIRST_BYTE_ANYWHERE 0x01
#define FIRST_BYTE_ONE_ROW 0x80
#define FIRST_BYTE_ROWS 0xC0

typedef struct Decoder
{
	StringInfoData reply;
	int64 run_start;
	int64 position;
	int rows_left; /* in the run, after the row at the position */
} Decoder;

/* About what it would take to list the map's rows. */
double
by_positions_bytes(const ByRowMap *map)
{
	return map->length / 2.0;
}

/* Each row's place "b", which differs between members. */
static char *
places_sql(const BySelection *selection, const char *condition)
{
	return psprintf("(SELECT tidsend(r.ctid)%sb%s OFFSET 0)s",
					selection->description->members ? "||oidsend(r.tableoid)"
													: "",
					by_sql_ordered_scan(selection, condition));
}

static char *
single_rows_sql(const char *places)
{
	return psprintf(
		"(SELECT boolsend(true)||substr(b,1,6)||boolsend(false)v FROM %s)s",
		places);
}

/*
 * Only the first row of a run has its place turned into a number "p", which is
 * slow.  No run goes past a slot whose low byte is 255.
 */
static char *
runs_sql(const char *places, int64 rows)
{
	return psprintf(
		"(SELECT ltrim(int8send(CASE WHEN d>0 AND d<16 AND k<8 THEN d*8+k WHEN g<0 OR g>16383 OR o>255 THEN(1::int8<<56)+p*256+k"
		" WHEN k=0 AND g<64 THEN 32768+g*256+o ELSE 3221225472+g*65536+o*256+k END),boolsend(false))v"
		" FROM(SELECT p,k,p-q d,p/65536-q/65536 g,p%%65536 o"
		" FROM(SELECT p,lag(p,1,'0')OVER()q,lead(n,1,'%lld')OVER()-n-1 k"
		" FROM(SELECT concat('x',encode(b,'hex'))::bit(48)::int8 p,n"
		" FROM(SELECT b,lag(b)OVER()l,row_number()OVER()n FROM %s)s"
		" WHERE(b=set_byte(l,5,get_byte(l,5)+1))IS NOT TRUE)s)s)s)s",
		(long long) rows + 1, places);
}

static void
fetch_runs(ByConnection *connection, const BySelection *selection,
		   const char *condition, int64 rows, StringInfo reply)
{
	const char *places = places_sql(selection, condition);
	ByRemoteLimits limits = selection->description->limits;
	ByRowEstimate most = {.rows = rows,
						  .row_bytes = MAX_RUN_BYTES,
						  .is_count_exact = true,
						  .is_width_fixed = true};
	ByCursor cursor = {.connection = connection,
					   .limits = &selection->description->limits,
					   .targets = "v",
					   .nfields = 1,
					   .on_row = by_cursor_append_bytes,
					   .arg = reply};
	ByPieceShape shape;

	if (limits.statement_ms > 0)
		limits.statement_ms = Max(limits.statement_ms / ROWS_PER_RUN, 1);
	shape = by_piece_shape(&limits, &most);
	cursor.source = by_sql_pieces(rows <= FEW_ROWS ? single_rows_sql(places)
												   : runs_sql(places, rows),
								  "v", "", &shape);
	cursor.max_row_bytes = shape.rows * shape.max_row_bytes;
	cursor.expected_rows = rows / shape.rows + 1;
	cursor.is_single = shape.is_whole;
	(void) by_cursor_read(&cursor);
}

static int64
blocks_on(int64 position, int blocks, int slot)
{
	return (BY_BLOCK_OF(position) + blocks) << 16 | slot;
}

static void
read_run(Decoder *decoder)
{
	StringInfo reply = &decoder->reply;
	int first = pq_getmsgbyte(reply);
	int64 start = decoder->run_start;

	if (first == FIRST_BYTE_ANYWHERE)
	{
		start = (int64) pq_getmsgint(reply, 4) << 16;
		start |= pq_getmsgint(reply, 2);
		decoder->rows_left = pq_getmsgbyte(reply);
	}
	else if (first < FIRST_BYTE_ONE_ROW)
	{
		start += first / 8;
		decoder->rows_left = first % 8;
	}
	else if (first < FIRST_BYTE_ROWS)
	{
		start =
			blocks_on(start, first - FIRST_BYTE_ONE_ROW, pq_getmsgbyte(reply));
		decoder->rows_left = 0;
	}
	else
	{
		int blocks = (first - FIRST_BYTE_ROWS) << 8 | pq_getmsgbyte(reply);

		start = blocks_on(start, blocks, pq_getmsgbyte(reply));
		decoder->rows_left = pq_getmsgbyte(reply);
	}
	decoder->position = decoder->run_start = start;
}

/* Zero after the last. */
static int64
next_position(Decoder *decoder)
{
	if (decoder->rows_left > 0)
	{
		decoder->rows_left--;
		decoder->position++;
	}
	else if (decoder->reply.cursor < decoder->reply.len)
		read_run(decoder);
	else
		return 0;
	return decoder->position;
}

/*
 * The condition holds for so many rows in each of the manifest's chunks.
 * Returns a map without TIDs for each.
 */
ByRowMap *
by_positions_list(ByConnection *connection, const BySelection *selection,
				  const char *condition, const ByManifest *manifest,
				  const int64 *rows)
{
	ByRowMap *maps = palloc(manifest->nchunks * sizeof(ByRowMap));
	Decoder decoder = {0};
	int64 total = 0;

	for (int i = 0; i < manifest->nchunks; i++)
		total += rows[i];
	initStringInfo(&decoder.reply);
	if (total > 0)
		fetch_runs(connection, selection, condition, total, &decoder.reply);

	for (int i = 0; i < manifest->nchunks; i++)
	{
		ByMapWriter map = {0};

		while (map.rows < rows[i])
		{
			int64 position = next_position(&decoder);

			if (position <= map.position ||
				BY_BLOCK_OF(position) / manifest->chunk_blocks !=
					manifest->chunks[i].range)
				by_report_unstable_snapshot(selection->description);
			by_map_add(&map, position, BY_NO_TID);
		}
		maps[i] = by_map_finish(&map);
	}
	if (next_position(&decoder) != 0)
		by_report_unstable_snapshot(selection->description);
	pfree(decoder.reply.data);
	return maps;
}
