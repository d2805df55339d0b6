/*-------------------------------------------------------------------------
 *
 * options.c
 *	  The options of one foreign table or server.
 *
 *-------------------------------------------------------------------------
 */
#include "postgres.h"

#include "access/htup_details.h"
#include "catalog/pg_type.h"
#include "utils/builtins.h"
#include "utils/guc.h"
#include "utils/json.h"
#include "utils/jsonb.h"
#include "utils/lsyscache.h"
#include "utils/timestamp.h"

#include "config/options.h"
#include "config/settings.h"

#define MIN_COST_PER_BYTE 1e-9
#define MAX_COST_PER_BYTE 1e9

#define SERVER_KEY "server"

static bool
is_cache_mode(Datum value)
{
	const char *mode = TextDatumGetCString(value);

	return strcmp(mode, "auto") == 0 || strcmp(mode, "never") == 0 ||
		   strcmp(mode, "pinned") == 0;
}

static bool
is_granularity(Datum value)
{
	const char *granularity = TextDatumGetCString(value);

	return strcmp(granularity, "column") == 0 ||
		   strcmp(granularity, "table") == 0;
}

static bool
is_objective(Datum value)
{
	const char *objective = TextDatumGetCString(value);

	return strcmp(objective, "bytes") == 0 || strcmp(objective, "time") == 0;
}

static int
interval_sign(Datum value)
{
	static Interval zero = {0};

	return DatumGetInt32(
		DirectFunctionCall2(interval_cmp, value, IntervalPGetDatum(&zero)));
}

static bool
is_not_negative(Datum value)
{
	return interval_sign(value) >= 0;
}

static bool
is_cost(Datum value)
{
	return DatumGetFloat8(value) >= MIN_COST_PER_BYTE &&
		   DatumGetFloat8(value) <= MAX_COST_PER_BYTE;
}

const ByOptionKind by_option_kinds[BY_SERVER_OPTIONS] = {
	{"cache", TEXTOID, is_cache_mode,
	 "Use \"auto\", \"never\" or \"pinned\"."},
	{"immutable", BOOLOID},
	{"max_staleness", INTERVALOID, is_not_negative,
	 "It must not be negative."},
	{"trusted", BOOLOID},
	{"granularity", TEXTOID, is_granularity, "Use \"column\" or \"table\"."},
	{"region", TEXTOID},
	{"stale_if_error", INTERVALOID, is_not_negative,
	 "It must not be negative."},
	{"cost_per_byte", FLOAT8OID, is_cost, "It must be from 1e-9 to 1e9."},
	{"notify_channel", TEXTOID},
	{"objective", TEXTOID, is_objective, "Use \"bytes\" or \"time\"."},
};

/* Negative if there is none. */
int
by_option_named(const char *name)
{
	int option = BY_SERVER_OPTIONS - 1;

	while (option >= 0 && strcmp(by_option_kinds[option].name, name) != 0)
		option--;
	return option;
}

char *
by_option_text(ByOption option, Datum value)
{
	bool is_varlena;
	Oid output;

	getTypeOutputInfo(by_option_kinds[option].type, &output, &is_varlena);
	return OidOutputFunctionCall(output, value);
}

void
by_options_set(ByOptions *options, ByOption option, Datum value)
{
	options->is_set[option] = true;
	options->values[option] = value;
}

void
by_options_check(const ByOptions *options, int sqlstate)
{
	for (int i = 0; i < BY_SERVER_OPTIONS; i++)
	{
		const ByOptionKind *kind = &by_option_kinds[i];

		if (options->is_set[i] && kind->is_valid &&
			!kind->is_valid(options->values[i]))
			ereport(ERROR, errcode(sqlstate),
					errmsg("invalid value for option \"%s\": \"%s\"",
						   kind->name, by_option_text(i, options->values[i])),
					errhint("%s", kind->hint));
	}
}

/*
 * Takes out what the current user may not choose, and says whether there was
 * any.  As with GRANT, that is no error, so that an owner can restore a dump.
 */
bool
by_options_drop_forbidden(ByOptions *options)
{
	ByOption option = BY_OPTION_STALE_IF_ERROR;

	if (!options->is_set[option] ||
		interval_sign(options->values[option]) <= 0 ||
		by_may_raise_staleness())
		return false;
	ereport(
		WARNING, errcode(ERRCODE_WARNING_PRIVILEGE_NOT_GRANTED),
		errmsg("option \"%s\" is ignored", by_option_kinds[option].name),
		errdetail(
			"Only roles with the SET privilege on \"bypass_yield.max_staleness\" may set it."));
	options->is_set[option] = false;
	return true;
}

/* Of table_config or server_config.  The result points into the row. */
ByOptions
by_options_from_row(HeapTuple row, TupleDesc desc)
{
	ByOptions options = {0};

	for (int i = 0; i < desc->natts; i++)
	{
		int option = by_option_named(NameStr(TupleDescAttr(desc, i)->attname));
		bool isnull;
		Datum value = heap_getattr(row, i + 1, desc, &isnull);

		if (option >= 0 && !isnull)
			by_options_set(&options, option, value);
	}
	return options;
}

static void
append_member(StringInfo json, const char *key, const char *value)
{
	appendStringInfo(json, "%s\"%s\": ", json->len > 1 ? ", " : "", key);
	escape_json(json, value);
}

/* An object of strings.  The server's name is NULL for a table's options. */
char *
by_options_to_json(const ByOptions *options, const char *server)
{
	int nest_level = NewGUCNestLevel();
	StringInfoData json;

	/* Every session must read the same values back. */
	(void) set_config_option("intervalstyle", "postgres", PGC_USERSET,
							 PGC_S_SESSION, GUC_ACTION_SAVE, true, 0, false);
	(void) set_config_option("extra_float_digits", "3", PGC_USERSET,
							 PGC_S_SESSION, GUC_ACTION_SAVE, true, 0, false);

	initStringInfo(&json);
	appendStringInfoChar(&json, '{');
	if (server)
		append_member(&json, SERVER_KEY, server);
	for (int i = 0; i < BY_SERVER_OPTIONS; i++)
	{
		if (options->is_set[i])
			append_member(&json, by_option_kinds[i].name,
						  by_option_text(i, options->values[i]));
	}
	appendStringInfoChar(&json, '}');
	AtEOXact_GUC(true, nest_level);
	return json.data;
}

static char *
string_in(const JsonbValue *value)
{
	if (value->type != jbvString)
		ereport(ERROR, errcode(ERRCODE_INVALID_PARAMETER_VALUE),
				errmsg("options must be a JSON object of strings"));
	return pnstrdup(value->val.string.val, value->val.string.len);
}

static void
read_member(ByOptions *options, int noptions, const char *key, char *text)
{
	int option = by_option_named(key);
	Oid input;
	Oid io_parameter;

	if (option < 0 || option >= noptions)
		ereport(ERROR, errcode(ERRCODE_INVALID_PARAMETER_VALUE),
				errmsg("unknown option: \"%s\"", key));
	getTypeInputInfo(by_option_kinds[option].type, &input, &io_parameter);
	by_options_set(options, option,
				   OidInputFunctionCall(input, text, io_parameter, -1));
}

/* Reads a server's options if there is a place for its name. */
ByOptions
by_options_from_json(const char *json, char **server)
{
	Jsonb *object =
		DatumGetJsonbP(DirectFunctionCall1(jsonb_in, CStringGetDatum(json)));
	JsonbIterator *members = JsonbIteratorInit(&object->root);
	ByOptions options = {0};
	JsonbValue value;

	if (JsonbIteratorNext(&members, &value, true) != WJB_BEGIN_OBJECT)
		ereport(ERROR, errcode(ERRCODE_INVALID_PARAMETER_VALUE),
				errmsg("options must be a JSON object of strings"));
	while (JsonbIteratorNext(&members, &value, true) == WJB_KEY)
	{
		const char *key = string_in(&value);

		(void) JsonbIteratorNext(&members, &value, true);
		if (server && strcmp(key, SERVER_KEY) == 0)
			*server = string_in(&value);
		else
			read_member(&options,
						server ? BY_SERVER_OPTIONS : BY_TABLE_OPTIONS, key,
						string_in(&value));
	}
	return options;
}
