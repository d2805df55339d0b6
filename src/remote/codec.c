/*-------------------------------------------------------------------------
 *
 * codec.c
 *	  Short codes that stand for a column's usual values.
 *
 * The remote gives a value a code only if the code stands for exactly the
 * value's bytes, and otherwise sends it in full.  So a codec that was chosen
 * from a misleading sample costs its bits, and nothing more.
 *
 *-------------------------------------------------------------------------
 */
#include "postgres.h"

#include "libpq/pqformat.h"
#include "utils/builtins.h"

#include "remote/codec.h"

/* For BY_PACK_BYTES: the value's bytes, without their length. */
const char *
by_bytes_sql(const ByRemoteType *type, const char *value)
{
	return type->send_function ? psprintf("%s(%s)", type->send_function, value)
							   : value;
}

/* A value in full, as a bytea.  A NULL gives NULL or no bytes. */
char *
by_plain_sql(const ByRemoteType *type, const char *value)
{
	/*
	 * concat() uses the output function where a cast might not, and IS NULL
	 * would be true of a composite value with only NULL fields.
	 */
	if (type->packing == BY_PACK_TEXT)
		return psprintf(
			"CASE num_nulls(%s)WHEN 0 THEN textsend(concat(%s))||boolsend(false)ELSE''END",
			value, value);
	if (type->packing == BY_PACK_FIXED)
		return psprintf("%s(%s)", type->send_function, value);
	value = by_bytes_sql(type, value);
	return psprintf("(int4send(length(%s))||%s)", value, value);
}

/* The string must end in a zero byte, as one that was appended to does. */
ByPacked
by_plain_read(const ByRemoteType *type, StringInfo values)
{
	int start = values->cursor;

	if (type->packing == BY_PACK_TEXT)
		(void) pq_getmsgrawstring(values);
	else if (type->packing == BY_PACK_FIXED)
		(void) pq_getmsgbytes(values, type->packed_width);
	else
		(void) pq_getmsgbytes(values,
							  (int) pq_getmsgint(values, sizeof(int32)));
	return (ByPacked){values->data + start, values->cursor - start};
}

/* The first of three steps, or NULL if the codec has no use for it. */
char *
by_codec_number_sql(const ByCodec *codec, const ByRemoteType *type,
					const ByCodedNames *names)
{
	if (codec->coding != BY_CODING_RANGE &&
		codec->coding != BY_CODING_DIFFERENCE)
		return NULL;
	return by_number_sql(type, codec->scale, names->value);
}

/* The second, likewise. */
char *
by_codec_earlier_sql(const ByCodec *codec, const ByCodedNames *names)
{
	if (codec->coding == BY_CODING_DIFFERENCE)
		return psprintf("lag(%s)OVER()", names->number);
	if (codec->coding == BY_CODING_REPEAT)
		return psprintf("lag(%s)OVER()", names->value);
	return NULL;
}

/* The rest of a CASE. */
static char *
range_code_sql(const ByCodec *codec, const char *number, const char *check)
{
	int64 most = codec->least + (codec->last_code - 1) * codec->step;
	char *offset = psprintf("(%s%+lld)", number, -(long long) codec->least);
	char *code = codec->step == 1 ? psprintf("%s+1", offset)
								  : psprintf("(%s%%%lld=0)::int*(%s/%lld+1)",
											 offset, (long long) codec->step,
											 offset, (long long) codec->step);

	return psprintf("WHEN %s BETWEEN %lld AND %lld%s THEN %s ELSE 0 END",
					number, (long long) codec->least, (long long) most, check,
					code);
}

/* Numbers of one sign subtract without overflow. */
static char *
difference_code_sql(const ByCodec *codec, const ByCodedNames *names)
{
	char *difference = psprintf("%s-%s", names->number, names->earlier);

	return psprintf("CASE WHEN %s#%s<0 THEN 0 %s", names->number,
					names->earlier, range_code_sql(codec, difference, ""));
}

/* Bytes are compared, since equal values can differ: 1.0 and 1.00. */
static char *
dictionary_code_sql(const ByCodec *codec, const char *packed)
{
	StringInfoData sql;

	initStringInfo(&sql);
	appendStringInfoString(&sql, "coalesce(array_position($${");
	for (int i = 0; i < codec->last_code; i++)
	{
		appendStringInfoString(&sql, i > 0 ? ",\\\\x" : "\\\\x");
		enlargeStringInfo(&sql, 2 * codec->entries[i].length);
		sql.len +=
			(int) hex_encode(codec->entries[i].data, codec->entries[i].length,
							 sql.data + sql.len);
	}
	appendStringInfo(&sql, "}$$::bytea[],%s),0)::int8", packed);
	return sql.data;
}

/* The third: an int8 that is never NULL. */
char *
by_codec_code_sql(const ByCodec *codec, const ByRemoteType *type,
				  const ByCodedNames *names)
{
	switch (codec->coding)
	{
		case BY_CODING_RANGE:
			return psprintf("CASE %s",
							range_code_sql(codec, names->number,
										   by_number_check_sql(
											   type, codec->scale,
											   names->value, names->number)));
		case BY_CODING_DIFFERENCE:
			return difference_code_sql(codec, names);
		case BY_CODING_REPEAT:
			return psprintf("CASE WHEN %s=%s THEN 1 ELSE 0 END::int8",
							by_plain_sql(type, names->value),
							by_plain_sql(type, names->earlier));
		case BY_CODING_DICTIONARY:
			return dictionary_code_sql(codec,
									   by_plain_sql(type, names->value));
		case BY_CODING_NONE:
			break;
	}
	return NULL;
}

static bool
looks_back(const ByCodec *codec)
{
	return codec->coding == BY_CODING_DIFFERENCE ||
		   codec->coding == BY_CODING_REPEAT;
}

static void
decode_number(const ByCodec *codec, const ByRemoteType *type, int64 code,
			  StringInfo last)
{
	int64 base = 0;

	if (codec->coding == BY_CODING_DIFFERENCE)
		(void) by_number_of(type, codec->scale,
							(ByPacked){last->data, last->len}, &base);
	resetStringInfo(last);
	by_number_pack(type, codec->scale,
				   base + (codec->least + (code - 1) * codec->step), last);
}

/*
 * The next value of a column that is not NULL.  "last" is the column's own,
 * and keeps what the next call needs.
 */
ByPacked
by_codec_decode(const ByCodec *codec, const ByRemoteType *type, int64 code,
				StringInfo values, StringInfo last)
{
	if (code == BY_NO_CODE)
	{
		ByPacked value = by_plain_read(type, values);

		if (looks_back(codec))
		{
			resetStringInfo(last);
			appendBinaryStringInfo(last, value.data, value.length);
		}
		return value;
	}

	if (code > codec->last_code || (looks_back(codec) && last->len == 0))
		ereport(ERROR, errcode(ERRCODE_PROTOCOL_VIOLATION),
				errmsg("invalid code in a row from the remote server"));
	if (codec->coding == BY_CODING_DICTIONARY)
		return codec->entries[code - 1];
	if (codec->coding != BY_CODING_REPEAT)
		decode_number(codec, type, code, last);
	return (ByPacked){last->data, last->len};
}
