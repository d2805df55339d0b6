/*-------------------------------------------------------------------------
 *
 * pieces.c
 *	  The SQL that joins a stream of small rows into large ones.
 *
 * The protocol frames each row with more bytes than many a row has.  GROUP BY
 * could join them, but it would sort or hash the whole input first, since the
 * planner cannot be told that row numbers come in order.  A window streams:
 * each row is joined with the next few, and one in that many is kept.  That
 * takes time in proportion to the frame, so it is done in several small steps.
 *
 *-------------------------------------------------------------------------
 */
#include "postgres.h"

#include <math.h>

#include "remote/pieces.h"

/* Large enough for its framing to be lost in the rounding. */
#define PIECE_BYTES (128 * 1024L)
#define MAX_PIECE_ROWS 16384

/* A piece should take the remote a small part of its time-out. */
#define PIECE_ROWS_PER_LIMIT_MS 8

/* Rows of up to this size, or twice the usual one, are not worth splitting. */
#define UNSPLIT_ROW_BYTES 128

/* So few pieces cost less framing than the SQL of another step. */
#define FEW_PIECES 8

/* The first step handles the most rows. */
#define FIRST_FRAME_ROWS 8
#define FRAME_ROWS 16

/* How many rows the next step joins, of those that are left to join. */
static int
frame_rows(int64 joined, int64 wanted)
{
	return (int) Min(wanted / joined,
					 joined == 1 ? FIRST_FRAME_ROWS : FRAME_ROWS);
}

ByPieceShape
by_piece_shape(const ByRemoteLimits *limits, const ByRowEstimate *estimate)
{
	int64 fetch_bytes = by_cursor_fetch_bytes(limits);
	int limit_ms = by_cursor_time_limit_ms(limits);
	int64 row_bytes = (int64) ceil(Max(estimate->row_bytes, 1));
	ByPieceShape shape = {1, row_bytes};
	int64 wanted = estimate->rows;

	if (limit_ms > 0)
		wanted = Min(wanted, (int64) limit_ms * PIECE_ROWS_PER_LIMIT_MS);
	if (estimate->is_count_exact && estimate->is_width_fixed &&
		wanted == estimate->rows && wanted * row_bytes <= fetch_bytes)
		return (ByPieceShape){wanted, row_bytes, true};

	/* The last window holds a piece while it makes another. */
	if (!estimate->is_width_fixed)
		shape.max_row_bytes =
			Min(Max(2 * row_bytes, UNSPLIT_ROW_BYTES), fetch_bytes / 2);
	wanted = Min(wanted, fetch_bytes / 2 /
							 (shape.max_row_bytes + estimate->side_bytes));
	wanted = Min(wanted, Min(PIECE_BYTES / row_bytes, MAX_PIECE_ROWS));
	while (frame_rows(shape.rows, wanted) > 1 &&
		   estimate->rows > FEW_PIECES * shape.rows)
		shape.rows *= frame_rows(shape.rows, wanted);
	return shape;
}

static char *
aggregates_sql(const char *joined, const char *summed, const char *window)
{
	StringInfoData sql;

	initStringInfo(&sql);
	for (const char *name = joined; *name; name++)
		appendStringInfo(&sql, "%sstring_agg(%c,'')%s%c",
						 name == joined ? "" : ",", *name, window, *name);
	for (const char *name = summed; *name; name++)
		appendStringInfo(&sql, ",sum(%c)%s%c", *name, window, *name);
	return sql.data;
}

/*
 * Takes and returns what follows FROM.  Each letter of "joined" names a column
 * of strings, and each of "summed" one of numbers.
 */
const char *
by_sql_pieces(const char *source, const char *joined, const char *summed,
			  const ByPieceShape *shape)
{
	int64 rows = 1;

	if (shape->is_whole)
		return psprintf("(SELECT %s FROM %s)s",
						aggregates_sql(joined, summed, ""), source);
	while (rows < shape->rows)
	{
		int frame = frame_rows(rows, shape->rows);

		source = psprintf(
			"(SELECT %s,row_number()OVER w i FROM %s WINDOW w AS(ROWS BETWEEN CURRENT ROW AND %d FOLLOWING))s WHERE i%%%d=1",
			aggregates_sql(joined, summed, "OVER w "), source, frame - 1,
			frame);
		rows *= frame;
	}
	return source;
}
