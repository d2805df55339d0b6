/*-------------------------------------------------------------------------
 *
 * agreement.c
 *	  Finds out which types and extensions the remote has as we do.
 *
 * A column whose declared type the remote is shown to share is stored as that
 * type, if the type is inert.  Otherwise it stays text, which a hit converts
 * as its own user.  Any other type that is not built in is only handed on.
 *
 *-------------------------------------------------------------------------
 */
#include "postgres.h"

#include "access/htup_details.h"
#include "catalog/pg_collation.h"
#include "catalog/pg_type.h"
#include "common/hashfn.h"
#include "utils/builtins.h"
#include "utils/lsyscache.h"
#include "utils/syscache.h"

#include "config/local_types.h"
#include "remote/agreement.h"
#include "remote/claims.h"

/*
 * Sets whether each of the ByClaims holds.  One that makes no sense to the
 * remote fails the statement, and the others are then asked singly.
 */
static void
test_claims(ByConnection *connection, List *all_claims, bool *holds)
{
	const PGresult *result;
	StringInfoData sql;
	ListCell *cell;

	if (all_claims == NIL)
		return;
	initStringInfo(&sql);
	foreach(cell, all_claims)
		appendStringInfo(&sql, "%s(%s='%lld')",
						 foreach_current_index(cell) > 0 ? "," : "VALUES",
						 by_claims_sql(lfirst(cell)),
						 (long long) by_claims_answer(lfirst(cell)));
	result = by_connection_attempt(connection, sql.data);
	by_connection_expect(connection,
						 result == NULL ||
							 (PQntuples(result) == list_length(all_claims) &&
							  PQnfields(result) == 1));

	for (int i = 0; i < list_length(all_claims); i++)
	{
		holds[i] = result && PQgetvalue(result, i, 0)[0] == 't';
		if (result == NULL && list_length(all_claims) > 1)
			test_claims(connection, list_make1(list_nth(all_claims, i)),
						&holds[i]);
	}
}

static ByClaims *
make_claims(const ByForeignTable *foreign)
{
	ByClaims *claims = palloc(sizeof(ByClaims));

	*claims = (ByClaims){foreign->extensions};
	return claims;
}

static ByExtensionSet
shared_extensions(ByConnection *connection, const ByForeignTable *foreign)
{
	int count = list_length(foreign->extensions);
	bool *holds = palloc(count * sizeof(bool));
	ByExtensionSet shared = 0;
	List *all_claims = NIL;

	for (int i = 0; i < count; i++)
	{
		all_claims = lappend(all_claims, make_claims(foreign));
		by_claim_extensions(llast(all_claims), (ByExtensionSet) 1 << i);
	}
	test_claims(connection, all_claims, holds);
	for (int i = 0; i < count; i++)
		shared |= (ByExtensionSet) holds[i] << i;
	return shared;
}

static Oid
declared_type(const ByDescription *description, const ByRemoteColumn *column)
{
	return by_foreign_column(description->foreign, column->attnum)->type;
}

/* InvalidOid if the type has just been dropped. */
static Oid
base_type(Oid type)
{
	return get_typisdefined(type) ? getBaseType(type) : InvalidOid;
}

/* Text is kept in the default collation, whatever it stands for. */
static bool
may_be_shared(const ByDescription *description, const ByRemoteColumn *column)
{
	Oid type = declared_type(description, column);
	Oid base = base_type(type);

	if (by_is_built_in(type) || column->fidelity.use == BY_USE_NONE)
		return false;
	if (by_is_built_in(base))
		return column->type.class == BY_TYPE_NATIVE;
	return !column->type.is_built_in &&
		   (by_type_is_inert(base, description->foreign->extensions,
							 description->traits.extensions) ||
			!OidIsValid(column->remote_collation) ||
			column->remote_collation == DEFAULT_COLLATION_OID);
}

/* The text of PostGIS's types is their binary form in hexadecimal. */
static void
choose_packing(ByRemoteType *type)
{
	HeapTuple tuple =
		SearchSysCacheCopy1(TYPEOID, ObjectIdGetDatum(type->local_type));
	Oid send = tuple ? ((Form_pg_type) GETSTRUCT(tuple))->typsend : InvalidOid;
	const char *name = get_func_name(send);

	if (name == NULL || (strcmp(name, "geometry_send") != 0 &&
						 strcmp(name, "geography_send") != 0))
		return;
	type->packing = BY_PACK_BYTES;
	type->send_function = quote_qualified_identifier(
		get_namespace_name(get_func_namespace(send)), name);
}

static void
share(const ByDescription *description, ByRemoteColumn *column,
	  const ByClaims *claims)
{
	const ByForeignTable *foreign = description->foreign;
	Oid base = base_type(declared_type(description, column));

	column->fidelity.declaration =
		by_foreign_column(foreign, column->attnum)->declaration;
	if (by_is_built_in(base) ||
		!by_type_is_inert(base, foreign->extensions,
						  description->traits.extensions))
		return;

	column->type.class = BY_TYPE_NATIVE;
	column->type.local_type = base;
	column->type.disk_width = get_typlen(base);
	column->type.holds_text = claims->holds_text || claims->extensions != 0;
	column->type.needs_default_collation = claims->holds_text;
	choose_packing(&column->type);

	/* An enum's values are OIDs, whose labels may have been changed. */
	column->definition =
		hash_combine64(column->definition, column->fidelity.declaration);
}

static void
share_columns(ByConnection *connection, ByDescription *description)
{
	bool *holds = palloc(description->ncolumns * sizeof(bool));
	List *all_claims = NIL;
	List *columns = NIL;

	for (int i = 0; i < description->ncolumns; i++)
	{
		ByRemoteColumn *column = &description->columns[i];
		ByClaims *claims;

		if (!may_be_shared(description, column))
			continue;
		claims = make_claims(description->foreign);
		by_claim_column(claims, declared_type(description, column),
						psprintf("(NULL::%s).%s",
								 description->foreign->remote_name,
								 quote_identifier(column->name)));
		if (claims->is_unprovable)
			continue;
		if (claims->questions == NIL)
			share(description, column, claims);
		else
		{
			column->has_claims = true;
			all_claims = lappend(all_claims, claims);
			columns = lappend(columns, column);
		}
	}

	test_claims(connection, all_claims, holds);
	for (int i = 0; i < list_length(columns); i++)
	{
		if (holds[i])
			share(description, list_nth(columns, i), list_nth(all_claims, i));
	}
}

static void
keep_as_text(ByRemoteColumn *column)
{
	by_limit_use(column, column->type.is_row ? BY_USE_OUTPUT : BY_USE_PRESENCE,
				 BY_CAUSE_FOREIGN_TYPE);
	column->typmod = -1;
	column->remote_collation = InvalidOid;
	column->fidelity.collation = DEFAULT_COLLATION_OID;
}

/* Settles the type that each column is stored as. */
void
by_describe_agreement(ByConnection *connection, ByDescription *description)
{
	description->traits.listed = description->foreign->listed;
	description->traits.extensions =
		shared_extensions(connection, description->foreign);
	share_columns(connection, description);
	for (int i = 0; i < description->ncolumns; i++)
	{
		ByRemoteColumn *column = &description->columns[i];

		if (column->fidelity.use != BY_USE_NONE &&
			column->type.class == BY_TYPE_OPAQUE)
			keep_as_text(column);
	}
}
