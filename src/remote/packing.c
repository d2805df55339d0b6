/*-------------------------------------------------------------------------
 *
 * packing.c
 *	  The packed form in which rows cross the link.
 *
 * A row is the codes of the columns that have a codec, and then its values
 * that have no code and are not NULL, end to end.  Apart from them is a flag
 * for each nullable column.  Built-in functions make all that, so nothing is
 * installed on the remote server.
 *
 * Codes fill 64-bit words from the lowest bit, and may straddle two.  The last
 * word is sent without its unused bytes.
 *
 *-------------------------------------------------------------------------
 */
#include "postgres.h"

#include "libpq/pqformat.h"
#include "mb/pg_wchar.h"
#include "utils/builtins.h"
#include "utils/lsyscache.h"

#include "remote/packing.h"

#define WORD_BITS 64

typedef struct ColumnReader
{
	const ByRemoteType *type;
	const ByCodec *codec;
	int first_bit;
	StringInfoData last; /* the codec's own */
	FmgrInfo input;
	Oid input_parameter;
} ColumnReader;

struct ByUnpacker
{
	int code_bytes;
	uint64 *words;
	int ncolumns;
	ColumnReader columns[FLEXIBLE_ARRAY_MEMBER];
};

ByRowFormat
by_plain_format(List *columns)
{
	return (ByRowFormat){columns,
						 palloc0(list_length(columns) * sizeof(ByCodec))};
}

/* What the SQL below calls a column. */
char *
by_pack_alias(int position)
{
	return psprintf("c%d", position);
}

/* The columns of the table "r", under those names. */
char *
by_pack_select_sql(List *columns)
{
	StringInfoData sql;
	ListCell *cell;

	initStringInfo(&sql);
	appendStringInfoString(&sql, "SELECT");
	foreach(cell, columns)
		appendStringInfo(
			&sql, "%sr.%s %s", foreach_current_index(cell) > 0 ? "," : " ",
			quote_identifier(((const ByRemoteColumn *) lfirst(cell))->name),
			by_pack_alias(foreach_current_index(cell)));
	return sql.data;
}

static char *
code_alias(int position)
{
	return psprintf("k%d", position);
}

static void
add_target(StringInfo targets, const char *expression, const char *alias)
{
	if (expression)
		appendStringInfo(targets, ",%s %s", expression, alias);
}

/* The OFFSET has each target computed once. */
static char *
extend(char *source, const StringInfoData *targets)
{
	if (targets->len == 0)
		return source;
	return psprintf("(SELECT*%s FROM%s OFFSET 0)r", targets->data, source);
}

/* Adds the codes to a subquery of the columns. */
char *
by_pack_codes_sql(const ByRowFormat *format, char *source)
{
	StringInfoData numbers;
	StringInfoData earlier;
	StringInfoData codes;
	ListCell *cell;

	initStringInfo(&numbers);
	initStringInfo(&earlier);
	initStringInfo(&codes);
	foreach(cell, format->columns)
	{
		int i = foreach_current_index(cell);
		const ByRemoteColumn *column = lfirst(cell);
		const ByCodec *codec = &format->codecs[i];
		ByCodedNames names = {by_pack_alias(i), psprintf("n%d", i),
							  psprintf("e%d", i)};

		add_target(&numbers, by_codec_number_sql(codec, &column->type, &names),
				   names.number);
		add_target(&earlier, by_codec_earlier_sql(codec, &names),
				   names.earlier);
		add_target(&codes, by_codec_code_sql(codec, &column->type, &names),
				   code_alias(i));
	}
	return extend(extend(extend(source, &numbers), &earlier), &codes);
}

int
by_pack_code_bytes(const ByRowFormat *format)
{
	int bits = 0;

	for (int i = 0; i < list_length(format->columns); i++)
		bits += format->codecs[i].bits;
	return (bits + BITS_PER_BYTE - 1) / BITS_PER_BYTE;
}

/* Of the word that begins at this byte of the codes. */
static int
word_bytes(int code_bytes, int start)
{
	return Min(code_bytes - start, (int) sizeof(uint64));
}

static char *
word_sql(const ByRowFormat *format, int start, int bytes)
{
	int shift = -start * BITS_PER_BYTE;
	StringInfoData sql;

	initStringInfo(&sql);
	for (int i = 0; i < list_length(format->columns) && shift < WORD_BITS; i++)
	{
		int bits = format->codecs[i].bits;

		if (bits > 0 && shift + bits > 0)
			appendStringInfo(&sql, "%s(%s%s%d)", sql.len > 0 ? "|" : "",
							 code_alias(i), shift < 0 ? ">>" : "<<",
							 abs(shift));
		shift += bits;
	}
	if (bytes == sizeof(uint64))
		return psprintf("int8send(%s)", sql.data);
	return psprintf("substr(int8send(%s),%d)", sql.data,
					(int) sizeof(uint64) - bytes + 1);
}

static char *
value_sql(const ByRemoteColumn *column, const ByCodec *codec, int position)
{
	char *value = by_plain_sql(&column->type, by_pack_alias(position));

	if (column->nullable && column->type.packing != BY_PACK_TEXT)
		value = psprintf("coalesce(%s,'')", value);
	if (codec->coding == BY_CODING_NONE)
		return value;
	return psprintf("CASE %s WHEN %d THEN %s ELSE''END", code_alias(position),
					BY_NO_CODE, value);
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
by_pack_values_sql(StringInfo sql, const ByRowFormat *format)
{
	int code_bytes = by_pack_code_bytes(format);
	List *parts = NIL;
	ListCell *cell;

	for (int start = 0; start < code_bytes; start += sizeof(uint64))
		parts = lappend(
			parts, word_sql(format, start, word_bytes(code_bytes, start)));
	foreach(cell, format->columns)
	{
		int i = foreach_current_index(cell);

		parts = lappend(parts, value_sql(lfirst(cell), &format->codecs[i], i));
	}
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

/* The flags are a string of bits, which may be empty if none is set. */
void
by_unpack_flags(List *columns, const StringInfoData *flags, int first,
				bool *nulls)
{
	int flag = first;
	ListCell *cell;

	foreach(cell, columns)
	{
		bool nullable = ((const ByRemoteColumn *) lfirst(cell))->nullable;

		nulls[foreach_current_index(cell)] =
			nullable && flag / BITS_PER_BYTE < flags->len &&
			(flags->data[flag / BITS_PER_BYTE] &
			 (HIGHBIT >> (flag % BITS_PER_BYTE))) != 0;
		flag += nullable;
	}
}

static void
find_input_function(ColumnReader *reader)
{
	Oid function;

	if (reader->type->packing == BY_PACK_TEXT)
		getTypeInputInfo(reader->type->local_type, &function,
						 &reader->input_parameter);
	else
		getTypeBinaryInputInfo(reader->type->local_type, &function,
							   &reader->input_parameter);
	fmgr_info(function, &reader->input);
}

ByUnpacker *
by_unpacker_make(const ByRowFormat *format)
{
	ByUnpacker *unpacker =
		palloc0(offsetof(ByUnpacker, columns) +
				list_length(format->columns) * sizeof(ColumnReader));
	int first_bit = 0;
	ListCell *cell;

	unpacker->code_bytes = by_pack_code_bytes(format);
	unpacker->words = palloc0(unpacker->code_bytes + 2 * sizeof(uint64));
	foreach(cell, format->columns)
	{
		ColumnReader *reader = &unpacker->columns[unpacker->ncolumns];

		reader->type = &((const ByRemoteColumn *) lfirst(cell))->type;
		reader->codec = &format->codecs[unpacker->ncolumns++];
		reader->first_bit = first_bit;
		first_bit += reader->codec->bits;
		if (reader->codec->coding != BY_CODING_NONE)
			initStringInfo(&reader->last);
		find_input_function(reader);
	}
	return unpacker;
}

static void
read_words(ByUnpacker *unpacker, StringInfo packed)
{
	uint64 *word = unpacker->words;

	for (int start = 0; start < unpacker->code_bytes; start += sizeof(uint64))
	{
		int length = word_bytes(unpacker->code_bytes, start);
		const char *bytes = pq_getmsgbytes(packed, length);

		*word = 0;
		for (int i = 0; i < length; i++)
			*word = *word << BITS_PER_BYTE | (uint8) bytes[i];
		word++;
	}
}

static int64
code_of(const ByUnpacker *unpacker, const ColumnReader *reader)
{
	const uint64 *word = &unpacker->words[reader->first_bit / WORD_BITS];
	int shift = reader->first_bit % WORD_BITS;
	uint64 code = word[0] >> shift;

	if (shift > 0)
		code |= word[1] << (WORD_BITS - shift);
	return (int64) (code & ((UINT64CONST(1) << reader->codec->bits) - 1));
}

/* The value has already met its type modifier. */
static Datum
to_datum(ColumnReader *reader, ByPacked value)
{
	int skipped = reader->type->packing == BY_PACK_BYTES ? sizeof(int32) : 0;
	StringInfoData bytes = {unconstify(char *, value.data) + skipped,
							value.length - skipped, value.length - skipped};

	if (reader->type->packing != BY_PACK_TEXT)
		return ReceiveFunctionCall(&reader->input, &bytes,
								   reader->input_parameter, -1);
	(void) pg_verifymbstr(bytes.data, bytes.len - 1, false);
	return InputFunctionCall(&reader->input, bytes.data,
							 reader->input_parameter, -1);
}

/* Rows must be read in their order, from the first. */
void
by_unpack_row(ByUnpacker *unpacker, StringInfo packed, const bool *nulls,
			  Datum *values)
{
	read_words(unpacker, packed);
	for (int i = 0; i < unpacker->ncolumns; i++)
	{
		ColumnReader *reader = &unpacker->columns[i];

		values[i] = (Datum) 0;
		if (!nulls[i])
			values[i] =
				to_datum(reader, by_codec_decode(reader->codec, reader->type,
												 code_of(unpacker, reader),
												 packed, &reader->last));
	}
}
