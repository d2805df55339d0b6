/*-------------------------------------------------------------------------
 *
 * range_text.c
 *	  Ranges as SQL conditions, which read the same under any settings.
 *
 *-------------------------------------------------------------------------
 */
#include "postgres.h"

#include "lib/stringinfo.h"
#include "miscadmin.h"
#include "utils/builtins.h"
#include "utils/datetime.h"
#include "utils/uuid.h"

#include "shmem/ranges.h"

static char *
time_text(ByKeyKind kind, int64 number)
{
	char *text = palloc(MAXDATELEN + 1);
	struct pg_tm fields = {0};
	fsec_t fraction;

	if (number == PG_INT64_MIN || number == PG_INT64_MAX)
		return number < 0 ? "-infinity" : "infinity";
	if (kind == BY_KEY_DATE)
	{
		j2date((int) number + POSTGRES_EPOCH_JDATE, &fields.tm_year,
			   &fields.tm_mon, &fields.tm_mday);
		EncodeDateOnly(&fields, USE_ISO_DATES, text);
		return text;
	}
	if (timestamp2tm(number, NULL, &fields, &fraction, NULL, NULL) != 0)
		elog(ERROR, "bound of slice is out of range");
	fields.tm_isdst = 0;
	EncodeDateTime(&fields, fraction, kind == BY_KEY_TIMESTAMPTZ, 0, NULL,
				   USE_ISO_DATES, text);
	return text;
}

/* The value next to the cut. */
static char *
literal_at(ByKeyKind kind, const ByCut *cut)
{
	if (kind == BY_KEY_INTEGER)
		return psprintf("%lld", (long long) by_cut_number(cut));
	if (by_key_is_numeric(kind))
		return quote_literal_cstr(time_text(kind, by_cut_number(cut)));
	if (kind == BY_KEY_UUID)
		return quote_literal_cstr(DatumGetCString(
			DirectFunctionCall1(uuid_out, PointerGetDatum(cut->bytes))));
	return quote_literal_cstr(
		pnstrdup((const char *) cut->bytes, cut->length));
}

static bool
is_above_its_value(ByKeyKind kind, const ByCut *cut)
{
	if (kind == BY_KEY_UUID)
		return cut->length > UUID_LEN;
	return !by_key_is_numeric(kind) && cut->bytes[cut->length - 1] == '\0';
}

/* The name of the column is already quoted. */
char *
by_range_text(const ByRange *range, const char *column)
{
	ByKeyKind kind = range->kind;
	char *from = NULL;
	char *to = NULL;

	if (by_range_is_value(range))
		return psprintf("%s = %s", column, literal_at(kind, &range->low));
	if (range->low.length > 0)
		from = psprintf("%s %s %s", column,
						is_above_its_value(kind, &range->low) ? ">" : ">=",
						literal_at(kind, &range->low));
	if (range->high.length != BY_CUT_AT_END)
		to = psprintf("%s %s %s", column,
					  is_above_its_value(kind, &range->high) ? "<=" : "<",
					  literal_at(kind, &range->high));
	if (from && to)
		return psprintf("%s AND %s", from, to);
	if (from || to)
		return from ? from : to;
	return psprintf("%s IS NOT NULL", column);
}

static bool
joins_list(List *set, int position)
{
	const ByRange *range = list_nth(set, position);
	const ByRange *previous =
		position > 0 ? list_nth(set, position - 1) : NULL;

	return previous && previous->attnum == range->attnum &&
		   by_range_is_value(previous) && by_range_is_value(range);
}

/*
 * A condition in parentheses on the remote table "r", from a set that is not
 * empty.  It is NULL for a row whose key is.
 */
char *
by_ranges_sql(const ByForeignTable *foreign, List *set)
{
	StringInfoData sql;

	initStringInfo(&sql);
	for (int i = 0; i < list_length(set); i++)
	{
		const ByRange *range = list_nth(set, i);
		const char *column = psprintf(
			"r.%s",
			quote_identifier(
				by_foreign_column(foreign, range->attnum)->remote_name));

		appendStringInfoString(&sql, i == 0 ? "(" : " OR ");
		if (!by_range_is_value(range))
		{
			appendStringInfoString(&sql, by_range_text(range, column));
			continue;
		}
		appendStringInfo(&sql, "%s IN(%s", column,
						 literal_at(range->kind, &range->low));
		while (i + 1 < list_length(set) && joins_list(set, i + 1))
			appendStringInfo(
				&sql, ",%s",
				literal_at(range->kind,
						   &((const ByRange *) list_nth(set, ++i))->low));
		appendStringInfoChar(&sql, ')');
	}
	appendStringInfoChar(&sql, ')');
	return sql.data;
}
