/*-------------------------------------------------------------------------
 *
 * describe.c
 *	  What the remote catalogs say of a table.
 *
 *-------------------------------------------------------------------------
 */
#include "postgres.h"

#include "catalog/pg_class.h"
#include "common/hashfn.h"
#include "utils/builtins.h"
#include "utils/guc.h"
#include "utils/pg_locale.h"
#include "utils/timestamp.h"

#include "compat.h"
#include "remote/agreement.h"
#include "remote/answers.h"
#include "remote/describe.h"
#include "remote/fingerprint.h"
#include "remote/indexes.h"
#include "remote/session.h"
#include "remote/storage.h"
#include "remote/text.h"

#define DESCRIBE_ATTEMPTS 3

/*
 * A slow remote disk, for time-outs on statements that read the whole table.
 */
#define SLOWEST_BLOCKS_PER_MS 2

enum
{
	TABLE_OID,
	TABLE_KIND,
	TABLE_ROW_SECURITY,
	TABLE_MEMBERS,
	TABLE_FILENODES,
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
	TABLE_STAMP,
	TABLE_STATEMENT_TIMEOUT,
	TABLE_IDLE_TIMEOUT,
	TABLE_WORK_MEM,
	TABLE_SNAPSHOT,
	TABLE_EPOCH,
	TABLE_XMIN,
	TABLE_XMAX,
	TABLE_NFIELDS
};

/* Starts a read-only transaction, with the table locked against DDL. */
static char *
begin_sql(const ByForeignTable *foreign)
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
	return sql.data;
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

/* Of an array. */
static List *
oids_at(const PGresult *result, int field)
{
	char *text = PQgetvalue(result, 0, field);
	List *oids = NIL;

	while (*text == '{' || *text == ',')
		oids = lappend_oid(oids, (Oid) strtoul(text + 1, &text, 10));
	return oids;
}

static const PGresult *
query_one_row(ByConnection *connection, const char *sql, int nfields)
{
	const PGresult *result = by_connection_query(connection, sql, false);

	by_connection_expect(connection, PQntuples(result) == 1 &&
										 PQnfields(result) == nfields);
	return result;
}

/*
 * The stamp is a hash of the versions of the members' rows in pg_class,
 * pg_attribute and pg_index, and of the listed extensions' versions.
 */
static char *
table_sql(const ByDescription *description)
{
	StringInfoData sql;

	initStringInfo(&sql);
	appendStringInfo(
		&sql,
		"SELECT min(t),min(relkind::text)FILTER(WHERE o=t),bool_or(o=t AND relrowsecurity)r,array_agg(o)m,array_agg(relfilenode)f,max(b),sum(b),"
		"bool_or(relkind IN('f','S'))f,bool_and(relkind<>'v'AND relam IN(0,2)AND o>16383)h,bool_and(relpersistence='p')l,"
		"bool_or(relfilenode<>0 AND relfilenode<>pg_relation_filenode(o))w,has_table_privilege(min(t),'SELECT')p,"
		"current_setting('bytea_output')s,current_setting('lc_monetary')s,current_setting('DateStyle')s,"
		"bit_xor(hashtextextended(concat(o,c.ctid,c.xmin,ARRAY(SELECT(ctid,xmin)FROM pg_attribute WHERE attrelid=o),"
		"ARRAY(SELECT(ctid,xmin)FROM pg_index WHERE indrelid=o)%s),0))v,"
		"current_setting('statement_timeout')s,current_setting('idle_in_transaction_session_timeout')s,current_setting('work_mem')s,",
		by_sql_declarations(description->foreign));
	by_sql_snapshot(&sql);
	appendStringInfo(
		&sql,
		"s,hashtextextended(concat(pg_postmaster_start_time()%s),0)e,pg_snapshot_xmin(pg_current_snapshot())x,pg_snapshot_xmax(pg_current_snapshot())x"
		" FROM CAST(%s AS oid)t,unnest(%s)o JOIN pg_class c ON oid=o,LATERAL(SELECT pg_relation_size(o)/current_setting('block_size')::int)b(b)",
		by_sql_crash_witness(description->server_version),
		by_sql_regclass(description->foreign), by_sql_members("t"));
	return sql.data;
}

static int
setting_at(ByConnection *connection, int field, int unit)
{
	int value = 0;

	by_connection_expect(connection,
						 parse_int(PQgetvalue(connection->result, 0, field),
								   &value, unit, NULL) &&
							 value >= 0);
	return value;
}

static ByRemoteLimits
read_limits(ByConnection *connection)
{
	int work_mem_kb = setting_at(connection, TABLE_WORK_MEM, GUC_UNIT_KB);

	by_connection_expect(connection, work_mem_kb > 0);
	return (ByRemoteLimits){
		setting_at(connection, TABLE_STATEMENT_TIMEOUT, GUC_UNIT_MS),
		setting_at(connection, TABLE_IDLE_TIMEOUT, GUC_UNIT_MS),
		(int64) work_mem_kb * 1024};
}

/* With the settings that the definition's hash covers. */
static uint64
read_stamp(const PGresult *result)
{
	char *text = psprintf("%s %s %s", PQgetvalue(result, 0, TABLE_STAMP),
						  PQgetvalue(result, 0, TABLE_BYTEA_OUTPUT),
						  PQgetvalue(result, 0, TABLE_LC_MONETARY));

	return hash_bytes_extended((unsigned char *) text, (int) strlen(text), 0);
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
 * System catalogs are updated in place, and a crash empties an unlogged table.
 */
static void
read_traits(ByConnection *connection, ByDescription *description)
{
	const PGresult *result = connection->result;
	ByTraits *traits = &description->traits;
	bool is_logged = is_true(result, TABLE_IS_LOGGED);
	bool is_user_heap = is_true(result, TABLE_IS_USER_HEAP);
	ByStorage storage;

	read_settings(traits, result);
	traits->fully_readable = is_true(result, TABLE_IS_READABLE);
	traits->computed =
		description->is_view || is_true(result, TABLE_ROW_SECURITY);

	/* A view's tables and a role's column privileges are not in the stamp. */
	if (traits->fully_readable && !description->is_view &&
		by_remote_storage_is_known(description->server_version))
		description->stamp = read_stamp(result);
	storage = description->refusal == BY_CAUSE_NONE
				  ? by_remote_storage(connection, description)
				  : BY_STORAGE_UNKNOWN;
	description->is_heap =
		storage == BY_STORAGE_OWN && is_user_heap &&
		by_remote_storage_is_known(description->server_version);
	traits->delegated = storage == BY_STORAGE_DELEGATED;
	traits->chunked = description->is_heap && traits->fully_readable;
	traits->transactional =
		description->is_heap && is_logged && !traits->computed;
}

/*
 * The remote's locks tell what a view or a policy has read so far, even inside
 * a function.  Was any of it replaced or rewritten since our snapshot?
 */
static bool
has_read_rewritten_table(ByConnection *connection,
						 const ByDescription *description)
{
	return description->traits.computed &&
		   is_true(
			   query_one_row(
				   connection,
				   "SELECT EXISTS(SELECT FROM pg_locks LEFT JOIN pg_class ON oid=relation WHERE pid=pg_backend_pid()AND relation>16383"
				   " AND pg_get_indexdef(relation)ISNULL AND coalesce(relfilenode,1)<>pg_relation_filenode(relation))",
				   1),
			   0);
}

static void
report_rewrite(const ByDescription *description)
{
	ereport(ERROR, errcode(ERRCODE_T_R_SERIALIZATION_FAILURE),
			errmsg("remote table %s is being rewritten",
				   description->foreign->remote_name));
}

/* For after the rows are read, since a function locks its tables only then. */
void
by_remote_expect_no_rewrite(ByConnection *connection,
							const ByDescription *description)
{
	if (has_read_rewritten_table(connection, description))
		report_rewrite(description);
}

/*
 * Begins the transaction.  False if a table was replaced or rewritten while we
 * waited for its lock.  Our snapshot would then see it empty, which it never
 * was.
 */
static bool
describe_table(ByConnection *connection, ByDescription *description)
{
	const PGresult *result =
		query_one_row(connection,
					  psprintf("%s;%s", begin_sql(description->foreign),
							   table_sql(description)),
					  TABLE_NFIELDS);
	const char *members = PQgetvalue(result, 0, TABLE_MEMBERS);
	char kind = PQgetvalue(result, 0, TABLE_KIND)[0];

	if (PQgetisnull(result, 0, TABLE_KIND) ||
		is_true(result, TABLE_WAS_REWRITTEN))
		return false;

	description->described_at = GetCurrentTimestamp();
	description->relation = (Oid) integer_at(result, TABLE_OID);
	description->is_view = kind == RELKIND_VIEW;
	if (strchr(members, ',') || kind == RELKIND_PARTITIONED_TABLE)
		description->members = quote_literal_cstr(members);
	description->member_oids = oids_at(result, TABLE_MEMBERS);
	description->filenodes = oids_at(result, TABLE_FILENODES);
	description->max_blocks = integer_at(result, TABLE_MAX_BLOCKS);
	description->total_blocks = integer_at(result, TABLE_TOTAL_BLOCKS);
	description->limits = read_limits(connection);
	description->fingerprint.snapshot = integer_at(result, TABLE_SNAPSHOT);
	description->horizon = (ByHorizon){integer_at(result, TABLE_EPOCH),
									   integer_at(result, TABLE_XMIN)};
	description->xmax = integer_at(result, TABLE_XMAX);
	if (is_true(result, TABLE_HAS_FOREIGN_MEMBER))
		description->refusal = BY_CAUSE_RELATION_KIND;
	read_traits(connection, description);
	return !has_read_rewritten_table(connection, description);
}

static void
begin_and_describe_table(ByConnection *connection, ByDescription *description)
{
	for (int attempt = 1;; attempt++)
	{
		*description = (ByDescription){.foreign = description->foreign,
									   .server_version =
										   PQserverVersion(connection->conn),
									   .begun_at = GetCurrentTimestamp()};
		if (describe_table(connection, description))
			break;
		if (attempt == DESCRIBE_ATTEMPTS)
			report_rewrite(description);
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

/* The table and number of each column that leads an index of the copy. */
static const char *
leading_keys_sql(const ByDescription *description)
{
	if (description->is_view || description->members)
		return "(SELECT indrelid,indkey FROM pg_index UNION ALL SELECT partrelid,partattrs FROM pg_partitioned_table)i";
	return "pg_index";
}

/*
 * A row of numbers for each column, or NULL.  The lowest OID under a domain is
 * its base type's.
 */
static char *
columns_sql(const ByDescription *description)
{
	List *names = NIL;

	for (int i = 0; i < description->ncolumns; i++)
		names = lappend(names, description->columns[i].name);
	return psprintf(
		"SELECT(SELECT concat_ws(' ',has_column_privilege(attrelid,attnum,'SELECT')::int,"
		"(n IN(SELECT attname FROM %s,pg_attribute WHERE indrelid=ANY(%s)AND attrelid=indrelid AND attnum=indkey[0]))::int,"
		"%s::int,(attgenerated='v')::int,"
		"(SELECT typcategory='C'FROM pg_type WHERE oid=atttypid)::int,attcollation,"
		"(WITH RECURSIVE d(t,m)AS(SELECT atttypid,atttypmod UNION SELECT typbasetype,typtypmod FROM pg_type,d WHERE oid=t AND typtype='d')"
		"SELECT concat(t,' ',m)FROM d ORDER BY t LIMIT 1),attnum)FROM pg_attribute WHERE attname=n AND attnum>0 AND attrelid=%s)"
		"c FROM unnest(%s)WITH ORDINALITY u(n,i)ORDER BY i",
		leading_keys_sql(description), by_sql_indexed_tables(description),
		by_sql_has_no_nulls(description->server_version),
		by_sql_regclass(description->foreign), by_sql_names(names));
}

static void
parse_column(ByRemoteColumn *column, const ByDescription *description,
			 char *numbers)
{
	bool readable;
	bool not_null;
	bool is_row;

	column->fidelity.use = BY_USE_ANY;
	if (numbers[0] == '\0')
	{
		by_limit_use(column, BY_USE_NONE, BY_CAUSE_NO_COLUMN);
		return;
	}
	readable = strtol(numbers, &numbers, 10) != 0;
	column->indexed = strtol(numbers, &numbers, 10) != 0;
	not_null = strtol(numbers, &numbers, 10) != 0;
	column->is_virtual = strtol(numbers, &numbers, 10) != 0;
	is_row = strtol(numbers, &numbers, 10) != 0;
	column->definition = hash_bytes_extended((unsigned char *) numbers,
											 (int) strlen(numbers), 0);
	column->remote_collation = (Oid) strtoul(numbers, &numbers, 10);
	column->type = by_remote_type(
		(Oid) strtoul(numbers, &numbers, 10), description->server_version,
		NameStr(description->traits.lc_monetary)[0] != '\0');
	column->type.is_row = is_row;
	column->definition =
		hash_combine64(column->definition, column->type.local_type);
	column->typmod = (int32) strtol(numbers, &numbers, 10);

	/* A child need not have its parent's constraint. */
	column->nullable = !not_null || description->members != NULL;

	if (!readable)
		by_limit_use(column, BY_USE_NONE, BY_CAUSE_NO_PRIVILEGE);
	else if (column->type.class == BY_TYPE_CATALOG)
		by_limit_use(column, BY_USE_NONE, BY_CAUSE_CATALOG_TYPE);
}

static void
describe_columns(ByConnection *connection, ByDescription *description)
{
	const PGresult *result =
		by_catalog_query(connection, description, columns_sql(description));

	by_connection_expect(connection,
						 PQntuples(result) == description->ncolumns &&
							 PQnfields(result) == 1);
	for (int i = 0; i < description->ncolumns; i++)
		parse_column(&description->columns[i], description,
					 PQgetvalue(result, i, 0));
}

/* What such columns depend on is part of their definition. */
static void
describe_catalog_dependence(ByConnection *connection,
							ByDescription *description)
{
	bool has_dependence = false;
	List *columns = NIL;
	List *names = NIL;
	StringInfoData sql;
	const PGresult *result;
	ListCell *cell;

	for (int i = 0; i < description->ncolumns; i++)
	{
		ByRemoteColumn *column = &description->columns[i];

		/* Without chunks, a check names all columns alike. */
		if (column->fidelity.use == BY_USE_NONE ||
			(description->traits.chunked && !by_depends_on_catalogs(column)))
			continue;
		has_dependence |= by_depends_on_catalogs(column);
		columns = lappend(columns, column);
		names = lappend(names, column->name);
	}
	if (!has_dependence)
		return;

	initStringInfo(&sql);
	appendStringInfoString(&sql, "SELECT");
	by_sql_types_hash(&sql, description->foreign, "ARRAY[n]");
	appendStringInfo(&sql, "FROM unnest(%s)WITH ORDINALITY c(n,i)ORDER BY i",
					 by_sql_names(names));
	result = by_connection_query(connection, sql.data, false);
	by_connection_expect(connection,
						 PQntuples(result) == list_length(columns) &&
							 PQnfields(result) == 1);
	foreach(cell, columns)
	{
		ByRemoteColumn *column = lfirst(cell);
		int64 hash = strtoi64(
			PQgetvalue(result, foreach_current_index(cell), 0), NULL, 10);

		column->definition = hash_combine64(column->definition, hash);
		description->fingerprint.types ^= hash;
	}

	/* Zero is for a copy without such columns. */
	description->fingerprint.types |= 1;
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
	if (by_remote_is_too_old(PQserverVersion(connection->conn)))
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
	by_describe_agreement(connection, description);
	by_describe_text(connection, description);
	return description;
}

/* Adds what a load needs and a pricing does not, in the same transaction. */
void
by_remote_describe_for_load(ByConnection *connection,
							ByDescription *description)
{
	StringInfoData sql;
	const PGresult *result;

	initStringInfo(&sql);
	appendStringInfoString(&sql, "SELECT");
	by_sql_definition_hash(&sql, description->foreign, &description->traits);
	appendStringInfoChar(&sql, 'd');

	result = by_catalog_query(connection, description, sql.data);
	by_connection_expect(connection,
						 PQntuples(result) == 1 && PQnfields(result) == 1);
	description->fingerprint.columns = integer_at(result, 0);
	describe_catalog_dependence(connection, description);
}

/* Might its rows come in an order that their reader counts on? */
bool
by_remote_is_sorted_view(ByConnection *connection,
						 const ByDescription *description)
{
	return description->is_view &&
		   is_true(
			   query_one_row(
				   connection,
				   psprintf(
					   "SELECT bool_or(pg_get_viewdef(o)~'ORDER BY')FROM unnest(%s)o",
					   by_sql_indexed_tables(description)),
				   1),
			   0);
}
