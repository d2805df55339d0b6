/*-------------------------------------------------------------------------
 *
 * load.c
 *	  bypass_yield.load()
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
#include "storage/ipc.h"
#include "utils/array.h"
#include "utils/lsyscache.h"

#include "accounts/room.h"
#include "api/arguments.h"
#include "compat.h"
#include "remote/connection.h"
#include "shmem/queue.h"
#include "shmem/registry.h"

PG_FUNCTION_INFO_V1(by_load);

typedef struct Request
{
	ByTableKey key;
	uint64 serial;
	uint64 number;
	List *attnums;
	bool is_served;
	bool is_blameless; /* it failed along with another caller's column */
	int sqlstate;	   /* zero if it was called off */
	char error[BY_ERROR_LENGTH];
} Request;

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
	ByReason reason = {cause, foreign->relation};

	ereport(ERROR, errcode(by_cause_sqlstate(cause)),
			errmsg_internal("%s", by_reason_text(&reason)));
}

static ByTable *
track_table(const ByForeignTable *foreign)
{
	ByTableKey key = by_table_key(foreign);
	ByTable *table = by_table_find(&key);
	bool whole =
		by_config_granularity(&foreign->config) == BY_GRANULARITY_TABLE;

	/* To pruning, this is a request like a scan. */
	by_shared->requests++;
	if (table && !by_table_matches(table, foreign))
	{
		by_budget_evict(table, BY_CAUSE_REDEFINED);
		by_table_forget(table);
	}
	table = by_table_track(foreign, true);
	if (table && table->whole != whole && table->waiters == 0 &&
		(whole || !OidIsValid(table->copy.relation)))
		by_budget_set_whole(table, whole);
	return table;
}

/* False if there is no room to track the columns.  Needs the lock. */
static bool
submit(Request *request, const ByForeignTable *foreign, List *attnums)
{
	ByTable *table = track_table(foreign);
	List *columns = NIL;
	ListCell *cell;

	if (table == NULL)
		return false;
	foreach(cell, attnums)
	{
		AttrNumber attnum = by_foreign_attnum(
			foreign, by_foreign_column(foreign, (AttrNumber) lfirst_int(cell))
						 ->remote_name);
		ByColumn *column = by_column_track(table, foreign, attnum, true);

		if (column == NULL)
			return false;
		columns = lappend(columns, column);
	}
	*request = (Request){table->key, table->serial, ++table->requests_made};
	foreach(cell, columns)
	{
		ByColumn *column = lfirst(cell);

		column->requested = true;
		request->attnums = lappend_int(request->attnums, column->key.attnum);
	}
	table->user = GetUserId();
	table->waiters++;
	by_queue_work(table, BY_WORK_REQUEST);
	return true;
}

static ByTable *
table_of(const Request *request)
{
	ByTable *table = by_table_find(&request->key);

	return table && table->serial == request->serial ? table : NULL;
}

static bool
is_settled(void *arg)
{
	Request *request = arg;
	const ByTable *table = table_of(request);

	if (table == NULL)
		return true;
	request->is_served = table->requests_served >= request->number;
	if (!request->is_served && table->requests_failed >= request->number &&
		table->request_has_error)
	{
		request->is_blameless =
			table->failed_attnum != InvalidAttrNumber &&
			!list_member_int(request->attnums, table->failed_attnum);
		request->sqlstate = table->last_sqlstate;
		strlcpy(request->error, table->last_error, sizeof(request->error));
	}
	return request->is_served || table->requests_failed >= request->number;
}

/* The last caller to give up takes the load and its reservation away. */
static void
stop_waiting(int code, Datum arg)
{
	Request *request = (Request *) DatumGetPointer(arg);
	ByTable *table;

	by_lock(LW_EXCLUSIVE);
	table = table_of(request);
	if (table && --table->waiters == 0 &&
		table->requests_made >
			Max(table->requests_served, table->requests_failed))
		by_queue_abandon(table);
	by_unlock();
}

/* False if the request is worth making again. */
static bool
await(Request *request, Oid relation)
{
	PG_ENSURE_ERROR_CLEANUP(stop_waiting, PointerGetDatum(request));
	{
		by_queue_wait(is_settled, request);
	}
	PG_END_ENSURE_ERROR_CLEANUP(stop_waiting, PointerGetDatum(request));
	stop_waiting(0, PointerGetDatum(request));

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
try_load(const ByForeignTable *foreign, List *attnums)
{
	Request request = {0};
	bool has_room;
	bool is_submitted;

	by_lock(LW_EXCLUSIVE);
	by_budget_follow_settings();
	has_room = by_shared->capacity_bytes > 0;
	is_submitted = has_room && submit(&request, foreign, attnums);
	by_unlock();

	if (!has_room)
		ereport(ERROR, errcode(ERRCODE_CONFIGURATION_LIMIT_EXCEEDED),
				errmsg("cannot load while bypass_yield.cache_size is 0"));
	if (!is_submitted)
		refuse(foreign, BY_CAUSE_UNTRACKED);
	return await(&request, foreign->relation);
}

static void
load_table(Oid relation, ArrayType *names)
{
	const ByForeignTable *foreign = by_foreign_table_read(
		relation, GetUserMapping(GetUserId(), by_server_of(relation))->umid);
	List *attnums;

	if (foreign == NULL)
		ereport(ERROR, errcode(ERRCODE_UNDEFINED_OBJECT),
				errmsg("the user mapping for foreign table \"%s\" was dropped",
					   get_rel_name(relation)));
	attnums = names ? named_columns(relation, names) : all_columns(foreign);
	require_select(relation, attnums);
	if (foreign->login.password_required && !superuser())
		by_require_password(foreign->login.has_password);
	if (foreign->config.mode == BY_CACHE_NEVER)
		refuse(foreign, BY_CAUSE_NEVER);

	while (!try_load(foreign, attnums))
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
				   PG_ARGISNULL(1) ? NULL : PG_GETARG_ARRAYTYPE_P(1));
	PG_RETURN_VOID();
}
