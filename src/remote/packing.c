/*-------------------------------------------------------------------------
 *
 * packing.c
 *	  The packed form in which columns cross the link.
 *
 * A piece is a run of rows as one bytea array.  For each column it has an
 * element with the values that are not NULL, and if the column is nullable,
 * another with a bit for each row, which is itself NULL if no bit is set.
 * Built-in aggregates make it, so nothing is installed on the remote server.
 *
 *-------------------------------------------------------------------------
 */
#include "postgres.h"

#include "libpq/pqformat.h"
#include "mb/pg_wchar.h"
#include "utils/builtins.h"
#include "utils/lsyscache.h"

#include "remote/packing.h"

/* Dimensions, flags, element type, length and lower bound. */
#define ARRAY_HEADER_BYTES 20

/* The column of table "r" as the aggregates take it, named by its position. */
void
by_pack_value_sql(StringInfo sql, const ByRemoteColumn *column, int position)
{
	const char *name = quote_identifier(column->name);

	/*
	 * concat() uses the output function where a cast might not, and IS NULL
	 * would be true of a composite value with only NULL fields.
	 */
	if (column->type.packing == BY_PACK_TEXT)
		appendStringInfo(
			sql,
			"CASE num_nulls(r.%s) WHEN 0 THEN textsend(concat(r.%s)) END c%d",
			name, name, position);
	else
		appendStringInfo(sql, "r.%s c%d", name, position);
}

void
by_pack_array_sql(StringInfo sql, List *columns)
{
	ListCell *cell;

	appendStringInfoString(sql, "ARRAY[");
	foreach(cell, columns)
	{
		const ByRemoteColumn *column = lfirst(cell);
		int n = foreach_current_index(cell);

		if (n > 0)
			appendStringInfoChar(sql, ',');
		if (column->type.packing == BY_PACK_FIXED)
			appendStringInfo(sql, "string_agg(%s(c%d),'')",
							 column->type.send_function, n);
		else if (column->type.packing == BY_PACK_BYTES)
			appendStringInfo(sql, "string_agg(int4send(length(c%d))||c%d,'')",
							 n, n);
		else
			appendStringInfo(sql, "string_agg(c%d,boolsend(false))", n);
		if (column->nullable)
			appendStringInfo(
				sql,
				",CASE WHEN count(c%d)<count(*) THEN varbit_send(string_agg(CASE WHEN c%d ISNULL THEN'1'ELSE'0'END,'')::varbit)END",
				n, n);
	}
	appendStringInfoString(sql, "]::bytea[]");
}

ByUnpacker *
by_unpackers_make(List *columns)
{
	ByUnpacker *unpackers = palloc0(list_length(columns) * sizeof(ByUnpacker));
	ListCell *cell;

	foreach(cell, columns)
	{
		ByUnpacker *unpacker = &unpackers[foreach_current_index(cell)];
		const ByRemoteType *type;
		Oid function;

		unpacker->column = lfirst(cell);
		type = &unpacker->column->type;
		if (type->packing == BY_PACK_TEXT)
			getTypeInputInfo(type->local_type, &function,
							 &unpacker->input_parameter);
		else
			getTypeBinaryInputInfo(type->local_type, &function,
								   &unpacker->input_parameter);
		fmgr_info(function, &unpacker->input);
	}
	return unpackers;
}

/* Reading from the result fails if it would go past the end. */
static StringInfoData
take_bytes(StringInfo source, int length)
{
	return (StringInfoData){unconstify(char *, pq_getmsgbytes(source, length)),
							length, length, 0};
}

static StringInfoData
take_element(StringInfo piece)
{
	int length = (int) pq_getmsgint(piece, 4);

	return take_bytes(piece, Max(length, 0));
}

/*
 * The piece must stay in place while it is unpacked, with a byte to spare
 * after it.
 */
void
by_unpackers_load(ByUnpacker *unpackers, int ncolumns, StringInfo piece,
				  int64 rows)
{
	if (ncolumns == 0)
		return;

	(void) pq_getmsgbytes(piece, ARRAY_HEADER_BYTES);
	for (int i = 0; i < ncolumns; i++)
	{
		ByUnpacker *unpacker = &unpackers[i];
		StringInfoData null_map = {0};

		unpacker->values = take_element(piece);
		unpacker->null_map = NULL;
		if (unpacker->column->nullable)
			null_map = take_element(piece);
		if (null_map.len > 0)
		{
			(void) pq_getmsgint(&null_map, 4);
			unpacker->null_map = (const uint8 *) pq_getmsgbytes(
				&null_map, (int) ((rows + BITS_PER_BYTE - 1) / BITS_PER_BYTE));
		}
	}
	pq_getmsgend(piece);

	/*
	 * The lengths have been read, so the last value of each text can end where
	 * the next began.
	 */
	for (int i = 0; i < ncolumns; i++)
	{
		if (unpackers[i].column->type.packing == BY_PACK_TEXT)
			unpackers[i].values.data[unpackers[i].values.len++] = '\0';
	}
}

/* Rows must be read in order.  The value has already met its type modifier. */
Datum
by_unpack(ByUnpacker *unpacker, int64 row, bool *isnull)
{
	const ByRemoteType *type = &unpacker->column->type;
	StringInfoData value;

	*isnull = unpacker->null_map && (unpacker->null_map[row / BITS_PER_BYTE] &
									 (HIGHBIT >> (row % BITS_PER_BYTE))) != 0;
	if (*isnull)
		return (Datum) 0;

	if (type->packing == BY_PACK_TEXT)
	{
		char *text = unconstify(char *, pq_getmsgrawstring(&unpacker->values));

		(void) pg_verifymbstr(text, (int) strlen(text), false);
		return InputFunctionCall(&unpacker->input, text,
								 unpacker->input_parameter, -1);
	}
	value = type->packing == BY_PACK_FIXED
				? take_bytes(&unpacker->values, type->packed_width)
				: take_element(&unpacker->values);
	return ReceiveFunctionCall(&unpacker->input, &value,
							   unpacker->input_parameter, -1);
}
