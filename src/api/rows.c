/*-------------------------------------------------------------------------
 *
 * rows.c
 *	  What the functions behind the views share.
 *
 *-------------------------------------------------------------------------
 */
#include "postgres.h"

#include <math.h>

#include "access/htup_details.h"
#include "catalog/pg_authid.h"
#include "catalog/pg_user_mapping.h"
#include "foreign/foreign.h"
#include "funcapi.h"
#include "miscadmin.h"
#include "utils/acl.h"
#include "utils/builtins.h"
#include "utils/lsyscache.h"
#include "utils/memutils.h"
#include "utils/syscache.h"
#include "utils/timestamp.h"

#include "api/rows.h"
#include "config/foreign.h"

/*
 * Until by_rows_end(), the current memory context is emptied after each row.
 */
void
by_rows_begin(ByRows *rows, FunctionCallInfo fcinfo)
{
	HASHCTL control = {.keysize = sizeof(ByTableKey),
					   .entrysize = sizeof(BySubject),
					   .hcxt = CurrentMemoryContext};

	InitMaterializedSRF(fcinfo, 0);
	*rows = (ByRows){
		.result = (ReturnSetInfo *) fcinfo->resultinfo,
		.sees_all = has_privs_of_role(GetUserId(), ROLE_PG_READ_ALL_STATS)};
	rows->subjects = hash_create("bypass_yield subjects", 64, &control,
								 HASH_ELEM | HASH_BLOBS | HASH_CONTEXT);
	rows->row_context = AllocSetContextCreate(
		CurrentMemoryContext, "bypass_yield row", ALLOCSET_DEFAULT_SIZES);
	rows->caller = MemoryContextSwitchTo(rows->row_context);
}

static bool
may_read(Oid relation)
{
	bool is_missing = false;

	if (pg_class_aclcheck_ext(relation, GetUserId(), ACL_SELECT,
							  &is_missing) == ACLCHECK_OK)
		return true;
	return !is_missing &&
		   pg_attribute_aclcheck_all(relation, GetUserId(), ACL_SELECT,
									 ACLMASK_ANY) == ACLCHECK_OK;
}

/*
 * A PUBLIC mapping is the identity of all who fall back on it, for the tables
 * that they may read.
 */
static void
identify(BySubject *subject)
{
	HeapTuple tuple = SearchSysCache1(USERMAPPINGOID,
									  ObjectIdGetDatum(subject->key.mapping));
	const ForeignServer *server;
	Oid user;

	if (!HeapTupleIsValid(tuple))
		return;
	user = ((Form_pg_user_mapping) GETSTRUCT(tuple))->umuser;
	server = GetForeignServerExtended(
		((Form_pg_user_mapping) GETSTRUCT(tuple))->umserver, FSV_MISSING_OK);
	ReleaseSysCache(tuple);
	if (server == NULL)
		return;

	subject->server = server->servername;
	subject->identity =
		OidIsValid(user) ? GetUserNameFromId(user, true) : "public";
	if (OidIsValid(user))
		subject->is_visible |= has_privs_of_role(GetUserId(), user);
	else
		subject->is_visible |= by_mapping_for(GetUserId(), server->serverid) ==
								   subject->key.mapping &&
							   may_read(subject->key.relation);
}

const BySubject *
by_rows_subject(ByRows *rows, const ByTableKey *key)
{
	bool found;
	BySubject *subject = hash_search(rows->subjects, key, HASH_ENTER, &found);
	const char *name;

	CHECK_FOR_INTERRUPTS();
	if (found)
		return subject;

	MemoryContextSwitchTo(rows->caller);
	*subject = (BySubject){*key, rows->sees_all};
	name = get_rel_name(key->relation);
	if (name)
		subject->qualified_name = quote_qualified_identifier(
			get_namespace_name(get_rel_namespace(key->relation)), name);
	identify(subject);
	MemoryContextSwitchTo(rows->row_context);
	return subject;
}

void
by_rows_add(ByRows *rows, Datum value, bool isnull)
{
	rows->values[rows->nvalues] = value;
	rows->nulls[rows->nvalues++] = isnull;
}

void
by_rows_int64(ByRows *rows, int64 value)
{
	by_rows_add(rows, Int64GetDatum(value), false);
}

/* NaN, a null pointer and the time zero all stand for NULL. */
void
by_rows_float(ByRows *rows, double value)
{
	by_rows_add(rows, Float8GetDatum(value), isnan(value));
}

void
by_rows_text(ByRows *rows, const char *value)
{
	by_rows_add(rows, value ? CStringGetTextDatum(value) : 0, value == NULL);
}

void
by_rows_name(ByRows *rows, const char *value)
{
	by_rows_add(
		rows, value ? DirectFunctionCall1(namein, CStringGetDatum(value)) : 0,
		value == NULL);
}

void
by_rows_time(ByRows *rows, TimestampTz value)
{
	by_rows_add(rows, TimestampTzGetDatum(value), value == 0);
}

/*
 * The bounds of a slice come from queries, perhaps of other roles, and are
 * shown only to those who may read all values of its key.
 */
char *
by_rows_slice_text(const ByRows *rows, Oid relation, const ByRange *range)
{
	const char *key = get_attname(relation, range->attnum, true);
	bool is_missing = false;

	if (key == NULL)
		return "(dropped key)";
	if (!rows->sees_all &&
		((pg_class_aclcheck_ext(relation, GetUserId(), ACL_SELECT,
								&is_missing) != ACLCHECK_OK &&
		  pg_attribute_aclcheck_ext(relation, range->attnum, GetUserId(),
									ACL_SELECT, &is_missing) != ACLCHECK_OK)))
		return psprintf("(some values of %s)", quote_identifier(key));
	return by_range_text(range, quote_identifier(key));
}

/* An older script may declare fewer columns than we have values. */
void
by_rows_emit(ByRows *rows)
{
	if (rows->nvalues < rows->result->setDesc->natts)
		elog(ERROR,
			 "the bypass_yield library is older than its SQL definitions");
	tuplestore_putvalues(rows->result->setResult, rows->result->setDesc,
						 rows->values, rows->nulls);
	rows->nvalues = 0;
	MemoryContextReset(rows->row_context);
}

void
by_rows_end(ByRows *rows)
{
	MemoryContextSwitchTo(rows->caller);
}
