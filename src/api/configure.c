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
#include "foreign/foreign.h"
#include "funcapi.h"
#include "miscadmin.h"
#include "tcop/utility.h"
#include "utils/array.h"
#include "utils/builtins.h"
#include "utils/syscache.h"

#include "api/arguments.h"
#include "compat.h"
#include "config/foreign.h"
#include "shmem/startup.h"
#include "worker/lifecycle.h"

PG_FUNCTION_INFO_V1(by_configure);
PG_FUNCTION_INFO_V1(by_configure_server);

/* What one call asks for. */
typedef struct Change
{
	ByOptions set;
	bool inherited[BY_SERVER_OPTIONS];
} Change;

static void
read_inherited(Change *change, ArrayType *names, int noptions)
{
	ArrayIterator iterator = array_create_iterator(names, 0, NULL);
	Datum value;
	bool isnull;

	while (array_iterate(iterator, &value, &isnull))
	{
		const char *name = isnull ? "" : TextDatumGetCString(value);
		int option = by_option_named(name);

		if (option < 0 || option >= noptions || option == BY_OPTION_TRUSTED)
			ereport(
				ERROR, errcode(ERRCODE_INVALID_PARAMETER_VALUE),
				errmsg("argument \"inherit\" names an unknown option: \"%s\"",
					   name));
		change->inherited[option] = true;
	}
}

static bool
is_name(Datum value)
{
	size_t length = strlen(TextDatumGetCString(value));

	return length > 0 && length < NAMEDATALEN;
}

/* Text that has no rule of its own names something. */
static void
check_argument(ByOption option, Datum value)
{
	const ByOptionKind *kind = &by_option_kinds[option];

	if (kind->is_valid ? kind->is_valid(value)
					   : kind->type != TEXTOID || is_name(value))
		return;
	ereport(ERROR, errcode(ERRCODE_INVALID_PARAMETER_VALUE),
			errmsg("invalid value for argument \"%s\": \"%s\"", kind->name,
				   by_option_text(option, value)),
			kind->hint
				? errhint("%s", kind->hint)
				: errhint("It must have 1 to %d bytes.", NAMEDATALEN - 1));
}

static char **
argument_names(FunctionCallInfo fcinfo)
{
	Oid function = fcinfo->flinfo->fn_oid;
	HeapTuple tuple = SearchSysCache1(PROCOID, ObjectIdGetDatum(function));
	Oid *types;
	char **names;
	char *modes;

	if (!HeapTupleIsValid(tuple))
		elog(ERROR, "cache lookup failed for function %u", function);
	(void) get_func_arg_info(tuple, &types, &names, &modes);
	ReleaseSysCache(tuple);
	return names;
}

/*
 * The first argument is the object.  The others go by their names, since each
 * version of the extension declares its own.
 */
static Change
read_change(FunctionCallInfo fcinfo, int noptions)
{
	char **names = argument_names(fcinfo);
	Change change = {0};

	for (int position = 1; position < PG_NARGS(); position++)
	{
		int option = by_option_named(names[position]);

		if (PG_ARGISNULL(position))
			continue;
		if (strcmp(names[position], "inherit") == 0)
			read_inherited(&change, PG_GETARG_ARRAYTYPE_P(position), noptions);
		else if (option < 0)
			elog(ERROR,
				 "the bypass_yield library is older than its SQL definitions");
		else
		{
			check_argument(option, PG_GETARG_DATUM(position));
			by_options_set(&change.set, option, PG_GETARG_DATUM(position));
		}
	}
	for (int i = 0; i < noptions; i++)
	{
		if (change.set.is_set[i] && change.inherited[i])
			ereport(ERROR, errcode(ERRCODE_INVALID_PARAMETER_VALUE),
					errmsg("option \"%s\" cannot be both set and inherited",
						   by_option_kinds[i].name));
	}
	(void) by_options_drop_forbidden(&change.set);
	return change;
}

static bool
relaxes_checks(const ByOptions *options)
{
	return options->is_set[BY_OPTION_IMMUTABLE] ||
		   options->is_set[BY_OPTION_MAX_STALENESS];
}

/*
 * A superuser who sets one of the options that relax checks does not vouch for
 * what an ordinary owner has left in the other.
 */
static bool
is_trusted(const Change *change, const ByOptions *untouched)
{
	bool was_trusted = DatumGetBool(untouched->values[BY_OPTION_TRUSTED]);

	if (!relaxes_checks(&change->set))
		return was_trusted;
	return superuser() && (was_trusted || !relaxes_checks(untouched));
}

static void
store(const Change *change, Oid class, Oid id)
{
	ObjectAddress object = {class, id};
	ByOptions options = {0};

	by_config_lock(&object);
	(void) by_config_get(&object, &options);
	for (int i = 0; i < BY_SERVER_OPTIONS; i++)
		options.is_set[i] &= !change->set.is_set[i] && !change->inherited[i];
	by_options_set(&options, BY_OPTION_TRUSTED,
				   BoolGetDatum(is_trusted(change, &options)));
	for (int i = 0; i < BY_SERVER_OPTIONS; i++)
	{
		if (change->set.is_set[i])
			by_options_set(&options, i, change->set.values[i]);
	}
	by_config_put(&object, &options);
	by_lifecycle_review_at_commit();
}

Datum
by_configure(PG_FUNCTION_ARGS)
{
	List *relations = by_relation_argument(fcinfo, true);
	Change change = read_change(fcinfo, BY_TABLE_OPTIONS);
	ListCell *cell;

	PreventCommandIfReadOnly("configure()");
	foreach(cell, relations)
		store(&change, RelationRelationId, lfirst_oid(cell));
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
	if (!by_is_postgres_fdw(server))
		ereport(ERROR, errcode(ERRCODE_WRONG_OBJECT_TYPE),
				errmsg("\"%s\" is not a postgres_fdw server", name));

	change = read_change(fcinfo, BY_SERVER_OPTIONS);
	PreventCommandIfReadOnly("configure_server()");
	store(&change, ForeignServerRelationId, server);
	PG_RETURN_VOID();
}
