/*-------------------------------------------------------------------------
 *
 * packing.c
 *	  The packed form in which rows cross the link.
 *
 * A row is its values that are not NULL, end to end, and apart from them a
 * flag for each nullable column.  Built-in functions make both, so nothing is
 * installed on the remote server.
 *
 *-------------------------------------------------------------------------
 */
#include "postgres.h"

#include "libpq/pqformat.h"
#include "mb/pg_wchar.h"
#include "utils/lsyscache.h"

#include "remote/packing.h"

/* What the SQL below calls a column. */
char *
by_pack_alias(int position)
{
	return psprintf("c%d", position);
}

static char *
value_sql(const ByRemoteColumn *column, const char *name)
{
	char *value;

	/*
	 * concat() uses the output function where a cast might not, and IS NULL
	 * would be true of a composite value with only NULL fields.
	 */
	if (column->type.packing == BY_PACK_TEXT)
		return psprintf(
			"CASE num_nulls(%s)WHEN 0 THEN textsend(concat(%s))||boolsend(false)ELSE''END",
			name, name);
	value = column->type.packing == BY_PACK_FIXED
				? psprintf("%s(%s)", column->type.send_function, name)
				: psprintf("(int4send(length(%s))||%s)", name, name);
	return column->nullable ? psprintf("coalesce(%s,'')", value) : value;
}

/*
 * In a balanced tree, because a chain copies a wide row once for each column.
 */
static void
append_concatenation(StringInfo sql, List *parts, int first, int count)
{
	if (count == 1)
	{
		appendStringInfoString(sql, list_nth(parts, first));
		return;
	}
	appendStringInfoChar(sql, '(');
	append_concatenation(sql, parts, first, count / 2);
	appendStringInfoString(sql, "||");
	append_concatenation(sql, parts, first + count / 2, count - count / 2);
	appendStringInfoChar(sql, ')');
}

/* A bytea. */
void
by_pack_values_sql(StringInfo sql, List *columns)
{
	List *parts = NIL;
	ListCell *cell;

	foreach(cell, columns)
		parts = lappend(parts,
						value_sql(lfirst(cell),
								  by_pack_alias(foreach_current_index(cell))));
	if (parts == NIL)
		parts = list_make1("''::bytea");
	append_concatenation(sql, parts, 0, list_length(parts));
}

static List *
nullable_aliases(List *columns)
{
	List *aliases = NIL;
	ListCell *cell;

	foreach(cell, columns)
	{
		if (((const ByRemoteColumn *) lfirst(cell))->nullable)
			aliases =
				lappend(aliases, by_pack_alias(foreach_current_index(cell)));
	}
	return aliases;
}

/* At least one, so that the flags also count the rows. */
int
by_pack_flags_per_row(List *columns)
{
	return Max(list_length(nullable_aliases(columns)), 1);
}

/* A text of digits.  A row without NULLs takes the quick way. */
void
by_pack_flags_sql(StringInfo sql, List *columns)
{
	List *aliases = nullable_aliases(columns);
	StringInfoData flags;
	ListCell *cell;

	if (aliases == NIL)
	{
		appendStringInfoString(sql, "'0'::text");
		return;
	}
	initStringInfo(&flags);
	appendStringInfoString(sql, "CASE WHEN ROW(");
	foreach(cell, aliases)
	{
		const char *comma = foreach_current_index(cell) > 0 ? "," : "";

		appendStringInfo(sql, "%s%s", comma, (char *) lfirst(cell));
		appendStringInfo(&flags, "%snum_nulls(%s)", comma,
						 (char *) lfirst(cell));
	}
	appendStringInfo(
		sql,
		")NOTNULL THEN repeat('0',%d)ELSE array_to_string(ARRAY[%s],'')END",
		list_length(aliases), flags.data);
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

/*
 * Reads the next value, which has already met its type modifier.  The string
 * must end in a zero byte, as one that was appended to does.
 */
Datum
by_unpack(ByUnpacker *unpacker, StringInfo values)
{
	const ByRemoteType *type = &unpacker->column->type;
	StringInfoData value = {0};

	if (type->packing == BY_PACK_TEXT)
	{
		char *text = unconstify(char *, pq_getmsgrawstring(values));

		(void) pg_verifymbstr(text, (int) strlen(text), false);
		return InputFunctionCall(&unpacker->input, text,
								 unpacker->input_parameter, -1);
	}
	value.len = value.maxlen = type->packing == BY_PACK_FIXED
								   ? type->packed_width
								   : (int) pq_getmsgint(values, 4);
	value.data = unconstify(char *, pq_getmsgbytes(values, value.len));
	return ReceiveFunctionCall(&unpacker->input, &value,
							   unpacker->input_parameter, -1);
}
