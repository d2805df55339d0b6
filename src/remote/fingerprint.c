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

/* The server's build is included, since an upgrade can change its collations.
 */
void
by_sql_columns_hash(StringInfo sql, const ByForeignTable *foreign)
{
	appendStringInfo(
		sql,
		"(SELECT bit_xor(hashtextextended(concat(ROW(c.oid,relrowsecurity,relpersistence,attnum,attname,atttypid,atttypmod,attcollation),version()),0))"
		" FROM pg_class c LEFT JOIN pg_attribute ON attrelid=c.oid WHERE c.oid=%s)",
		by_sql_regclass(foreign));
}

/* What changes the text of enums and composite values without touching a row.
 * Never zero. */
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
 */
void
by_sql_uncacheable(StringInfo sql, const ByForeignTable *foreign)
{
	appendStringInfo(
		sql,
		"(WITH RECURSIVE d(o,t) AS (SELECT 0::oid,(':relid '||%s::oid) COLLATE \"C\""
		" UNION SELECT m[1]::oid,x FROM d,regexp_matches(t,':relid ([0-9]+)','g') m LEFT JOIN LATERAL"
		" (SELECT ev_action::text FROM pg_rewrite JOIN pg_class c ON c.oid=ev_class WHERE ev_class=m[1]::oid AND ev_type='1' AND relkind='v'"
		" UNION ALL SELECT polqual::text FROM pg_policy WHERE polrelid=m[1]::oid"
		" UNION ALL SELECT ':relid '||inhrelid FROM pg_inherits WHERE inhparent=m[1]::oid OFFSET 0) x(x) ON true)"
		" SELECT min(CASE WHEN EXISTS(SELECT FROM pg_class WHERE oid=o AND relkind IN('f','S')) THEN 'k'"
		" WHEN t~'NEXTVALUEEXPR|TABLESAMPLECLAUSE|ROWMARKCLAUSE'"
		" OR EXISTS(SELECT FROM regexp_matches(t,'(?:funcid|fnoid) ([0-9]+)','g') m JOIN pg_proc p ON p.oid=m[1]::oid"
		" WHERE provolatile='v' OR concat(proname,' ',CASE WHEN p.oid>16383 THEN concat(prosrc,pg_get_function_sqlbody(p.oid)) END)"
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

/* The remote names of the columns that the copy's content hash covers.  Needs
 * the lock. */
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

static void
append_access_test(StringInfo sql, const ByForeignTable *foreign,
				   const ByCopy *copy, List *column_names)
{
	/* Reading a system column takes the privilege on the whole table. */
	appendStringInfoString(sql, "SELECT 'a' WHERE NOT EXISTS(SELECT ");
	if (copy->traits.chunked)
		appendStringInfoString(sql, "r.ctid");
	else
		append_column_list(sql, column_names);
	appendStringInfo(sql, " FROM %s r WHERE false)", foreign->remote_name);
}

/* The definition is tested first, so that a view that has become volatile is
 * not run. */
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

/* A query for one text value, which by_check_parse() reads. */
char *
by_check_sql(const ByForeignTable *foreign, const ByCopy *copy,
			 List *column_names, ByCheckKind kind)
{
	bool may_skip = kind != BY_TRY_FULL_SCAN && copy->traits.transactional &&
					copy->fingerprint.snapshot != 0;
	StringInfoData sql;

	initStringInfo(&sql);
	if (kind == BY_TRY_ACCESS)
		append_access_test(&sql, foreign, copy, column_names);
	else if (kind == BY_TRY_SNAPSHOT)
	{
		Assert(may_skip);
		appendStringInfoString(&sql, "SELECT CASE WHEN ");
		by_sql_snapshot(&sql);
		appendStringInfo(&sql, "='%lld' THEN 'i' END",
						 (long long) copy->fingerprint.snapshot);
	}
	else
	{
		appendStringInfoString(&sql, "SELECT concat(CASE");
		if (may_skip)
			appendStringInfo(&sql, " WHEN s='%lld' THEN 'i'",
							 (long long) copy->fingerprint.snapshot);
		append_content_test(&sql, foreign, copy, column_names);
		appendStringInfoString(
			&sql,
			" ELSE 'c' END,coalesce(s,0),' ',extract(epoch FROM clock_timestamp()-statement_timestamp())) FROM (SELECT ");
		by_sql_snapshot(&sql);
		appendStringInfoString(&sql, " OFFSET 0) s(s)");
	}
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
	result->snapshot = strtoi64(reply + 1, &rest, 10);
	result->scan_ms = strtod(rest, NULL) * 1000;
}
