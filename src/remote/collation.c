/*-------------------------------------------------------------------------
 *
 * collation.c
 *	  Finds the local equals of remote collations.
 *
 * Names mean nothing.  Two collations are equal if they have the same
 * provider, locale and rules, and their libraries report the same version.
 * One query describes the collations of both sides.
 *
 *-------------------------------------------------------------------------
 */
#include "postgres.h"

#include "catalog/pg_collation.h"
#include "catalog/pg_type.h"
#include "executor/spi.h"
#include "utils/builtins.h"

#include "compat.h"
#include "remote/collation.h"

#define NFIELDS 4

/* The provider, then LC_COLLATE, then LC_CTYPE. */
#define BYTEWISE_PREFIX "c c "
#define C_RECIPE BYTEWISE_PREFIX "c"

/* The database's default appears under the default collation's OID. */
static char *
collations_sql(int server_version, const char *condition)
{
	ByCollationSql catalog = by_collation_sql(server_version);

	return psprintf(
		"SELECT o,d,r,CASE o WHEN 100 THEN %s ELSE pg_collation_actual_version(o) END v FROM"
		" (SELECT o,b,c,d,CASE p WHEN 'c' THEN replace(translate(lower(concat('c ',c,' ',t)),'-',''),'posix','c')"
		" ELSE concat_ws(' ',p,d,replace(l,'_','-'),u) END r FROM"
		" (SELECT oid,0::oid,collprovider,collisdeterministic,collcollate,collctype,%s FROM pg_collation"
		" WHERE oid<>100 AND collencoding IN(-1,pg_char_to_encoding(getdatabaseencoding()))"
		" UNION ALL SELECT 100,oid,%s,true,datcollate,datctype,%s FROM pg_database WHERE datname=current_database())"
		" c(o,b,p,d,c,t,l,u)) c WHERE %s",
		catalog.database_version, catalog.collation_locale,
		catalog.database_provider, catalog.database_locale, condition);
}

/*
 * The oldest local collation that meets the condition and follows the recipe.
 */
static Oid
find_local(const char *condition, const char *recipe, const char *version)
{
	char *sql = psprintf(
		"SELECT o FROM (%s AND r=$1 OFFSET 0) c WHERE coalesce(v,'')=$2 ORDER BY o LIMIT 1",
		collations_sql(PG_VERSION_NUM, condition));
	Oid types[] = {TEXTOID, TEXTOID};
	Datum values[] = {CStringGetTextDatum(recipe),
					  CStringGetTextDatum(version)};
	Oid collation = InvalidOid;
	bool isnull;

	SPI_connect();
	if (SPI_execute_with_args(sql, lengthof(values), types, values, NULL,
							  false, 0) != SPI_OK_SELECT)
		elog(ERROR, "could not read the local collations");
	if (SPI_processed > 0)
		collation = DatumGetObjectId(SPI_getbinval(
			SPI_tuptable->vals[0], SPI_tuptable->tupdesc, 1, &isnull));
	SPI_finish();
	return collation;
}

/*
 * Two collations that clash in a remote expression should clash here too, so
 * C and POSIX stand for themselves.
 */
static void
match(ByCollationMatch *collation, const char *recipe, const char *version)
{
	collation->bytewise =
		strncmp(recipe, BYTEWISE_PREFIX, strlen(BYTEWISE_PREFIX)) == 0;
	if (collation->remote == DEFAULT_COLLATION_OID)
		collation->local = find_local("o=100", recipe, version);
	if (OidIsValid(collation->local))
		return;

	if (strcmp(recipe, C_RECIPE) != 0)
		collation->local = find_local("o<>100", recipe, version);
	else if (collation->remote == BY_POSIX_COLLATION_OID)
		collation->local = BY_POSIX_COLLATION_OID;
	else
		collation->local = C_COLLATION_OID;
}

/* The result always covers the default collation. */
char *
by_collations_sql(List *remote_collations, int server_version)
{
	StringInfoData condition;
	ListCell *cell;

	initStringInfo(&condition);
	appendStringInfoString(&condition, "o IN(100");
	foreach(cell, remote_collations)
		appendStringInfo(&condition, ",%u", lfirst_oid(cell));
	appendStringInfoChar(&condition, ')');
	return collations_sql(server_version, condition.data);
}

List *
by_collations_read(const PGresult *result, int server_version)
{
	List *matches = NIL;

	for (int row = 0; PQnfields(result) == NFIELDS && row < PQntuples(result);
		 row++)
	{
		ByCollationMatch *collation = palloc0(sizeof(ByCollationMatch));

		collation->remote = atooid(PQgetvalue(result, row, 0));
		collation->deterministic = PQgetvalue(result, row, 1)[0] == 't';
		collation->searches_alike =
			collation->deterministic ||
			by_nondeterministic_works_alike(server_version);
		match(collation, PQgetvalue(result, row, 2),
			  PQgetvalue(result, row, 3));
		matches = lappend(matches, collation);
	}
	return matches;
}

/*
 * A collation that the remote did not describe is taken to be the worst kind.
 */
const ByCollationMatch *
by_collation_find(List *matches, Oid remote)
{
	static const ByCollationMatch unknown = {0};
	ListCell *cell;

	foreach(cell, matches)
	{
		const ByCollationMatch *collation = lfirst(cell);

		if (collation->remote == remote)
			return collation;
	}
	return &unknown;
}
