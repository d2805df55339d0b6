/*-------------------------------------------------------------------------
 *
 * simulate_rows.c
 *	  Reads the rows of a trace, with the caller's privileges.
 *
 * Every value is fetched as text and parsed here, so that any type will do
 * and a bad value can be reported with its row.
 *
 *-------------------------------------------------------------------------
 */
#include "postgres.h"

#include <math.h>

#include "access/htup_details.h"
#include "catalog/pg_type.h"
#include "common/hashfn.h"
#include "executor/spi.h"
#include "utils/builtins.h"
#include "utils/lsyscache.h"
#include "utils/memutils.h"

#include "api/simulate.h"

/* A trace is held in memory, at about 200 bytes a row. */
#define MAX_TRACE_ROWS 10000000
#define FETCH_ROWS 4096

/* Sums and products of such values stay finite. */
#define MAX_REAL 1e18

typedef enum ByTraceColumn
{
	COLUMN_REQUEST,
	COLUMN_OBJECT,
	COLUMN_SIZE,
	COLUMN_YIELD,
	COLUMN_FETCH_COST, /* this and the rest are optional */
	COLUMN_COST_PER_BYTE,
	COLUMN_WEIGHT,
	COLUMN_PARENT,
	COLUMN_DELAY,
	COLUMN_VALIDATION_DELAY,
	COLUMN_TIME,
	COLUMN_VERSION,
	COLUMN_REGION,
	COLUMN_YIELD_MS,
	COLUMN_FETCH_MS,
	COLUMN_OBJECTIVE,
	COLUMN_REREAD,
	COLUMN_ALTERNATIVE,
	NCOLUMNS
} ByTraceColumn;

static const char *const column_names[NCOLUMNS] = {
	"request",		 "object",	"size",		  "yield",	  "fetch_cost",
	"cost_per_byte", "weight",	"parent",	  "delay",	  "validation_delay",
	"time",			 "version", "region",	  "yield_ms", "fetch_ms",
	"objective",	 "reread",	"alternative"};

typedef struct ByTraceReader
{
	ByInputRows result;
	int capacity;
	MemoryContext context; /* the caller's */
	HTAB *names;
	const ByRegionList *regions;
	char *values[NCOLUMNS]; /* of the row in hand */
} ByTraceReader;

void
by_reject_trace_row(int sqlstate, const char *trace_name, const char *request,
					const char *object, const char *problem)
{
	ereport(ERROR,
			(errcode(sqlstate),
			 errmsg("invalid row (request %s, object %s) in trace \"%s\": %s",
					request ? request : "NULL",
					object ? psprintf("\"%s\"", object) : "NULL", trace_name,
					problem)));
}

static void
reject_value(const ByTraceReader *reader, int sqlstate, ByTraceColumn column,
			 const char *problem)
{
	const char *value = reader->values[column];

	by_reject_trace_row(
		sqlstate, reader->result.trace_name, reader->values[COLUMN_REQUEST],
		reader->values[COLUMN_OBJECT],
		value ? psprintf("%s \"%s\" %s", column_names[column], value, problem)
			  : psprintf("%s %s", column_names[column], problem));
}

static bool
is_blank(const char *text)
{
	return text[strspn(text, " \t\r\n")] == '\0';
}

/* A numeric column may write a whole number as 100.00. */
static int64
read_integer(const ByTraceReader *reader, ByTraceColumn column)
{
	const char *text = reader->values[column];
	char *end;
	int64 value;

	errno = 0;
	value = strtoi64(text, &end, 10);
	if (errno == ERANGE)
		reject_value(reader, ERRCODE_NUMERIC_VALUE_OUT_OF_RANGE, column,
					 "is out of range for type bigint");
	if (end != text && *end == '.')
		end += 1 + strspn(end + 1, "0");
	if (end == text || !is_blank(end))
		reject_value(reader, ERRCODE_INVALID_TEXT_REPRESENTATION, column,
					 "is not a whole number");
	return value;
}

static int64
read_bytes(const ByTraceReader *reader, ByTraceColumn column)
{
	int64 value = read_integer(reader, column);

	if (value < 0)
		reject_value(reader, ERRCODE_INVALID_PARAMETER_VALUE, column,
					 "is negative");
	return value;
}

static double
read_real(const ByTraceReader *reader, ByTraceColumn column, double if_null)
{
	const char *text = reader->values[column];
	char *end;
	double value;

	if (!text)
		return if_null;
	value = strtod(text, &end);
	if (end == text || !is_blank(end) || isnan(value))
		reject_value(reader, ERRCODE_INVALID_TEXT_REPRESENTATION, column,
					 "is not a number");
	if (value < 0 && column != COLUMN_TIME)
		reject_value(reader, ERRCODE_INVALID_PARAMETER_VALUE, column,
					 "is negative");
	if (fabs(value) > MAX_REAL)
		reject_value(reader, ERRCODE_NUMERIC_VALUE_OUT_OF_RANGE, column,
					 "is out of range");
	return value;
}

static uint64
hash_text(const char *text)
{
	return hash_bytes_extended((const unsigned char *) text,
							   (int) strlen(text), 0);
}

static uint32
hash_name(const void *key, Size size)
{
	return (uint32) hash_text(*(const char *const *) key);
}

static int
compare_names(const void *a, const void *b, Size size)
{
	return strcmp(*(const char *const *) a, *(const char *const *) b);
}

static ByTraceName *
read_name(ByTraceReader *reader, ByTraceColumn column)
{
	const char *text = reader->values[column];
	ByTraceName *name;
	bool found;

	if (!text)
		return NULL;
	name = hash_search(reader->names, &text, HASH_ENTER, &found);
	if (!found)
		*name =
			(ByTraceName){.text = MemoryContextStrdup(reader->context, text),
						  .id = BY_NO_OBJECT};
	return name;
}

static bool
read_objective(const ByTraceReader *reader)
{
	const char *text = reader->values[COLUMN_OBJECTIVE];

	if (text && strcmp(text, "bytes") != 0 && strcmp(text, "time") != 0)
		reject_value(reader, ERRCODE_INVALID_PARAMETER_VALUE, COLUMN_OBJECTIVE,
					 "is neither bytes nor time");
	return text && strcmp(text, "time") == 0;
}

static bool
read_flag(const ByTraceReader *reader, ByTraceColumn column)
{
	const char *text = reader->values[column];
	bool value = false;

	if (text && !parse_bool(text, &value))
		reject_value(reader, ERRCODE_INVALID_TEXT_REPRESENTATION, column,
					 "is neither true nor false");
	return value;
}

static void
parse_row(ByTraceReader *reader, ByInputRow *row)
{
	char **values = reader->values;

	for (ByTraceColumn column = 0; column < COLUMN_FETCH_COST; column++)
		if (!values[column])
			reject_value(reader, ERRCODE_NULL_VALUE_NOT_ALLOWED, column,
						 "is null");
	row->request = read_integer(reader, COLUMN_REQUEST);
	row->object = read_name(reader, COLUMN_OBJECT);
	row->parent = read_name(reader, COLUMN_PARENT);
	row->state.size_bytes = read_bytes(reader, COLUMN_SIZE);
	row->yield_bytes = read_bytes(reader, COLUMN_YIELD);
	row->state.fetch_bytes = values[COLUMN_FETCH_COST]
								 ? read_bytes(reader, COLUMN_FETCH_COST)
								 : row->state.size_bytes;
	row->state.version =
		values[COLUMN_VERSION] ? hash_text(values[COLUMN_VERSION]) : 0;
	row->state.validation_delay_ms =
		read_real(reader, COLUMN_VALIDATION_DELAY, 0);
	row->state.region =
		by_regions_find(reader->regions, values[COLUMN_REGION]);
	row->cost_per_byte = read_real(reader, COLUMN_COST_PER_BYTE, 1);
	row->weight = read_real(reader, COLUMN_WEIGHT, NAN);
	row->delay_ms = read_real(reader, COLUMN_DELAY, NAN);
	row->yield_ms = read_real(reader, COLUMN_YIELD_MS,
							  (double) row->yield_bytes * BY_MS_PER_BYTE);
	row->state.fetch_ms =
		read_real(reader, COLUMN_FETCH_MS,
				  (double) row->state.fetch_bytes * BY_MS_PER_BYTE);
	row->weighs_time = read_objective(reader);
	row->time_s = read_real(reader, COLUMN_TIME, NAN);
	row->is_alternative = read_flag(reader, COLUMN_ALTERNATIVE);
	row->state.is_slice = values[COLUMN_REREAD] != NULL;
	row->state.was_reread = read_flag(reader, COLUMN_REREAD);
	if (row->state.is_slice && row->parent == NULL)
		reject_value(reader, ERRCODE_INVALID_PARAMETER_VALUE, COLUMN_REREAD,
					 "marks a slice, which needs a parent");
	row->has_version = values[COLUMN_VERSION] != NULL;
	reader->result.has_versions |= row->has_version;
}

static ByInputRow *
append_row(ByTraceReader *reader)
{
	ByInputRows *result = &reader->result;

	if (result->count == MAX_TRACE_ROWS)
		ereport(ERROR, (errcode(ERRCODE_PROGRAM_LIMIT_EXCEEDED),
						errmsg("trace \"%s\" has more than %d rows",
							   result->trace_name, MAX_TRACE_ROWS),
						errhint("Simulate a view of part of it.")));
	if (result->count == reader->capacity)
	{
		reader->capacity = Min(reader->capacity * 2, MAX_TRACE_ROWS);
		result->rows =
			repalloc_huge(result->rows, reader->capacity * sizeof(ByInputRow));
	}
	return &result->rows[result->count++];
}

static void
append_column(StringInfo query, Oid relation, ByTraceColumn column)
{
	const char *name = column_names[column];
	AttrNumber attnum = get_attnum(relation, name);
	bool is_temporal = false;

	if (attnum == InvalidAttrNumber && column < COLUMN_FETCH_COST)
		ereport(
			ERROR,
			(errcode(ERRCODE_UNDEFINED_COLUMN),
			 errmsg("trace \"%s\" has no column \"%s\"",
					get_rel_name(relation), name),
			 errhint(
				 "A trace needs the columns request, object, size and yield.")));
	if (attnum != InvalidAttrNumber)
	{
		Oid type = getBaseType(get_atttype(relation, attnum));

		is_temporal = type == TIMESTAMPTZOID || type == TIMESTAMPOID ||
					  type == DATEOID || type == INTERVALOID;
	}

	appendStringInfoString(query, column == 0 ? "SELECT " : ", ");
	if (attnum == InvalidAttrNumber)
		appendStringInfoString(query, "NULL");
	else if (is_temporal && column == COLUMN_TIME)
		appendStringInfo(query, "EXTRACT(epoch FROM t.\"%s\")", name);
	else
		appendStringInfo(query, "t.\"%s\"", name);
	appendStringInfoString(query, "::pg_catalog.text");
}

static char *
trace_query(Oid relation, const char *trace_name)
{
	StringInfoData query;

	initStringInfo(&query);
	for (ByTraceColumn column = 0; column < NCOLUMNS; column++)
		append_column(&query, relation, column);
	appendStringInfo(
		&query, " FROM %s t",
		quote_qualified_identifier(
			get_namespace_name(get_rel_namespace(relation)), trace_name));
	return query.data;
}

static void
parse_batch(ByTraceReader *reader, SPITupleTable *batch)
{
	MemoryContext context = AllocSetContextCreate(
		CurrentMemoryContext, "trace rows", ALLOCSET_DEFAULT_SIZES);
	MemoryContext old = MemoryContextSwitchTo(context);

	for (uint64 i = 0; i < batch->numvals; i++)
	{
		Datum datums[NCOLUMNS];
		bool nulls[NCOLUMNS];

		heap_deform_tuple(batch->vals[i], batch->tupdesc, datums, nulls);
		for (int j = 0; j < NCOLUMNS; j++)
			reader->values[j] =
				nulls[j] ? NULL : TextDatumGetCString(datums[j]);
		parse_row(reader, append_row(reader));
	}
	MemoryContextSwitchTo(old);
	MemoryContextDelete(context);
}

ByInputRows
by_read_trace_rows(Oid relation, const ByRegionList *regions)
{
	HASHCTL control = {.keysize = sizeof(char *),
					   .entrysize = sizeof(ByTraceName),
					   .hash = hash_name,
					   .match = compare_names,
					   .hcxt = CurrentMemoryContext};
	ByTraceReader reader = {
		.result = {.trace_name = get_rel_name(relation),
				   .rows = palloc(FETCH_ROWS * sizeof(ByInputRow))},
		.capacity = FETCH_ROWS,
		.context = CurrentMemoryContext,
		.names = hash_create("trace objects", FETCH_ROWS, &control,
							 HASH_ELEM | HASH_FUNCTION | HASH_COMPARE |
								 HASH_CONTEXT),
		.regions = regions};
	Portal portal;

	if (!reader.result.trace_name)
		ereport(ERROR,
				(errcode(ERRCODE_UNDEFINED_TABLE),
				 errmsg("relation with OID %u does not exist", relation)));

	SPI_connect();
	portal = SPI_cursor_open_with_args(
		NULL, trace_query(relation, reader.result.trace_name), 0, NULL, NULL,
		NULL, false, CURSOR_OPT_NO_SCROLL);
	do
	{
		SPI_cursor_fetch(portal, true, FETCH_ROWS);
		parse_batch(&reader, SPI_tuptable);
		SPI_freetuptable(SPI_tuptable);
	} while (SPI_processed > 0);
	SPI_cursor_close(portal);
	SPI_finish();
	return reader.result;
}
