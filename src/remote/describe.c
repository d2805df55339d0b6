/*-------------------------------------------------------------------------
 *
 * describe.c
 *	  What the remote catalogs say of a table.
 *
 *-------------------------------------------------------------------------
 */
#include "postgres.h"

#include "catalog/pg_class.h"
#include "catalog/pg_collation.h"
#include "common/hashfn.h"
#include "utils/builtins.h"
#include "utils/pg_locale.h"
#include "utils/timestamp.h"

#include "remote/describe.h"
#include "remote/fingerprint.h"
#include "remote/session.h"
#include "remote/text.h"

#define OLDEST_REMOTE_VERSION 150000
#define DESCRIBE_ATTEMPTS 3

/*
 * A slow remote disk, for time-outs on statements that read the whole table.
 */
#define SLOWEST_BLOCKS_PER_MS 2

enum
{
	TABLE_KIND,
	TABLE_ROW_SECURITY,
	TABLE_MEMBERS,
	TABLE_MAX_BLOCKS,
	TABLE_TOTAL_BLOCKS,
	TABLE_HAS_FOREIGN_MEMBER,
	TABLE_IS_USER_HEAP,
	TABLE_IS_LOGGED,
	TABLE_WAS_REWRITTEN,
	TABLE_IS_READABLE,
	TABLE_BYTEA_OUTPUT,
	TABLE_LC_MONETARY,
	TABLE_DATESTYLE,
	TABLE_SNAPSHOT,
	TABLE_COLUMNS_HASH,
	TABLE_NFIELDS
};

/* Starts a read-only transaction, with the table locked against DDL. */
void
by_remote_begin(ByConnection *connection, const ByForeignTable *foreign)
{
	StringInfoData sql;

	initStringInfo(&sql);
	appendStringInfoString(&sql,
						   "BEGIN ISOLATION LEVEL REPEATABLE READ READ ONLY;");
	by_session_append_settings(&sql);
	appendStringInfo(
		&sql,
		"SET LOCAL jit=off;SET LOCAL max_parallel_workers_per_gather=0;SELECT FROM %s LIMIT 0",
		foreign->remote_name);
	by_connection_command(connection, sql.data);
}

void
by_remote_end(ByConnection *connection)
{
	connection->patience_ms = 0;
	by_connection_command(connection, "COMMIT");
}

static bool
is_true(const PGresult *result, int field)
{
	return PQgetvalue(result, 0, field)[0] == 't';
}

static int64
integer_at(const PGresult *result, int field)
{
	return strtoi64(PQgetvalue(result, 0, field), NULL, 10);
}

static const PGresult *
query_one_row(ByConnection *connection, const char *sql, int nfields)
{
	const PGresult *result = by_connection_query(connection, sql, false);

	by_connection_expect(connection, PQntuples(result) == 1 &&
										 PQnfields(result) == nfields);
	return result;
}

static char *
table_sql(const ByForeignTable *foreign)
{
	StringInfoData sql;

	initStringInfo(&sql);
	appendStringInfo(
		&sql,
		"WITH RECURSIVE m(o,top) AS (SELECT %s::oid,true UNION SELECT inhrelid,false FROM pg_inherits,m WHERE inhparent=o)"
		" SELECT min(relkind::text)FILTER(WHERE top),bool_or(top AND relrowsecurity),array_agg(o),max(b),sum(b),"
		"bool_or(relkind IN('f','S')),bool_and(relkind<>'v' AND relam IN(0,2) AND o>16383),bool_and(relpersistence='p'),"
		"bool_or(relfilenode<>0 AND relfilenode<>pg_relation_filenode(o)),bool_or(top AND has_table_privilege(o,'SELECT')),"
		"current_setting('bytea_output'),current_setting('lc_monetary'),current_setting('DateStyle'),",
		by_sql_regclass(foreign));
	by_sql_snapshot(&sql);
	appendStringInfoChar(&sql, ',');
	by_sql_columns_hash(&sql, foreign);
	appendStringInfoString(
		&sql,
		" FROM m JOIN pg_class c ON c.oid=o,LATERAL(SELECT pg_relation_size(o)/current_setting('block_size')::int) b(b)");
	return sql.data;
}

/*
 * postgres_fdw leaves these as the remote has them.  The order of date fields
 * matters, since it writes an aggregate's constants in the local style.
 */
static void
read_settings(ByTraits *traits, const PGresult *result)
{
	const char *locale = PQgetvalue(result, 0, TABLE_LC_MONETARY);
	const char *datestyle = PQgetvalue(result, 0, TABLE_DATESTYLE);

	traits->escapes_bytea =
		strcmp(PQgetvalue(result, 0, TABLE_BYTEA_OUTPUT), "escape") == 0;
	if (strcmp(datestyle, "ISO, DMY") != 0 &&
		strcmp(datestyle, "ISO, YMD") != 0)
		datestyle = "ISO, MDY";
	strlcpy(traits->datestyle, datestyle, sizeof(traits->datestyle));
	if (strlen(locale) < NAMEDATALEN &&
		check_locale(LC_MONETARY, locale, NULL))
		namestrcpy(&traits->lc_monetary, locale);
}

/*
 * False if the table was replaced or rewritten while we waited for its lock.
 * Our snapshot would then see it empty, which it never was.
 */
static bool
describe_table(ByConnection *connection, ByDescription *description)
{
	const PGresult *result = query_one_row(
		connection, table_sql(description->foreign), TABLE_NFIELDS);
	const char *members = PQgetvalue(result, 0, TABLE_MEMBERS);
	ByTraits *traits = &description->traits;

	if (PQgetisnull(result, 0, TABLE_KIND) ||
		is_true(result, TABLE_WAS_REWRITTEN))
		return false;

	description->is_view =
		PQgetvalue(result, 0, TABLE_KIND)[0] == RELKIND_VIEW;
	if (strchr(members, ',') ||
		PQgetvalue(result, 0, TABLE_KIND)[0] == RELKIND_PARTITIONED_TABLE)
		description->members = quote_literal_cstr(members);
	description->max_blocks = integer_at(result, TABLE_MAX_BLOCKS);
	description->total_blocks = integer_at(result, TABLE_TOTAL_BLOCKS);
	description->fingerprint.snapshot = integer_at(result, TABLE_SNAPSHOT);
	description->fingerprint.columns = integer_at(result, TABLE_COLUMNS_HASH);
	if (is_true(result, TABLE_HAS_FOREIGN_MEMBER))
		description->refusal = BY_CAUSE_RELATION_KIND;

	/*
	 * System catalogs are updated in place, and a crash empties an unlogged
	 * table.
	 */
	traits->fully_readable = is_true(result, TABLE_IS_READABLE);
	traits->chunked =
		traits->fully_readable && is_true(result, TABLE_IS_USER_HEAP);
	traits->computed =
		description->is_view || is_true(result, TABLE_ROW_SECURITY);
	traits->transactional = !traits->computed &&
							is_true(result, TABLE_IS_USER_HEAP) &&
							is_true(result, TABLE_IS_LOGGED);
	read_settings(traits, result);
	return true;
}

static void
begin_and_describe_table(ByConnection *connection, ByDescription *description)
{
	for (int attempt = 1;; attempt++)
	{
		description->begun_at = GetCurrentTimestamp();
		by_remote_begin(connection, description->foreign);
		description->described_at = GetCurrentTimestamp();
		if (describe_table(connection, description))
			break;
		if (attempt == DESCRIBE_ATTEMPTS)
			ereport(ERROR, errcode(ERRCODE_T_R_SERIALIZATION_FAILURE),
					errmsg("remote table %s is being rewritten",
						   description->foreign->remote_name));
		by_remote_end(connection);
	}
	connection->patience_ms =
		description->total_blocks / SLOWEST_BLOCKS_PER_MS;
}

static ByCause
vet_definition(ByConnection *connection, const ByForeignTable *foreign)
{
	StringInfoData sql;
	const PGresult *result;

	initStringInfo(&sql);
	appendStringInfoString(&sql, "SELECT ");
	by_sql_uncacheable(&sql, foreign);
	result = query_one_row(connection, sql.data, 1);
	if (PQgetisnull(result, 0, 0))
		return BY_CAUSE_NONE;
	return PQgetvalue(result, 0, 0)[0] == 'k' ? BY_CAUSE_RELATION_KIND
											  : BY_CAUSE_VOLATILE;
}

/* An array of the table and its members, or of the tables behind a view. */
static const char *
indexed_tables_sql(const ByDescription *description)
{
	const char *relation = by_sql_regclass(description->foreign);

	if (description->is_view)
		return psprintf(
			"ARRAY(WITH RECURSIVE v(o) AS (SELECT %s::oid UNION SELECT refobjid FROM v,pg_rewrite w,pg_depend"
			" WHERE ev_class=o AND classid=w.tableoid AND objid=w.oid AND refclassid='pg_class'::regclass)TABLE v)",
			relation);
	return description->members ? description->members
								: psprintf("ARRAY[%s]", relation);
}

/*
 * A row of numbers for each column, or NULL.  The lowest OID under a domain is
 * its base type's.
 */
static char *
columns_sql(const ByDescription *description)
{
	StringInfoData sql;

	initStringInfo(&sql);
	appendStringInfo(
		&sql,
		"SELECT (SELECT concat_ws(' ',has_column_privilege(attrelid,attnum,'SELECT')::int,"
		"(n IN(SELECT attname FROM pg_index,pg_attribute WHERE indrelid=ANY(%s) AND attrelid=indrelid AND attnum=indkey[0]))::int,",
		indexed_tables_sql(description));
	appendStringInfoString(
		&sql,
		"attnotnull::int,attcollation,"
		"(WITH RECURSIVE d(t,m) AS (SELECT atttypid,atttypmod UNION SELECT typbasetype,typtypmod FROM pg_type,d WHERE oid=t AND typtype='d')"
		" SELECT t||' '||m FROM d ORDER BY t LIMIT 1),attnum) FROM pg_attribute WHERE attname=n AND attnum>0 AND attrelid=");
	appendStringInfo(&sql, "%s) FROM unnest(ARRAY[",
					 by_sql_regclass(description->foreign));
	for (int i = 0; i < description->ncolumns; i++)
		appendStringInfo(&sql, "%s%s", i > 0 ? "," : "",
						 quote_literal_cstr(description->columns[i].name));
	appendStringInfoString(&sql,
						   "]::name[]) WITH ORDINALITY u(n,i) ORDER BY i");
	return sql.data;
}

static void
parse_column(ByRemoteColumn *column, const ByDescription *description,
			 char *numbers)
{
	bool readable;
	bool not_null;

	column->fidelity.use = BY_USE_ANY;
	if (numbers[0] == '\0')
	{
		by_limit_use(column, BY_USE_NONE, BY_CAUSE_NO_COLUMN);
		return;
	}
	readable = strtol(numbers, &numbers, 10) != 0;
	column->indexed = strtol(numbers, &numbers, 10) != 0;
	not_null = strtol(numbers, &numbers, 10) != 0;
	column->definition = hash_bytes_extended((unsigned char *) numbers,
											 (int) strlen(numbers), 0);
	column->remote_collation = (Oid) strtoul(numbers, &numbers, 10);
	column->type =
		by_remote_type((Oid) strtoul(numbers, &numbers, 10),
					   NameStr(description->traits.lc_monetary)[0] != '\0');
	column->definition =
		hash_combine64(column->definition, column->type.local_type);
	column->typmod = (int32) strtol(numbers, &numbers, 10);

	/* A child need not have its parent's constraint. */
	column->nullable = !not_null || description->members != NULL;

	if (!readable)
		by_limit_use(column, BY_USE_NONE, BY_CAUSE_NO_PRIVILEGE);
	else if (column->type.class == BY_TYPE_CATALOG)
		by_limit_use(column, BY_USE_NONE, BY_CAUSE_CATALOG_TYPE);
	else if (column->type.class == BY_TYPE_OPAQUE)
	{
		by_limit_use(column,
					 column->type.may_be_row ? BY_USE_OUTPUT : BY_USE_PRESENCE,
					 BY_CAUSE_FOREIGN_TYPE);
		column->typmod = -1;
		column->remote_collation = InvalidOid;
		column->fidelity.collation = DEFAULT_COLLATION_OID;
	}
}

static void
describe_columns(ByConnection *connection, ByDescription *description)
{
	const PGresult *result =
		by_connection_query(connection, columns_sql(description), false);

	by_connection_expect(connection,
						 PQntuples(result) == description->ncolumns &&
							 PQnfields(result) == 1);
	for (int i = 0; i < description->ncolumns; i++)
		parse_column(&description->columns[i], description,
					 PQgetvalue(result, i, 0));
}

/*
 * The text of an opaque value can change with its type, so that is part of the
 * definition.
 */
static void
describe_opaque_types(ByConnection *connection, ByDescription *description)
{
	for (int i = 0; i < description->ncolumns; i++)
	{
		ByRemoteColumn *column = &description->columns[i];

		if (column->type.class != BY_TYPE_OPAQUE)
			continue;
		if (description->fingerprint.types == 0)
		{
			StringInfoData sql;

			initStringInfo(&sql);
			appendStringInfoString(&sql, "SELECT ");
			by_sql_types_hash(&sql);
			description->fingerprint.types =
				integer_at(query_one_row(connection, sql.data, 1), 0);
		}
		column->definition =
			hash_combine64(column->definition, description->fingerprint.types);
	}
}

/*
 * Begins a remote transaction, and describes the table and the given columns
 * as of its snapshot.  Needs a local transaction.
 */
ByDescription *
by_remote_describe(ByConnection *connection, const ByForeignTable *foreign,
				   List *attnums)
{
	ByDescription *description = palloc0(sizeof(ByDescription));

	description->foreign = foreign;
	if (PQserverVersion(connection->conn) < OLDEST_REMOTE_VERSION)
	{
		description->refusal = BY_CAUSE_OLD_SERVER;
		return description;
	}

	begin_and_describe_table(connection, description);
	if (description->refusal == BY_CAUSE_NONE && description->traits.computed)
		description->refusal = vet_definition(connection, foreign);
	if (description->refusal != BY_CAUSE_NONE)
		return description;

	description->ncolumns = list_length(attnums);
	description->columns =
		palloc0(description->ncolumns * sizeof(ByRemoteColumn));
	for (int i = 0; i < description->ncolumns; i++)
	{
		description->columns[i].attnum = (AttrNumber) list_nth_int(attnums, i);
		description->columns[i].name =
			by_foreign_column(foreign, description->columns[i].attnum)
				->remote_name;
	}
	if (description->ncolumns > 0)
		describe_columns(connection, description);
	by_describe_text(connection, description);
	describe_opaque_types(connection, description);
	return description;
}

/* The definitions of the indexes that a copy may want, from USING on. */
List *
by_remote_indexes(ByConnection *connection, const ByDescription *description)
{
	const PGresult *result;
	List *definitions = NIL;

	result = by_connection_query(
		connection,
		psprintf(
			"SELECT DISTINCT substring(pg_get_indexdef(indexrelid) FROM ' (USING [a-z]+ [(].*)') FROM pg_index WHERE indisvalid AND indrelid=ANY(%s) ORDER BY 1",
			indexed_tables_sql(description)),
		false);
	by_connection_expect(connection, PQnfields(result) == 1);
	for (int row = 0; row < PQntuples(result); row++)
		definitions =
			lappend(definitions, pstrdup(PQgetvalue(result, row, 0)));
	return definitions;
}
