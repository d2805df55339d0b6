/*-------------------------------------------------------------------------
 *
 * sketch.c
 *	  Finds the few rows that have gone from among many.
 *
 * A row that has gone leaves no trace that SQL can see, and a list of those
 * that remain grows with the table.  An invertible Bloom filter grows only
 * with the difference.  Each position is hashed to a key, which goes into one
 * cell of each of four tables, and a cell keeps the count and the XOR of its
 * keys.  The remote's cells are subtracted from ours.  A cell that is left
 * with one key shows it, and taking that key out uncovers more.
 *
 *-------------------------------------------------------------------------
 */
#include "postgres.h"

#include "catalog/index.h"
#include "common/hashfn.h"
#include "libpq/pqformat.h"
#include "miscadmin.h"

#include "remote/sketch.h"

/* Each table takes this many bits of the key, and the count a last byte. */
#define NTABLES 4
#define TABLE_BITS 14
#define KEY_MASK ((UINT64CONST(1) << (NTABLES * TABLE_BITS)) - 1)

/* With these, under one sketch in a hundred cannot be read. */
#define CELLS_PER_KEY 1.44
#define SPARE_CELLS 32

/* The remote sends no cell that is empty, so none may be. */
#define MIN_ROWS_PER_CELL 24

/* What a cell takes in the remote's memory, and how many its planner expects.
 */
#define HASHED_CELL_BYTES 128
#define MIN_EXPECTED_CELLS 4096

#define STATEMENT_BYTES 600

typedef struct Cell
{
	uint64 keys;
	uint8 count;
} Cell;

typedef struct Sketch
{
	int width; /* of each table */
	Cell *cells;
} Sketch;

static int64
width_for(int64 gone_rows)
{
	return (int64) ((double) gone_rows * CELLS_PER_KEY + SPARE_CELLS) /
		   NTABLES;
}

bool
by_sketch_is_possible(const BySelection *selection, int64 gone_rows,
					  int64 surviving_rows)
{
	int64 width = width_for(gone_rows);

	return width < (1 << TABLE_BITS) &&
		   surviving_rows >= width * MIN_ROWS_PER_CELL &&
		   Max(NTABLES * width, MIN_EXPECTED_CELLS) * HASHED_CELL_BYTES <=
			   selection->description->limits.work_mem_bytes &&
		   by_selection_fits_one_statement(selection);
}

double
by_sketch_bytes(int64 gone_rows)
{
	return (double) (NTABLES * width_for(gone_rows) * sizeof(uint64)) +
		   STATEMENT_BYTES;
}

/* As hashtidextended(), if the remote has our byte order. */
static uint64
key_of(Oid member, int64 position)
{
	ItemPointerData tid;

	itemptr_decode(&tid, position);
	return hash_bytes_extended((const unsigned char *) &tid,
							   sizeof(BlockIdData) + sizeof(OffsetNumber),
							   member) &
		   KEY_MASK;
}

static Cell *
cell_of(const Sketch *sketch, int table, uint64 key)
{
	return &sketch->cells[(uint64) table * sketch->width +
						  (key >> (table * TABLE_BITS)) % sketch->width];
}

static void
count_key(const Sketch *sketch, uint64 key, int change)
{
	for (int table = 0; table < NTABLES; table++)
	{
		Cell *cell = cell_of(sketch, table, key);

		cell->keys ^= key;
		cell->count += change;
	}
}

/* Sets the cells to the negative of the remote's.  False if some are missing.
 */
static bool
fetch_cells(ByConnection *connection, const BySelection *selection,
			const char *condition, const Sketch *sketch)
{
	int width = sketch->width;
	int bytes = NTABLES * width * (int) sizeof(uint64);
	StringInfoData reply;
	ByCursor cursor = {
		.connection = connection,
		.limits = &selection->description->limits,
		.targets = "string_agg(v,''ORDER BY a,b,c,d)v",
		.source = psprintf(
			"(SELECT a,b,c,d,int8send(bit_xor(h)<<8|count(*)%%256)v"
			" FROM(SELECT h,h%%%d a,(h>>%d)%%%d b,(h>>%d)%%%d c,(h>>%d)%%%d d"
			" FROM(SELECT hashtidextended(r.ctid,r.tableoid::int8)&%llu h%s OFFSET 0)s)s"
			" GROUP BY GROUPING SETS(a,b,c,d))s",
			width, TABLE_BITS, width, 2 * TABLE_BITS, width, 3 * TABLE_BITS,
			width, (unsigned long long) KEY_MASK,
			by_sql_scan(selection, condition)),
		.nfields = 1,
		.max_row_bytes = bytes,
		.is_single = true,
		.on_row = by_cursor_append_bytes,
		.arg = &reply};

	initStringInfo(&reply);
	(void) by_cursor_read(&cursor);
	if (reply.len != bytes)
		return false;
	for (int i = 0; i < NTABLES * width; i++)
	{
		uint64 cell = pq_getmsgint64(&reply);

		sketch->cells[i] = (Cell){cell >> BITS_PER_BYTE, (uint8) -cell};
	}
	return true;
}

static void
add_chunk(const Sketch *sketch, const ByChunk *chunk)
{
	ByMapReader row = {chunk->map};

	CHECK_FOR_INTERRUPTS();
	while (by_map_next(&row))
		count_key(sketch, key_of(chunk->member, row.position), 1);
}

/* False unless just so many keys come out, and leave every cell empty. */
static bool
peel(const Sketch *sketch, uint64 *keys, int64 nkeys)
{
	int ncells = NTABLES * sketch->width;
	int64 found = 0;
	int64 found_before;

	do
	{
		found_before = found;
		for (int i = 0; i < ncells && found < nkeys; i++)
		{
			const Cell *cell = &sketch->cells[i];

			if (cell->count != 1 ||
				cell != cell_of(sketch, i / sketch->width, cell->keys))
				continue;
			keys[found++] = cell->keys;
			count_key(sketch, cell->keys, -1);
		}
	} while (found > found_before);

	for (int i = 0; i < ncells; i++)
	{
		if (sketch->cells[i].keys != 0 || sketch->cells[i].count != 0)
			return false;
	}
	return found == nkeys;
}

static int
compare_keys(const void *left, const void *right)
{
	uint64 a = *(const uint64 *) left;
	uint64 b = *(const uint64 *) right;

	return (a > b) - (a < b);
}

static ByRowMap
map_without(const ByChunk *chunk, const uint64 *keys, int64 nkeys)
{
	ByMapReader row = {chunk->map};
	ByMapWriter rest = {0};

	CHECK_FOR_INTERRUPTS();
	while (by_map_next(&row))
	{
		uint64 key = key_of(chunk->member, row.position);

		if (!bsearch(&key, keys, nkeys, sizeof(uint64), compare_keys))
			by_map_add(&rest, row.position, row.tid);
	}
	return by_map_finish(&rest);
}

/*
 * The condition holds for all but so many of the rows in the maps of these
 * ByChunks, and for no other.  Takes those out.  False, with no change, if
 * they cannot be told.
 */
bool
by_sketch_remove_gone(ByConnection *connection, const BySelection *selection,
					  const char *condition, List *chunks, int64 gone_rows)
{
	Sketch sketch = {(int) width_for(gone_rows)};
	uint64 *keys = palloc(gone_rows * sizeof(uint64));
	ByRowMap *maps = palloc(list_length(chunks) * sizeof(ByRowMap));
	int64 removed_rows = 0;

	sketch.cells = palloc((Size) NTABLES * sketch.width * sizeof(Cell));
	if (!fetch_cells(connection, selection, condition, &sketch))
		return false;
	for (int i = 0; i < list_length(chunks); i++)
		add_chunk(&sketch, list_nth(chunks, i));
	if (!peel(&sketch, keys, gone_rows))
		return false;

	qsort(keys, gone_rows, sizeof(uint64), compare_keys);
	for (int i = 0; i < list_length(chunks); i++)
	{
		const ByChunk *chunk = list_nth(chunks, i);

		maps[i] = map_without(chunk, keys, gone_rows);
		removed_rows += chunk->map.rows - maps[i].rows;
	}

	/* Two positions may have one key. */
	if (removed_rows != gone_rows)
		return false;
	for (int i = 0; i < list_length(chunks); i++)
		((ByChunk *) list_nth(chunks, i))->map = maps[i];
	return true;
}
