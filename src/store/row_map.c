/*-------------------------------------------------------------------------
 *
 * row_map.c
 *	  Pairs the positions of remote rows with their TIDs in a copy.
 *
 * Rows are loaded in the order of their positions, so the two mostly rise
 * together, and a run lasts until a block ends on either side.  The map thus
 * takes a few bytes for each block, where a column would take four or eight
 * for each row.  It also finds a row without an index or a scan.
 *
 * A run is three numbers of variable length: the steps from the last position
 * and from the last TID, and its rows.
 *
 *-------------------------------------------------------------------------
 */
#include "postgres.h"

#include "store/row_map.h"

#define DIGIT_BITS 7
#define HAS_MORE_DIGITS (1 << DIGIT_BITS)

static void
write_number(StringInfo runs, uint64 number)
{
	for (; number >= HAS_MORE_DIGITS; number >>= DIGIT_BITS)
		appendStringInfoCharMacro(runs, (char) (number | HAS_MORE_DIGITS));
	appendStringInfoCharMacro(runs, (char) number);
}

static int64
read_number(ByMapReader *reader)
{
	uint64 number = 0;

	for (int shift = 0; shift < 64 && reader->offset < reader->map.length;
		 shift += DIGIT_BITS)
	{
		uint8 digit = (uint8) reader->map.runs[reader->offset++];

		number |= (uint64) (digit % HAS_MORE_DIGITS) << shift;
		if (digit < HAS_MORE_DIGITS)
			return (int64) number;
	}
	ereport(ERROR, errcode(ERRCODE_DATA_CORRUPTED),
			errmsg("the manifest of a copy is damaged"));
}

/* Zero is for no TID, odd numbers for steps forward, and even ones back. */
static uint64
tid_step(int64 from, int64 to)
{
	if (to == BY_NO_TID)
		return 0;
	return to >= from ? 2 * (to - from) + 1 : 2 * (from - to);
}

static int64
tid_after_step(int64 from, int64 step)
{
	if (step == 0)
		return BY_NO_TID;
	return step % 2 == 1 ? from + step / 2 : from - step / 2;
}

static int64
next_in_run(int64 tid)
{
	return tid == BY_NO_TID ? BY_NO_TID : tid + 1;
}

/* Positions must rise. */
void
by_map_add(ByMapWriter *writer, int64 position, int64 tid)
{
	Assert(position > writer->position);
	if (writer->rows == 0 || position != writer->position + 1 ||
		tid != next_in_run(writer->tid))
	{
		if (writer->rows == 0)
			initStringInfo(&writer->runs);
		else
			write_number(&writer->runs, writer->run_rows);
		write_number(&writer->runs, position - writer->position);
		write_number(&writer->runs, tid_step(writer->base_tid, tid));
		writer->run_rows = 0;
	}
	writer->rows++;
	writer->run_rows++;
	writer->position = position;
	writer->tid = tid;
	if (tid != BY_NO_TID)
		writer->base_tid = tid;
}

ByRowMap
by_map_finish(ByMapWriter *writer)
{
	if (writer->rows > 0)
		write_number(&writer->runs, writer->run_rows);
	return (ByRowMap){writer->runs.data, writer->runs.len, writer->rows};
}

/* Moves to the next row.  After the last, the position is above all others. */
bool
by_map_next(ByMapReader *reader)
{
	if (reader->run_rows > 0)
	{
		reader->position++;
		reader->tid = next_in_run(reader->tid);
	}
	else if (reader->offset < reader->map.length)
	{
		reader->position += read_number(reader);
		reader->tid = tid_after_step(reader->base_tid, read_number(reader));
		reader->run_rows = read_number(reader);
	}
	else
	{
		reader->position = PG_INT64_MAX;
		return false;
	}
	reader->run_rows--;
	if (reader->tid != BY_NO_TID)
		reader->base_tid = reader->tid;
	return true;
}

/* Moves forward to the position, or past it if the map has no such row. */
bool
by_map_seek(ByMapReader *reader, int64 position)
{
	while (reader->position < position)
		(void) by_map_next(reader);
	return reader->position == position;
}

/* Adds so many rows without a TID at the end. */
void
by_map_extend(ByRowMap *map, int64 rows)
{
	ByMapReader row = {*map};
	ByMapWriter longer = {0};

	while (by_map_next(&row))
		by_map_add(&longer, row.position, row.tid);
	for (int64 i = 0; i < rows; i++)
		by_map_add(&longer, longer.position + 1, BY_NO_TID);
	*map = by_map_finish(&longer);
}

/* Adds the other's rows.  False, with no change, if they share a position. */
bool
by_map_unite(ByRowMap *map, ByRowMap other)
{
	ByMapReader left = {*map};
	ByMapReader right = {other};
	ByMapWriter both = {0};

	if (map->rows == 0)
		*map = other;
	if (left.map.rows == 0 || right.map.rows == 0)
		return true;

	(void) by_map_next(&left);
	(void) by_map_next(&right);
	while (left.position != right.position)
	{
		ByMapReader *first = left.position < right.position ? &left : &right;

		by_map_add(&both, first->position, first->tid);
		(void) by_map_next(first);
	}
	if (left.position != PG_INT64_MAX)
		return false;
	*map = by_map_finish(&both);
	return true;
}

/* Keeps the rows at these positions.  False, with no change, if it lacks one.
 */
bool
by_map_restrict(ByRowMap *map, ByRowMap positions)
{
	ByMapReader row = {*map};
	ByMapReader wanted = {positions};
	ByMapWriter kept = {0};

	while (by_map_next(&wanted))
	{
		if (!by_map_seek(&row, wanted.position))
			return false;
		by_map_add(&kept, row.position, row.tid);
	}
	*map = by_map_finish(&kept);
	return true;
}
