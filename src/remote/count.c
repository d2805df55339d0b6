/*-------------------------------------------------------------------------
 *
 * count.c
 *	  Counts the remote rows of slices.
 *
 *-------------------------------------------------------------------------
 */
#include "postgres.h"

#include <math.h>

#include "lib/stringinfo.h"
#include "utils/builtins.h"

#include "accounts/slices.h"
#include "remote/count.h"

/* From the least key "k" to the greatest, in the units of by_key_number(). */
static const char *
span_sql(const ByRange *range)
{
	if (!by_key_is_numeric(range->kind) || by_range_is_value(range))
		return "0";
	if (range->kind == BY_KEY_INTEGER)
		return "max(k)::float8-min(k)+1";
	return psprintf(
		"(extract(epoch FROM max(k))-extract(epoch FROM min(k)))%s+1",
		range->kind == BY_KEY_DATE ? "/86400" : "*1e6");
}

/* Fills in each BySliceCount. */
void
by_remote_count(ByConnection *connection, const ByForeignTable *foreign,
				List *counts)
{
	const PGresult *result;
	StringInfoData sql;
	ListCell *cell;

	initStringInfo(&sql);
	appendStringInfoString(&sql, "SELECT unnest(ARRAY[");
	foreach(cell, counts)
	{
		BySliceCount *count = lfirst(cell);

		appendStringInfo(
			&sql,
			"%s(SELECT concat(count(*),' ',%s)FROM(SELECT r.%s k FROM %s r WHERE%sLIMIT %.0f)s)",
			foreach_current_index(cell) > 0 ? "," : "",
			span_sql(&count->range),
			quote_identifier(
				by_foreign_column(foreign, count->range.attnum)->remote_name),
			foreign->remote_name,
			by_ranges_sql(foreign, list_make1(&count->range)),
			count->limit_rows);
	}
	appendStringInfoString(&sql, "])n");

	result = by_connection_query(connection, sql.data, false);
	by_connection_expect(connection,
						 PQntuples(result) == list_length(counts) &&
							 PQnfields(result) == 1);
	foreach(cell, counts)
	{
		BySliceCount *count = lfirst(cell);
		char *numbers = PQgetvalue(result, foreach_current_index(cell), 0);

		count->rows = (double) strtoi64(numbers, &numbers, 10);
		count->span = strtod(numbers, NULL);
		by_connection_expect(connection, count->rows >= 0);
		if (!isfinite(count->span))
			count->span = 0;
	}
}
