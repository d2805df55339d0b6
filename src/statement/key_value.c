/*-------------------------------------------------------------------------
 *
 * key_value.c
 *	  The values that a key is compared with, and the ranges that result.
 *
 * Times are compared as in postgres_fdw's sessions, whose zone is UTC.  Text
 * is read only in the forms that mean the same under any settings.  Nothing
 * here raises an error: what is not understood confines no key.
 *
 *-------------------------------------------------------------------------
 */
#include "postgres.h"

#include "catalog/pg_type.h"
#include "fmgr.h"
#include "utils/builtins.h"
#include "utils/datetime.h"
#include "utils/uuid.h"

#include "statement/key_value.h"

bool
by_key_value_of_datum(ByKeyValue *value, Datum datum, Oid type)
{
	*value = (ByKeyValue){by_key_kind_of_type(type)};
	if (by_key_is_numeric(value->kind))
		value->number = by_key_number(datum, type);
	else if (value->kind == BY_KEY_UUID)
	{
		value->bytes = (const char *) DatumGetUUIDP(datum)->data;
		value->length = UUID_LEN;
	}
	else if (value->kind == BY_KEY_TEXT)
	{
		value->bytes = TextDatumGetCString(datum);
		value->length = (int) strlen(value->bytes);
	}
	return value->kind != BY_KEY_NONE;
}

/* In a form, 9 stands for a digit and f for a hexadecimal one. */
static bool
begins_as(const char *text, const char *form)
{
	for (; *form != '\0'; form++, text++)
	{
		const char *allowed = *form == '9' ? "0123456789" : "0123456789abcdef";

		if (*form == '9' || *form == 'f'
				? *text == '\0' || strchr(allowed, *text) == NULL
				: *text != *form)
			return false;
	}
	return true;
}

/* Moves past the digits, and one character before them. */
static int
next_field(const char **text)
{
	char *end;
	int number = (int) strtol(*text + 1, &end, 10);

	*text = end;
	return number;
}

static bool
read_date(const char **text, int64 *days)
{
	char *end;
	int year;
	int month;
	int day;

	if (!begins_as(*text, "9999-99-99") || begins_as(*text, "9999-99-999"))
		return false;
	year = (int) strtol(*text, &end, 10);
	*text = end;
	month = next_field(text);
	day = next_field(text);
	if (year < 1 || month < 1 || month > MONTHS_PER_YEAR)
		return false;
	*days = date2j(year, month, day) - POSTGRES_EPOCH_JDATE;
	return true;
}

/* Hours, and then any minutes and seconds, as microseconds. */
static int64
read_clock(const char **text)
{
	int64 time = 0;

	for (int64 unit = USECS_PER_HOUR; unit >= USECS_PER_SEC;
		 unit /= SECS_PER_MINUTE)
	{
		time += unit * next_field(text);
		if (!begins_as(*text, ":99") || begins_as(*text, ":999"))
			break;
	}
	return time;
}

static bool
read_time(const char *text, ByKeyValue *value)
{
	int64 unit = USECS_PER_SEC;

	if (strcmp(text, "infinity") == 0 || strcmp(text, "-infinity") == 0)
	{
		value->number = text[0] == '-' ? PG_INT64_MIN : PG_INT64_MAX;
		return true;
	}
	if (!read_date(&text, &value->number))
		return false;
	if (value->kind == BY_KEY_DATE)
		return *text == '\0';

	if (!begins_as(text, " 99:99:99") || begins_as(text, " 99:99:999"))
		return false;
	value->number = value->number * USECS_PER_DAY + read_clock(&text);
	if (begins_as(text, ".9"))
	{
		for (text++; begins_as(text, "9") && unit > 1; text++)
		{
			unit /= 10;
			value->number += unit * (*text - '0');
		}
	}
	if (value->kind == BY_KEY_TIMESTAMP)
		return *text == '\0';

	if ((*text != '+' && *text != '-') || !begins_as(text + 1, "99") ||
		begins_as(text + 1, "999"))
		return false;
	unit = *text == '+' ? -1 : 1;
	value->number += unit * read_clock(&text);
	return *text == '\0';
}

static bool
read_integer(const char *text, ByKeyValue *value)
{
	char *end;

	if (!begins_as(text, "9") && !begins_as(text, "-9"))
		return false;
	errno = 0;
	value->number = strtoi64(text, &end, 10);
	return errno == 0 && *end == '\0';
}

static bool
read_uuid(const char *text, ByKeyValue *value)
{
	static const char form[] = "ffffffff-ffff-ffff-ffff-ffffffffffff";

	return begins_as(text, form) && text[strlen(form)] == '\0' &&
		   by_key_value_of_datum(
			   value, DirectFunctionCall1(uuid_in, CStringGetDatum(text)),
			   UUIDOID);
}

/* The value may point into the text. */
bool
by_key_value_of_text(ByKeyValue *value, const char *text, ByKeyKind kind)
{
	*value = (ByKeyValue){kind};
	switch (kind)
	{
		case BY_KEY_INTEGER:
			return read_integer(text, value);
		case BY_KEY_DATE:
		case BY_KEY_TIMESTAMP:
		case BY_KEY_TIMESTAMPTZ:
			return read_time(text, value);
		case BY_KEY_UUID:
			return read_uuid(text, value);
		case BY_KEY_TEXT:
		case BY_KEY_LABEL:
			*value = (ByKeyValue){BY_KEY_TEXT, 0, text, (int) strlen(text)};
			return true;
		default:
			return false;
	}
}

static bool
is_time(ByKeyKind kind)
{
	return by_key_is_numeric(kind) && kind != BY_KEY_INTEGER;
}

/* The key's nearest values, at or below the value and at or above it. */
static bool
convert_number(const ByKeyValue *value, ByKeyKind key, int64 *floor,
			   int64 *ceiling)
{
	int64 number = value->number;

	*floor = *ceiling = number;
	if (key != value->kind && !(is_time(key) && is_time(value->kind)))
		return false;
	if ((key == BY_KEY_DATE) == (value->kind == BY_KEY_DATE) ||
		number == PG_INT64_MIN || number == PG_INT64_MAX)
		return true;
	if (key == BY_KEY_DATE)
	{
		*floor = number / USECS_PER_DAY - (number % USECS_PER_DAY < 0);
		*ceiling = *floor + (number % USECS_PER_DAY != 0);
		return true;
	}
	if (number >= END_TIMESTAMP / USECS_PER_DAY)
		return false;
	*floor = *ceiling = number * USECS_PER_DAY;
	return true;
}

/*
 * The values of a key that compare so with the value, which may be none.
 * False if that cannot be told.
 */
bool
by_key_value_range(const ByKeyValue *value, StrategyNumber strategy,
				   AttrNumber attnum, ByKeyKind key, ByRange *range)
{
	ByCut below;
	ByCut above;
	int64 floor;
	int64 ceiling;

	if (key == BY_KEY_LABEL && strategy == BTEqualStrategyNumber)
		key = BY_KEY_TEXT;
	if (by_key_is_numeric(key) && convert_number(value, key, &floor, &ceiling))
	{
		below = by_cut_below_number(key, ceiling);
		above = by_cut_above_number(key, floor);
	}
	else if (!by_key_is_numeric(key) && key == value->kind &&
			 value->length <= BY_MAX_KEY_BYTES)
	{
		below = by_cut_at_bytes(value->bytes, value->length, false);
		above = by_cut_at_bytes(value->bytes, value->length, true);
	}
	else
		return false;

	*range = (ByRange){attnum, (uint8) key, BY_FIRST_CUT, BY_LAST_CUT};
	if (strategy >= BTEqualStrategyNumber)
		range->low = strategy == BTGreaterStrategyNumber ? above : below;
	if (strategy <= BTEqualStrategyNumber)
		range->high = strategy == BTLessStrategyNumber ? below : above;
	return true;
}
