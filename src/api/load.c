/*-------------------------------------------------------------------------
 *
 * load.c
 *	  bypass_yield.load() and load_slice()
 *
 * A worker does the load, in transactions of its own, and the caller
 * waits. So it works in a read-only transaction, and a rollback does not
 * undo it.
 *
 *-------------------------------------------------------------------------
 */
#include "postgres.h"

#include "catalog/pg_type.h"
#include "foreign/foreign.h"
#include "miscadmin.h"
#include "utils/array.h"
#include "utils/builtins.h"
#include "utils/lsyscache.h"

#include "accounts/requests.h"
#include "api/arguments.h"
#include "api/slice_argument.h"
#include "compat.h"
#include "remote/connection.h"

PG_FUNCTION_INFO_V1(by_load);
PG_FUNCTION_INFO_V1(by_load_slice);

static List *
named_columns(Oid relation, ArrayType *names)
{
	ArrayIterator iterator = array_create_iterator(names, 0, NULL);
	List *attnums = NIL;
	Datum name;
	bool isnull;

	while (array_iterate(iterator, &name, &isnull))
	{
		AttrNumber attnum;

		if (isnull)
			ereport(ERROR, errcode(ERRCODE_NULL_VALUE_NOT_ALLOWED),
					errmsg("argument \"columns\" must not contain nulls"));
		attnum = get_attnum(relation, NameStr(*DatumGetName(name)));
		if (attnum <= 0)
			ereport(ERROR, errcode(ERRCODE_UNDEFINED_COLUMN),
					errmsg("column \"%s\" of relation \"%s\" does not exist",
						   NameStr(*DatumGetName(name)),
						   get_rel_name(relation)));
		attnums = lappend_int(attnums, attnum);
	}
	if (attnums == NIL)
		ereport(ERROR, errcode(ERRCODE_INVALID_PARAMETER_VALUE),
				errmsg("argument \"columns\" must not be empty"),
				errhint("Use NULL for all columns."));
	return attnums;
}

static List *
all_columns(const ByForeignTable *foreign)
{
	List *attnums = NIL;

	for (int attnum = 1; attnum <= foreign->natts; attnum++)
	{
		if (by_foreign_column(foreign, (AttrNumber) attnum)->remote_name)
			attnums = lappend_int(attnums, attnum);
	}
	return attnums;
}

static void
require_select(Oid relation, List *attnums)
{
	bool is_allowed = attnums != NIL;
	ListCell *cell;

	if (pg_class_aclcheck(relation, GetUserId(), ACL_SELECT) == ACLCHECK_OK)
		return;
	foreach(cell, attnums)
		is_allowed &=
			pg_attribute_aclcheck(relation, (AttrNumber) lfirst_int(cell),
								  GetUserId(), ACL_SELECT) == ACLCHECK_OK;
	if (!is_allowed)
		aclcheck_error(ACLCHECK_NO_PRIV, OBJECT_FOREIGN_TABLE,
					   get_rel_name(relation));
}

static void
refuse(const ByForeignTable *foreign, ByCause cause)
{
	ByReason reason = {cause, foreign->relation,
					   .is_sliced = foreign->is_sliced};

	ereport(ERROR, errcode(by_cause_sqlstate(cause)),
			errmsg_internal("%s", by_reason_text(&reason)));
}

/* False if the request is worth making again. */
static bool
await(ByRequest *request, Oid relation)
{
	by_request_await(request);
	if (request->is_served || request->is_blameless)
		return request->is_served;
	if (request->sqlstate != 0)
		ereport(ERROR, errcode(request->sqlstate),
				errmsg_internal("%s", request->error),
				errcontext("loading foreign table \"%s\"",
						   get_rel_name(relation)));
	ereport(
		ERROR, errcode(ERRCODE_OBJECT_NOT_IN_PREREQUISITE_STATE),
		errmsg("the load of foreign table \"%s\" was called off",
			   get_rel_name(relation)),
		errdetail(
			"It was evicted or altered meanwhile, or its definition has not been committed."));
}

static bool
try_load(const ByForeignTable *foreign, List *attnums, const ByRange *range)
{
	ByRequest request = {0};
	ByCause obstacle = by_request_submit(&request, foreign, attnums, range);

	if (obstacle == BY_CAUSE_OVER_BUDGET)
		ereport(ERROR, errcode(ERRCODE_CONFIGURATION_LIMIT_EXCEEDED),
				errmsg("cannot load while bypass_yield.cache_size is 0"));
	if (obstacle != BY_CAUSE_NONE)
		refuse(foreign, obstacle);
	return await(&request, foreign->relation);
}

/* All rows, unless there is a condition. */
static void
load_table(Oid relation, ArrayType *names, const char *condition)
{
	const ByForeignTable *foreign = by_foreign_table_read(
		relation, GetUserMapping(GetUserId(), by_server_of(relation))->umid);
	ByRange range;
	List *attnums;

	if (foreign == NULL)
		ereport(ERROR, errcode(ERRCODE_UNDEFINED_OBJECT),
				errmsg("the user mapping for foreign table \"%s\" was dropped",
					   get_rel_name(relation)));
	attnums = names ? named_columns(relation, names) : all_columns(foreign);
	require_select(relation, attnums);
	if (condition)
	{
		range = by_slice_argument(relation, condition);
		attnums = list_append_unique_int(attnums, range.attnum);
		require_select(relation, attnums);
		range.attnum = by_foreign_attnum(
			foreign, by_foreign_column(foreign, range.attnum)->remote_name);
		foreign = foreign->twin;
	}
	if (foreign->login.password_required && !superuser())
		by_require_password(foreign->login.has_password);
	if (foreign->config.mode == BY_CACHE_NEVER)
		refuse(foreign, BY_CAUSE_NEVER);
	if (condition && !by_finds_slices)
		refuse(foreign, BY_CAUSE_NO_SLICES);

	while (!try_load(foreign, attnums, condition ? &range : NULL))
		CHECK_FOR_INTERRUPTS();
}

Datum
by_load(PG_FUNCTION_ARGS)
{
	List *relations = by_relation_argument(fcinfo, false);
	ListCell *cell;

	PreventCommandDuringRecovery("bypass_yield.load()");
	foreach(cell, relations)
		load_table(lfirst_oid(cell),
				   PG_ARGISNULL(1) ? NULL : PG_GETARG_ARRAYTYPE_P(1), NULL);
	PG_RETURN_VOID();
}

Datum
by_load_slice(PG_FUNCTION_ARGS)
{
	List *relations = by_relation_argument(fcinfo, false);
	ListCell *cell;

	PreventCommandDuringRecovery("bypass_yield.load_slice()");
	by_require_argument(fcinfo, 1, "condition");
	foreach(cell, relations)
		load_table(lfirst_oid(cell),
				   PG_ARGISNULL(2) ? NULL : PG_GETARG_ARRAYTYPE_P(2),
				   text_to_cstring(PG_GETARG_TEXT_PP(1)));
	PG_RETURN_VOID();
}
