/*-------------------------------------------------------------------------
 *
 * format.c
 *	  Gives codecs to columns, from a few of their rows.
 *
 * The rows are fetched plainly, in runs of neighbours from all over the table.
 * One that has no blocks to choose from is sampled in its first rows.
 * A view gets no codecs, since a sample might take as long as its load.
 *
 *-------------------------------------------------------------------------
 */
#include "postgres.h"

#include <math.h>

#include "access/htup_details.h"
#include "libpq/pqformat.h"

#include "remote/codec_choice.h"
#include "remote/format.h"

/* Fewer rows would not repay the sample and its round trip. */
#define MIN_ROWS 1000

/* Within these, a sample has the square root of the rows. */
#define MIN_SAMPLE_ROWS 32
#define MAX_SAMPLE_ROWS 1024
#define MAX_SAMPLE_BYTES (256 * 1024.0)

/* Most columns that are priced are never loaded. */
#define MAX_PRICING_ROWS 64
#define MAX_PRICING_BYTES 1536.0

/* Even a busy remote reads a block twice in this time. */
#define MS_PER_BLOCK 2

/* Likewise, it reads this many rows in a millisecond. */
#define ROWS_PER_MS 20

/* So many rows may be read for a sample, where no blocks are chosen. */
#define MAX_SOURCE_ROWS 100000

/* Longer values seldom recur, and would make the sample dear. */
#define MAX_WIDTH 64

/* A coded column takes up to so many more places in a SELECT list. */
#define TARGETS_PER_CODEC 3

typedef struct Sampling
{
	ByConnection *connection;
	const ByDescription *description;
	List *columns;
	double rows; /* that are to be sent */
	int max_sample_rows;
	double max_sample_bytes;
	const char *slice; /* from " FROM" on; NULL to sample the table */
} Sampling;

static bool
is_candidate(const ByRemoteColumn *column)
{
	return !column->is_virtual && column->wire_width <= MAX_WIDTH;
}

static List *
find_candidates(List *columns)
{
	int most =
		(MaxTupleAttributeNumber - list_length(columns)) / TARGETS_PER_CODEC;
	List *candidates = NIL;
	ListCell *cell;

	foreach(cell, columns)
	{
		if (is_candidate(lfirst(cell)) && list_length(candidates) < most)
			candidates = lappend(candidates, lfirst(cell));
	}
	return candidates;
}

/*
 * A window holds whole rows.  A stored value is small or out of line there,
 * but a computed one could make the window spill.
 */
static bool
may_look_back(List *columns)
{
	ListCell *cell;

	foreach(cell, columns)
	{
		if (((const ByRemoteColumn *) lfirst(cell))->is_virtual)
			return false;
	}
	return true;
}

static int
count_runs(const Sampling *sampling, List *candidates)
{
	double rows = Min(sqrt(sampling->rows), sampling->max_sample_rows);
	double row_bytes = 1;
	ListCell *cell;

	foreach(cell, candidates)
	{
		const ByRemoteColumn *column = lfirst(cell);

		row_bytes += Max(column->wire_width, column->type.packed_width);
	}
	rows = Min(rows, sampling->max_sample_bytes / row_bytes);
	return (int) ceil(Max(rows, MIN_SAMPLE_ROWS) / BY_SAMPLE_RUN_ROWS);
}

/*
 * As many blocks as rows are wanted, since a block may have just one, unless
 * the remote's time-out allows fewer.
 */
static char *
blocks_sql(const ByDescription *description, int nrows)
{
	int limit_ms = description->limits.statement_ms;
	int nblocks = limit_ms > 0 ? Min(nrows, limit_ms / MS_PER_BLOCK) : nrows;

	return psprintf(
		" FROM %s r TABLESAMPLE SYSTEM(%g)REPEATABLE(0)",
		description->foreign->remote_name,
		Min(100.0 * nblocks / (double) Max(description->total_blocks, 1),
			100.0));
}

static double
count_first_rows(const Sampling *sampling)
{
	int limit_ms = sampling->description->limits.statement_ms;
	double rows = Min(sampling->rows, MAX_SOURCE_ROWS);

	return limit_ms > 0 ? Min(rows, (double) limit_ms * ROWS_PER_MS) : rows;
}

/* Evenly spaced runs of the source's rows. */
static char *
runs_sql(const Sampling *sampling, List *candidates)
{
	int nruns = count_runs(sampling, candidates);
	int nrows = nruns * BY_SAMPLE_RUN_ROWS;
	const char *source = sampling->slice;
	char *spacing = psprintf("%.0f", sampling->rows / nruns);

	if (source == NULL && !sampling->description->is_heap)
	{
		double first_rows = count_first_rows(sampling);

		source =
			psprintf(" FROM %s r LIMIT %.0f",
					 sampling->description->foreign->remote_name, first_rows);
		spacing = psprintf("%.0f", ceil(first_rows / nruns));
	}
	else if (source == NULL)
	{
		source = blocks_sql(sampling->description, nrows);
		spacing = psprintf("(SELECT count(*)/%d+1%s)", nruns, source);
	}
	return psprintf(
		"(SELECT*,row_number()OVER()-1 i FROM(%s%s)r)r WHERE i%%%s<%d LIMIT %d",
		by_pack_select_sql(candidates), source, spacing, BY_SAMPLE_RUN_ROWS,
		nrows);
}

/* Leaves out rows that are far longer than the widths had promised. */
static char *
sample_sql(const Sampling *sampling, List *candidates)
{
	ByRowFormat format = by_plain_format(candidates);
	StringInfoData sql;

	initStringInfo(&sql);
	appendStringInfoString(
		&sql, "SELECT string_agg(v,''),string_agg(f,'')::varbit FROM(SELECT ");
	by_pack_values_sql(&sql, &format);
	appendStringInfoString(&sql, " v,");
	by_pack_flags_sql(&sql, candidates);
	appendStringInfo(&sql, " f FROM%s)s WHERE length(v)<%d",
					 runs_sql(sampling, candidates),
					 4 * MAX_WIDTH * list_length(candidates));
	return sql.data;
}

/* Returns the values column by column, and sets the number of rows. */
static ByPacked *
fetch_sample(const Sampling *sampling, List *candidates, int *nrows)
{
	const PGresult *result = by_connection_query(
		sampling->connection, sample_sql(sampling, candidates), true);
	int ncolumns = list_length(candidates);
	int flags_per_row = by_pack_flags_per_row(candidates);
	bool *nulls = palloc(ncolumns * sizeof(bool));
	StringInfoData packed;
	StringInfoData flags;
	ByPacked *values;

	by_connection_expect(sampling->connection,
						 PQntuples(result) == 1 && PQnfields(result) == 2);
	initStringInfo(&packed);
	appendBinaryStringInfo(&packed, PQgetvalue(result, 0, 0),
						   PQgetlength(result, 0, 0));

	/* A bit string begins with its length. */
	flags = by_binary_field(result, 0, 1);
	*nrows = 0;
	if (flags.len > 0)
		*nrows = (int) (pq_getmsgint(&flags, sizeof(int32)) / flags_per_row);
	by_connection_expect(sampling->connection,
						 *nrows >= 0 && *nrows <= MAX_SAMPLE_ROWS);

	values = palloc0((size_t) ncolumns * *nrows * sizeof(ByPacked));
	for (int row = 0; row < *nrows; row++)
	{
		by_unpack_flags(candidates, &flags,
						flags.cursor * BITS_PER_BYTE + row * flags_per_row,
						nulls);
		for (int i = 0; i < ncolumns; i++)
		{
			const ByRemoteColumn *column = list_nth(candidates, i);

			if (!nulls[i])
				values[i * *nrows + row] =
					by_plain_read(&column->type, &packed);
		}
	}
	return values;
}

static ByRowFormat
choose_format(const Sampling *sampling)
{
	ByRowFormat format = by_plain_format(sampling->columns);
	List *candidates = find_candidates(sampling->columns);
	ByColumnSample sample = {.rows = sampling->rows,
							 .may_look_back =
								 may_look_back(sampling->columns)};
	ListCell *cell;

	if (sampling->description->is_view || sampling->rows < MIN_ROWS ||
		candidates == NIL)
		return format;

	sample.values = fetch_sample(sampling, candidates, &sample.nvalues);
	foreach(cell, sampling->columns)
	{
		const ByRemoteColumn *column = lfirst(cell);

		if (!list_member_ptr(candidates, column))
			continue;
		sample.type = &column->type;
		format.codecs[foreach_current_index(cell)] = by_codec_choose(&sample);
		sample.values += sample.nvalues;
	}
	return format;
}

/* About what a load of the whole table would choose. */
ByRowFormat
by_format_for_price(ByConnection *connection, const ByDescription *description,
					List *columns, double rows)
{
	return choose_format(&(Sampling){connection, description, columns, rows,
									 MAX_PRICING_ROWS, MAX_PRICING_BYTES});
}

/* "slice" selects the rows, from " FROM" on, if they are quickly found. */
ByRowFormat
by_format_for_load(ByConnection *connection, const ByDescription *description,
				   List *columns, int64 rows, const char *slice)
{
	return choose_format(&(Sampling){
		connection, description, columns, (double) rows, MAX_SAMPLE_ROWS,
		MAX_SAMPLE_BYTES, rows <= MAX_SOURCE_ROWS ? slice : NULL});
}
