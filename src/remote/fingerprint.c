/*-------------------------------------------------------------------------
 *
 * fingerprint.c
 *	  The SQL that tells whether a remote table has changed.
 *
 * Loads and checks share these expressions, and call the table "r".  Every
 * byte of them crosses the link, hence the terse SQL.
 *
 *-------------------------------------------------------------------------
 */
#include "postgres.h"

#include "utils/builtins.h"

#include "remote/fingerprint.h"

char *
by_sql_regclass(const ByForeignTable *foreign)
{
	return psprintf("%s::regclass", quote_literal_cstr(foreign->remote_name));
}

/*
 * Equal snapshots of one postmaster mean that nothing has committed between
 * them.  A standby's snapshot does not list the running transactions, so it
 * counts only when there are none.
 */
void
by_sql_snapshot(StringInfo sql)
{
	appendStringInfoString(
		sql,
		"(SELECT hashtextextended(concat(s,extract(epoch FROM pg_postmaster_start_time())),0)"
		" FROM pg_current_snapshot() s"
		" WHERE NOT pg_is_in_recovery() OR pg_snapshot_xmin(s)=pg_snapshot_xmax(s))");
}

/*
 * The server's build is included, since an upgrade can change its collations,
 * and so are the settings that a hit imitates when it writes values as text.
 */
void
by_sql_columns_hash(StringInfo sql, const ByForeignTable *foreign)
{
	appendStringInfo(
		sql,
		"(SELECT bit_xor(hashtextextended(concat(ROW(c.oid,relrowsecurity,relpersistence,attnum,attname,atttypid,atttypmod,attcollation),"
		"version(),current_setting('bytea_output'),current_setting('lc_monetary')),0))"
		" FROM pg_class c LEFT JOIN pg_attribute ON attrelid=c.oid WHERE c.oid=%s)",
		by_sql_regclass(foreign));
}

/*
 * What changes the text of enums and composite values without touching a row.
 * Never zero.
 */
void
by_sql_types_hash(StringInfo sql)
{
	appendStringInfoString(
		sql,
		"(SELECT coalesce(bit_xor(hashtextextended(t,0)),0)|1 FROM"
		" (SELECT concat(oid,' ',enumlabel) FROM pg_enum"
		" UNION ALL SELECT concat(ROW(attrelid,attnum,atttypid)) FROM pg_attribute JOIN pg_type y ON typrelid=attrelid"
		" WHERE ARRAY[y.oid,typarray]&&ARRAY(SELECT atttypid FROM pg_attribute WHERE atttypid>16383 UNION SELECT typbasetype FROM pg_type)) t(t))");
}

/*
 * 'k' if reading the relation reaches a sequence or a foreign table, 'v' if it
 * runs something volatile or particular to a session, or else NULL.  Built-in
 * functions are not in pg_depend, so this reads the stored trees of the views
 * and row security policies involved.
 *
 * Each step of the recursion is one row, with the trees of a whole level.  A
 * row for each relation is estimated so high that the remote spends 100 ms on
 * JIT compilation, which a check inside a query cannot turn off.
 */
void
by_sql_uncacheable(StringInfo sql, const ByForeignTable *foreign)
{
	appendStringInfo(
		sql,
		"(WITH RECURSIVE d(t) AS(SELECT ':relid '||%s::oid::text COLLATE\"C\" UNION SELECT"
		"(SELECT string_agg(DISTINCT concat(' :relkind ',relkind,ev_action,polqual,':relid '||inhrelid),'')"
		" FROM regexp_matches(t,':relid ([0-9]+)','g')m JOIN pg_class c ON oid=m[1]::oid"
		" LEFT JOIN pg_rewrite ON(ev_class,ev_type,relkind)=(c.oid,'1','v')"
		" LEFT JOIN pg_policy ON polrelid=c.oid LEFT JOIN pg_inherits ON inhparent=c.oid)"
		" FROM(TABLE d LIMIT 1)d)"
		" SELECT min(CASE WHEN t~':relkind [fS]' THEN 'k' WHEN t~'NEXTVALUEE|TABLESAMPLEC|ROWMARKC'"
		" OR EXISTS(SELECT FROM regexp_matches(t,'f(?:unc|no)id ([0-9]+)','g')m JOIN pg_proc ON oid=m[1]::oid"
		" WHERE provolatile='v' OR concat(proname,' ',CASE WHEN oid>16383 THEN concat(prosrc,pg_get_function_sqlbody(oid))END)"
		"~*'current_setting|pg_stat_|pg_backend|pg_current_|txid_|inet_client|nextval|random *[(]|clock_timestamp') THEN 'v' END) FROM d)",
		by_sql_regclass(foreign));
}

/*
 * A row version is named by its position and the transaction that made it.
 * CLUSTER can permute one transaction's rows and leave those pairs as they
 * were, but it makes a new file.
 */
void
by_sql_version_hash(StringInfo sql)
{
	appendStringInfoString(
		sql,
		"hashtidextended(r.ctid,r.xmin::text::int8|(pg_relation_filenode(r.tableoid)::int8<<32))");
}

static void
append_column_list(StringInfo sql, List *column_names)
{
	ListCell *cell;

	foreach(cell, column_names)
		appendStringInfo(sql, "%sr.%s",
						 foreach_current_index(cell) > 0 ? "," : "",
						 quote_identifier(lfirst(cell)));
}

void
by_sql_content_hash(StringInfo sql, List *column_names)
{
	appendStringInfoString(sql, "hashtextextended(ROW(");
	append_column_list(sql, column_names);
	appendStringInfoString(sql, ")::text COLLATE \"C\",0)");
}

/* A sum, because equal rows would cancel out under XOR. */
void
by_sql_hash_sum(StringInfo sql, const char *row_hash)
{
	appendStringInfo(sql, "coalesce(sum(%s&%lld)%%%lld,0)::int8", row_hash,
					 (long long) (BY_HASH_MODULUS - 1),
					 (long long) BY_HASH_MODULUS);
}

/*
 * The remote names of the columns that the copy's content hash covers.  Needs
 * the lock.
 */
List *
by_check_columns(const ByTable *table, const ByForeignTable *foreign)
{
	List *names = NIL;

	by_foreach_column(column, table)
	{
		if (column->fingerprinted)
			names = lappend(
				names,
				by_foreign_column(foreign, (AttrNumber) column->key.attnum)
					->remote_name);
	}
	return names;
}

/*
 * Names the table without reading a row.  That tests the privilege, and takes
 * the lock that keeps TRUNCATE and DDL from changing what the rest of the
 * transaction sees, as a bypass would have.
 */
static void
append_table_lock(StringInfo sql, const ByForeignTable *foreign,
				  const ByCopy *copy, List *column_names)
{
	/* Reading a system column takes the privilege on the whole table. */
	appendStringInfoString(sql, " WHERE NOT EXISTS(SELECT ");
	if (copy->traits.chunked)
		appendStringInfoString(sql, "ctid");
	else
		append_column_list(sql, column_names);
	appendStringInfo(sql, " FROM %s r LIMIT 0)", foreign->remote_name);
}

/* Row security that has come since the load takes rows away, like a REVOKE. */
static void
append_access_test(StringInfo sql, const ByForeignTable *foreign,
				   const ByCopy *copy)
{
	if (copy->traits.computed)
		appendStringInfoString(sql, "SELECT 'a'");
	else
		appendStringInfo(
			sql,
			"SELECT CASE WHEN row_security_active(%s) THEN 'c' ELSE 'a' END",
			by_sql_regclass(foreign));
}

static void
append_snapshot_test(StringInfo sql, const ByCopy *copy)
{
	appendStringInfoString(sql, "SELECT CASE WHEN ");
	by_sql_snapshot(sql);
	appendStringInfo(sql, "='%lld' THEN 'i' END",
					 (long long) copy->fingerprint.snapshot);
}

/*
 * The definition is tested first, so that a view that has become volatile is
 * not run.
 */
static void
append_content_test(StringInfo sql, const ByForeignTable *foreign,
					const ByCopy *copy, List *column_names)
{
	const ByFingerprint *known = &copy->fingerprint;
	StringInfoData row_hash;

	appendStringInfoString(sql, " WHEN ");
	by_sql_columns_hash(sql, foreign);
	appendStringInfo(sql, "='%lld'", (long long) known->columns);
	if (known->types != 0)
	{
		appendStringInfoString(sql, " AND ");
		by_sql_types_hash(sql);
		appendStringInfo(sql, "='%lld'", (long long) known->types);
	}
	if (copy->traits.computed)
	{
		appendStringInfoString(sql, " AND ");
		by_sql_uncacheable(sql, foreign);
		appendStringInfoString(sql, " IS NULL");
	}

	initStringInfo(&row_hash);
	if (copy->traits.chunked)
		by_sql_version_hash(&row_hash);
	else
		by_sql_content_hash(&row_hash, column_names);
	appendStringInfo(sql, " THEN (SELECT CASE WHEN count(*)=%lld AND ",
					 (long long) known->rows);
	by_sql_hash_sum(sql, row_hash.data);
	appendStringInfo(sql, "=%lld THEN 'u' ELSE 'c' END FROM %s r)",
					 (long long) known->content, foreign->remote_name);
}

/* The verdict, the seconds that it took, and a snapshot if one is of use. */
static void
append_full_test(StringInfo sql, const ByForeignTable *foreign,
				 const ByCopy *copy, List *column_names, bool may_skip)
{
	appendStringInfoString(sql, "SELECT concat(CASE");
	if (may_skip && copy->traits.transactional &&
		copy->fingerprint.snapshot != 0)
		appendStringInfo(sql, " WHEN s='%lld' THEN 'i'",
						 (long long) copy->fingerprint.snapshot);
	append_content_test(sql, foreign, copy, column_names);
	appendStringInfoString(
		sql,
		" ELSE 'c' END,extract(epoch FROM clock_timestamp()-statement_timestamp())");
	if (!copy->traits.transactional)
	{
		appendStringInfoChar(sql, ')');
		return;
	}
	appendStringInfoString(sql, ",' ',s) FROM(SELECT");
	by_sql_snapshot(sql);
	appendStringInfoString(sql, "OFFSET 0)s(s)");
}

/* A query for one text value, which by_check_parse() reads. */
char *
by_check_sql(const ByForeignTable *foreign, const ByCopy *copy,
			 List *column_names, ByCheckKind kind)
{
	StringInfoData sql;

	initStringInfo(&sql);
	if (kind == BY_TRY_CONTENT || kind == BY_TRY_FULL_SCAN)
	{
		append_full_test(&sql, foreign, copy, column_names,
						 kind == BY_TRY_CONTENT);
		return sql.data;
	}
	if (kind == BY_TRY_ACCESS)
		append_access_test(&sql, foreign, copy);
	else
		append_snapshot_test(&sql, copy);
	append_table_lock(&sql, foreign, copy, column_names);
	return sql.data;
}

/* On entry the result holds the copy's snapshot.  The reply may be NULL. */
void
by_check_parse(const char *reply, ByCheckResult *result)
{
	char *rest;

	switch (reply ? reply[0] : '\0')
	{
		case 'a':
			result->outcome = BY_CHECK_AUTHORIZED;
			return;
		case 'i':
			result->outcome = BY_CHECK_IDLE;
			return;
		case 'u':
			result->outcome = BY_CHECK_UNCHANGED;
			break;
		case 'c':
			result->outcome = BY_CHECK_CHANGED;
			break;
		default:
			result->outcome = BY_CHECK_UNDECIDED;
			return;
	}
	result->scan_ms = strtod(reply + 1, &rest) * 1000;
	result->snapshot = strtoi64(rest, NULL, 10);
}
