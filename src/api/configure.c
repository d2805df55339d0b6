/*-------------------------------------------------------------------------
 *
 * configure.c
 *	  bypass_yield.configure() and bypass_yield.configure_server()
 *
 * A NULL argument leaves an option as it is.  Naming the option in "inherit"
 * clears it.
 *
 *-------------------------------------------------------------------------
 */
#include "postgres.h"

#include "catalog/pg_type.h"
#include "commands/trigger.h"
#include "foreign/foreign.h"
#include "miscadmin.h"
#include "storage/lmgr.h"
#include "utils/array.h"
#include "utils/builtins.h"
#include "utils/fmgrprotos.h"
#include "utils/inval.h"
#include "utils/lsyscache.h"
#include "utils/timestamp.h"

#include "api/arguments.h"
#include "compat.h"
#include "state/foreign.h"
#include "state/shared.h"
#include "worker/lifecycle.h"

PG_FUNCTION_INFO_V1(by_configure);
PG_FUNCTION_INFO_V1(by_configure_server);
PG_FUNCTION_INFO_V1(by_config_changed);

#define MIN_COST_PER_BYTE 1e-9
#define MAX_COST_PER_BYTE 1e9

typedef struct Option
{
	const char *name;
	Oid type;
	bool relaxes_checks;
	bool (*is_valid)(Datum value);
	const char *hint;
} Option;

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
is_not_negative(Datum value)
{
	static Interval zero = {0};

	return DatumGetBool(
		DirectFunctionCall2(interval_ge, value, IntervalPGetDatum(&zero)));
}

static bool
is_cost(Datum value)
{
	return DatumGetFloat8(value) >= MIN_COST_PER_BYTE &&
		   DatumGetFloat8(value) <= MAX_COST_PER_BYTE;
}

static bool
is_name(Datum value)
{
	size_t length = strlen(TextDatumGetCString(value));

	return length > 0 && length < NAMEDATALEN;
}

/* In the order of the arguments.  A table has all but the last two. */
static const Option options[] = {
	{"cache", TEXTOID, false, is_cache_mode,
	 "Use \"auto\", \"never\" or \"pinned\"."},
	{"immutable", BOOLOID, true, NULL, NULL},
	{"max_staleness", INTERVALOID, true, is_not_negative,
	 "It must not be negative."},
	{"granularity", TEXTOID, false, is_granularity,
	 "Use \"column\" or \"table\"."},
	{"region", TEXTOID, false, is_name, "It must have 1 to 63 bytes."},
	{"cost_per_byte", FLOAT8OID, false, is_cost,
	 "It must be from 1e-9 to 1e9."},
	{"notify_channel", TEXTOID, false, is_name, "It must have 1 to 63 bytes."},
};

#define SERVER_OPTIONS ((int) lengthof(options))
#define TABLE_OPTIONS (SERVER_OPTIONS - 2)

/* An UPDATE's assignments and parameters; the key is the first. */
typedef struct Change
{
	StringInfoData assignments;
	int nargs;
	Oid types[SERVER_OPTIONS + 1];
	Datum values[SERVER_OPTIONS + 1];
} Change;

static void
read_inherited(ArrayType *names, int noptions, bool *inherited)
{
	ArrayIterator iterator = array_create_iterator(names, 0, NULL);
	Datum value;
	bool isnull;

	while (array_iterate(iterator, &value, &isnull))
	{
		const char *name = isnull ? "" : TextDatumGetCString(value);
		int i = 0;

		while (i < noptions && strcmp(options[i].name, name) != 0)
			i++;
		if (i == noptions)
			ereport(
				ERROR, errcode(ERRCODE_INVALID_PARAMETER_VALUE),
				errmsg("argument \"inherit\" names an unknown option: \"%s\"",
					   name));
		inherited[i] = true;
	}
}

static void
reject(const Option *option, Datum value)
{
	Oid output;
	bool is_varlena;

	getTypeOutputInfo(option->type, &output, &is_varlena);
	ereport(ERROR, errcode(ERRCODE_INVALID_PARAMETER_VALUE),
			errmsg("invalid value for argument \"%s\": \"%s\"", option->name,
				   OidOutputFunctionCall(output, value)),
			errhint("%s", option->hint));
}

/*
 * A superuser who sets one of the options that relax checks does not vouch for
 * what an ordinary owner has left in the other.
 */
static void
assign_trust(Change *change, FunctionCallInfo fcinfo, const bool *inherited)
{
	bool relaxes_checks = false;
	StringInfoData rest_is_unset;

	initStringInfo(&rest_is_unset);
	for (int i = 0; i < TABLE_OPTIONS; i++)
	{
		if (options[i].relaxes_checks && !PG_ARGISNULL(i + 1))
			relaxes_checks = true;
		else if (options[i].relaxes_checks && !inherited[i])
			appendStringInfo(&rest_is_unset, " AND %s IS NULL",
							 options[i].name);
	}

	if (!relaxes_checks)
		appendStringInfoString(&change->assignments, "trusted = trusted");
	else if (!superuser())
		appendStringInfoString(&change->assignments, "trusted = false");
	else
		appendStringInfo(&change->assignments, "trusted = trusted OR true%s",
						 rest_is_unset.data);
}

static Change
read_change(FunctionCallInfo fcinfo, int noptions)
{
	bool inherited[SERVER_OPTIONS] = {0};
	Change change = {.nargs = 1};

	if (!PG_ARGISNULL(noptions + 1))
		read_inherited(PG_GETARG_ARRAYTYPE_P(noptions + 1), noptions,
					   inherited);

	initStringInfo(&change.assignments);
	for (int i = 0; i < noptions; i++)
	{
		const Option *option = &options[i];

		if (inherited[i] && !PG_ARGISNULL(i + 1))
			ereport(ERROR, errcode(ERRCODE_INVALID_PARAMETER_VALUE),
					errmsg("option \"%s\" cannot be both set and inherited",
						   option->name));
		if (inherited[i])
			appendStringInfo(&change.assignments, "%s = NULL, ", option->name);
		if (PG_ARGISNULL(i + 1))
			continue;
		if (option->is_valid && !option->is_valid(PG_GETARG_DATUM(i + 1)))
			reject(option, PG_GETARG_DATUM(i + 1));

		change.types[change.nargs] = option->type;
		change.values[change.nargs++] = PG_GETARG_DATUM(i + 1);
		appendStringInfo(&change.assignments, "%s = $%d, ", option->name,
						 change.nargs);
	}
	assign_trust(&change, fcinfo, inherited);
	return change;
}

static void
store(Change *change, const char *table, const char *key_name, Oid key_type,
	  Datum key)
{
	change->types[0] = key_type;
	change->values[0] = key;
	by_config_write(
		psprintf(
			"INSERT INTO bypass_yield.%s VALUES ($1) ON CONFLICT DO NOTHING;"
			"UPDATE bypass_yield.%s SET %s WHERE %s = $1",
			table, table, change->assignments.data, key_name),
		change->nargs, change->types, change->values, NULL);
}

Datum
by_configure(PG_FUNCTION_ARGS)
{
	List *relations = by_relation_argument(fcinfo, true);
	Change change = read_change(fcinfo, TABLE_OPTIONS);
	ListCell *cell;

	foreach(cell, relations)
		store(&change, "table_config", "relation", REGCLASSOID,
			  ObjectIdGetDatum(lfirst_oid(cell)));
	PG_RETURN_VOID();
}

Datum
by_configure_server(PG_FUNCTION_ARGS)
{
	const char *name;
	Change change;
	Oid server;

	by_require_preload();
	by_require_argument(fcinfo, 0, "server");
	name = NameStr(*PG_GETARG_NAME(0));
	server = get_foreign_server_oid(name, false);
	if (!by_owns_server(server, GetUserId()))
		ereport(ERROR, errcode(ERRCODE_INSUFFICIENT_PRIVILEGE),
				errmsg("permission denied for foreign server %s", name),
				errdetail("Only its owner may control how it is cached."));

	/* A concurrent DROP would leave the row behind. */
	LockDatabaseObject(ForeignServerRelationId, server, 0, AccessShareLock);
	if (!by_is_postgres_fdw(server))
		ereport(ERROR, errcode(ERRCODE_WRONG_OBJECT_TYPE),
				errmsg("\"%s\" is not a postgres_fdw server", name));

	change = read_change(fcinfo, SERVER_OPTIONS);
	store(&change, "server_config", "server", NAMEOID, PG_GETARG_DATUM(0));
	PG_RETURN_VOID();
}

/* A trigger, so that sessions also hear of rows that a restore adds. */
Datum
by_config_changed(PG_FUNCTION_ARGS)
{
	if (!CALLED_AS_TRIGGER(fcinfo))
		ereport(ERROR, errcode(ERRCODE_E_R_I_E_TRIGGER_PROTOCOL_VIOLATED),
				errmsg("function was not called by the trigger manager"));
	CacheInvalidateRelcache(((TriggerData *) fcinfo->context)->tg_relation);
	by_lifecycle_review_at_commit();
	return PointerGetDatum(NULL);
}
