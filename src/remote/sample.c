/*-------------------------------------------------------------------------
 *
 * sample.c
 *	  Estimates a remote table's rows and widths.
 *
 * A sample beats the remote's statistics: it needs no ANALYZE, sees only the
 * rows that the identity may, and measures values as they would be sent, not
 * as they are compressed.
 *
 *-------------------------------------------------------------------------
 */
#include "postgres.h"

#include "catalog/pg_type.h"
#include "utils/builtins.h"

#include "remote/format.h"
#include "remote/sample.h"

#define SAMPLE_BLOCKS 400

/* A view that reaches the limit is taken to be this many times longer. */
#define UNCOUNTED_VIEW_FACTOR 4

/* The length of such a value is known without reading it. */
static bool
is_stored_as_text(const ByRemoteType *type)
{
	return type->class == BY_TYPE_NATIVE &&
		   (type->local_type == TEXTOID || type->local_type == VARCHAROID);
}

/*
 * The sum of the column's lengths, or for a fixed width, the count of its
 * values.
 */
static void
append_measure(StringInfo sql, const ByRemoteColumn *column, int position)
{
	if (column->fidelity.use == BY_USE_NONE)
		appendStringInfoString(sql, ",0");
	else if (column->type.packing == BY_PACK_FIXED)
		appendStringInfo(sql, ",count(c%d)", position);
	else if (column->type.packing == BY_PACK_BYTES)
		appendStringInfo(
			sql, ",coalesce(sum(length(%s)+4),0)",
			by_bytes_sql(&column->type, psprintf("c%d", position)));
	else if (is_stored_as_text(&column->type))
		appendStringInfo(sql, ",coalesce(sum(octet_length(c%d)+1),0)",
						 position);
	else
		appendStringInfo(sql, ",coalesce(sum(octet_length(concat(c%d))+1),0)",
						 position);
}

static void
set_widths(ByRemoteColumn *column, double measure)
{
	if (column->type.packing == BY_PACK_FIXED)
	{
		column->disk_width = measure * column->type.disk_width;
		column->wire_width = measure * column->type.packed_width +
							 (measure < 1 ? 1.0 / BITS_PER_BYTE : 0);
	}
	else
	{
		column->disk_width =
			column->type.disk_width > 0 ? column->type.disk_width : measure;
		column->wire_width = measure;
	}
}

static char *
sample_sql(const ByDescription *description, const char *sampling)
{
	StringInfoData sql;

	initStringInfo(&sql);
	appendStringInfoString(&sql, "SELECT array_to_string(ARRAY[count(*)");
	for (int i = 0; i < description->ncolumns; i++)
		append_measure(&sql, &description->columns[i], i);
	appendStringInfoString(&sql, "],' ') FROM (SELECT 1");
	for (int i = 0; i < description->ncolumns; i++)
	{
		if (description->columns[i].fidelity.use != BY_USE_NONE)
			appendStringInfo(&sql, ",r.%s c%d",
							 quote_identifier(description->columns[i].name),
							 i);
	}
	appendStringInfo(&sql, " FROM %s r %s) s",
					 description->foreign->remote_name, sampling);
	return sql.data;
}

/* Codes fill whole bytes of a row, and a column may be loaded alone. */
static void
allow_for_codes(ByConnection *connection, ByDescription *description,
				double rows)
{
	List *columns = NIL;
	ByRowFormat format;
	ListCell *cell;

	for (int i = 0; i < description->ncolumns; i++)
	{
		if (description->columns[i].fidelity.use != BY_USE_NONE)
			columns = lappend(columns, &description->columns[i]);
	}
	format = by_format_for_price(connection, description, columns, rows);
	foreach(cell, columns)
	{
		const ByCodec *codec = &format.codecs[foreach_current_index(cell)];
		ByRemoteColumn *column = lfirst(cell);

		if (codec->coding != BY_CODING_NONE)
			column->wire_width =
				Max(column->wire_width - codec->saved_bytes,
					Max((double) codec->bits / BITS_PER_BYTE, 1));
	}
}

/*
 * Sets the columns' widths and returns the number of rows.  Whatever has no
 * blocks to sample is counted like a view.
 */
double
by_remote_sample(ByConnection *connection, ByDescription *description,
				 double view_row_limit)
{
	double share =
		Min(1.0, SAMPLE_BLOCKS / (double) Max(description->total_blocks, 1));
	const char *sampling = "";
	const PGresult *result;
	char *numbers;
	double rows;

	if (!description->is_heap)
		sampling = psprintf("LIMIT %.0f", view_row_limit);
	else if (share < 1)
		sampling =
			psprintf("TABLESAMPLE SYSTEM(%g)REPEATABLE(0)", share * 100);

	result = by_connection_query(connection, sample_sql(description, sampling),
								 false);
	by_connection_expect(connection,
						 PQntuples(result) == 1 && PQnfields(result) == 1);
	numbers = PQgetvalue(result, 0, 0);
	rows = (double) strtoi64(numbers, &numbers, 10);
	for (int i = 0; i < description->ncolumns; i++)
	{
		double total = (double) strtoi64(numbers, &numbers, 10);

		set_widths(&description->columns[i],
				   rows > 0 ? Max(total, 0) / rows : 1);
	}

	rows = Max(rows, 0);
	if (description->is_heap)
		rows /= share;
	else if (rows + 1 > view_row_limit)
		rows *= UNCOUNTED_VIEW_FACTOR;
	allow_for_codes(connection, description, rows);
	return rows;
}
