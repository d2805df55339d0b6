/*-------------------------------------------------------------------------
 *
 * numbering.c
 *	  Values as integers, on the remote server and here.
 *
 * An integer, a time or anything else of up to eight bytes is numbered by
 * those bytes.  A float or a numeric with few decimal places is also numbered
 * by its digits.  A value has a number only if the number gives back the very
 * same bytes, and no value makes the SQL raise an error.
 *
 *-------------------------------------------------------------------------
 */
#include "postgres.h"

#include <math.h>

#include "catalog/pg_type.h"
#include "libpq/pqformat.h"

#include "remote/numbering.h"

/* A float8 holds any integer of so many digits. */
#define MAX_DIGITS 15

static bool
is_float(const ByRemoteType *type)
{
	return type->local_type == FLOAT4OID || type->local_type == FLOAT8OID;
}

static int64
power_of_ten(int exponent)
{
	int64 power = 1;

	while (exponent-- > 0)
		power *= 10;
	return power;
}

bool
by_type_has_scale(const ByRemoteType *type, int scale)
{
	if (scale != BY_BINARY_SCALE)
		return is_float(type) || type->local_type == NUMERICOID;
	return type->local_type == INT2OID ||
		   type->packed_width == sizeof(int32) ||
		   type->packed_width == sizeof(int64);
}

/* An int8.  It is NULL, or fails the check below, if the value has none. */
char *
by_number_sql(const ByRemoteType *type, int scale, const char *value)
{
	if (type->local_type == NUMERICOID)
		return psprintf(
			"CASE WHEN scale(%s)=%d AND abs(%s)<1e%d THEN(%s*1e%d)::int8 END",
			value, scale, value, MAX_DIGITS - scale, value, scale);
	if (scale != BY_BINARY_SCALE)
		return psprintf(
			"CASE WHEN abs(%s)<1e%d THEN(%s*1e%d::float8)::int8 END", value,
			MAX_DIGITS - scale, value, scale);
	if (type->local_type == INT2OID || type->local_type == INT4OID ||
		type->local_type == INT8OID)
		return psprintf("%s::int8", value);
	return psprintf(
		"('x'||encode(%s(%s),'hex'))::%s::int8", type->send_function, value,
		type->packed_width == sizeof(int32) ? "bit(32)::int4" : "bit(64)");
}

/* Further conditions, each after an AND.  Minus zero equals zero. */
char *
by_number_check_sql(const ByRemoteType *type, int scale, const char *value,
					const char *number)
{
	if (!is_float(type) || scale == BY_BINARY_SCALE)
		return "";
	return psprintf(
		" AND(%s/1e%d::float8)%s=%s AND(%s<>0 OR %s::text='0')", number, scale,
		type->local_type == FLOAT4OID ? "::real" : "", value, number, value);
}

static int64
binary_number(ByPacked value)
{
	uint64 number = IS_HIGHBIT_SET(value.data[0]) ? PG_UINT64_MAX : 0;

	for (int i = 0; i < value.length; i++)
		number = number << BITS_PER_BYTE | (uint8) value.data[i];
	return (int64) number;
}

static double
float_of(const ByRemoteType *type, int scale, int64 number)
{
	double value = (double) number / (double) power_of_ten(scale);

	return type->local_type == FLOAT4OID ? (float4) value : value;
}

static bool
float_number(const ByRemoteType *type, int scale, ByPacked packed,
			 int64 *number)
{
	StringInfoData bytes = {unconstify(char *, packed.data), packed.length};
	double value = type->local_type == FLOAT4OID ? pq_getmsgfloat4(&bytes)
												 : pq_getmsgfloat8(&bytes);

	if (isnan(value) || (value == 0 && signbit(value)) ||
		fabs(value) >= (double) power_of_ten(MAX_DIGITS - scale))
		return false;
	*number = (int64) rint(value * (double) power_of_ten(scale));
	return float_of(type, scale, *number) == value;
}

static bool
numeric_number(int scale, const char *text, int64 *number)
{
	const char *point = strchr(text, '.');
	bool is_negative = text[0] == '-';

	if ((point ? (int) strlen(point + 1) : 0) != scale)
		return false;
	*number = 0;
	for (const char *c = text + is_negative; *c; c++)
	{
		if (c == point)
			continue;
		if (*c < '0' || *c > '9' || *number >= power_of_ten(MAX_DIGITS - 1))
			return false;
		*number = *number * 10 + (*c - '0');
	}
	if (is_negative)
		*number = -*number;
	return true;
}

/* False if the value has no number. */
bool
by_number_of(const ByRemoteType *type, int scale, ByPacked value,
			 int64 *number)
{
	if (value.length == 0)
		return false;
	if (type->local_type == NUMERICOID)
		return numeric_number(scale, value.data, number);
	if (scale != BY_BINARY_SCALE)
		return float_number(type, scale, value, number);
	*number = binary_number(value);
	return true;
}

static void
pack_numeric(int scale, int64 number, StringInfo packed)
{
	uint64 digits = number < 0 ? -(uint64) number : (uint64) number;
	uint64 one = power_of_ten(scale);

	appendStringInfo(packed, "%s%llu", number < 0 ? "-" : "",
					 (unsigned long long) (digits / one));
	if (scale > 0)
		appendStringInfo(packed, ".%0*llu", scale,
						 (unsigned long long) (digits % one));
	appendStringInfoChar(packed, '\0');
}

/* Appends the value that has this number. */
void
by_number_pack(const ByRemoteType *type, int scale, int64 number,
			   StringInfo packed)
{
	if (type->local_type == NUMERICOID)
		pack_numeric(scale, number, packed);
	else if (scale != BY_BINARY_SCALE && type->local_type == FLOAT4OID)
		pq_sendfloat4(packed, (float4) float_of(type, scale, number));
	else if (scale != BY_BINARY_SCALE)
		pq_sendfloat8(packed, float_of(type, scale, number));
	else if (type->packed_width == sizeof(int64))
		pq_sendint64(packed, number);
	else
		pq_sendint(packed, (uint32) number, type->packed_width);
}
