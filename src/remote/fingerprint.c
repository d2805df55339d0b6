/*-------------------------------------------------------------------------
 *
 * fingerprint.c
 *	  The SQL that tells whether a remote table has changed.
 *
 * Loads and checks share these expressions, and call the table "r".  Every
 * byte of them crosses the link, hence the terse SQL.
 *
 * The remote database may have implicit casts of its own, to or from text.
 * They make an operator ambiguous unless the types on its sides are exactly
 * those that it takes, so mixed values are joined by concat().
 *
 *-------------------------------------------------------------------------
 */
#include "postgres.h"

#include "utils/builtins.h"

#include "remote/fingerprint.h"
#include "shmem/ranges.h"

#define ELAPSED_SQL                                                           \
	"extract(epoch FROM clock_timestamp()-statement_timestamp())"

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
 * An array of the relations that an expression gives, and of their partitions
 * and children at all levels.
 */
char *
by_sql_members(const char *relations)
{
	return psprintf(
		"ARRAY(WITH RECURSIVE m(o)AS(SELECT %s::oid UNION SELECT inhrelid FROM m,pg_inherits WHERE inhparent=o)TABLE m)",
		relations);
}

char *
by_sql_names(List *names)
{
	StringInfoData sql;
	ListCell *cell;

	initStringInfo(&sql);
	appendStringInfoString(&sql, "ARRAY[");
	foreach(cell, names)
		appendStringInfo(&sql, "%s%s",
						 foreach_current_index(cell) > 0 ? "," : "",
						 quote_literal_cstr(lfirst(cell)));
	appendStringInfoString(&sql, "]::name[]");
	return sql.data;
}

/*
 * Further arguments for concat(), on what is not built in.  Our own side is
 * among them, so that a check also notices when the two may have come to
 * agree.
 */
const char *
by_sql_declarations(const ByForeignTable *foreign)
{
	uint64 signature = foreign->listed;
	List *names = NIL;
	ListCell *cell;

	for (int i = 0; i < foreign->natts; i++)
		signature += foreign->columns[i].declaration;
	foreach(cell, foreign->extensions)
		names = lappend(names, ((ByListedExtension *) lfirst(cell))->name);
	if (names == NIL)
		return signature != 0 ? psprintf(",%u", (uint32) signature) : "";
	return psprintf(
		",%u,ARRAY(SELECT(extname,extversion,extnamespace::regnamespace)FROM pg_extension WHERE extname=ANY(%s)ORDER BY extname)",
		(uint32) signature, by_sql_names(names));
}

/*
 * What a load looks at in the table and in each member.  A relation's OID
 * stands for its kind, and the heap, like no access method, adds nothing.  The
 * members of a delegated table come and go, and only their rows matter.
 *
 * The server's build is included, since an upgrade can change its collations,
 * and so are the settings that a hit imitates when it writes values as text.
 */
void
by_sql_definition_hash(StringInfo sql, const ByForeignTable *foreign,
					   const ByTraits *traits)
{
	char *relation = by_sql_regclass(foreign);

	appendStringInfo(
		sql,
		"(SELECT bit_xor(hashtextextended(concat((oid,relrowsecurity,relpersistence,attnum,attname,atttypid,atttypmod,attcollation),"
		"version(),current_setting('bytea_output'),current_setting('lc_monetary'),nullif(nullif(relam,0),2)%s),0))"
		"FROM pg_class LEFT JOIN pg_attribute ON attrelid=oid WHERE oid=%s)",
		by_sql_declarations(foreign),
		traits->delegated ? relation
						  : psprintf("ANY(%s)", by_sql_members(relation)));
}

/*
 * A query for the members that do not number their columns as the table does,
 * each with a hash of how they differ.
 */
char *
by_member_layouts_sql(const ByForeignTable *foreign)
{
	return psprintf(
		"SELECT c.attrelid,bit_xor(hashtextextended(concat(p.attnum,' ',c.attnum),0))FROM pg_attribute p JOIN pg_attribute c USING(attname)"
		"WHERE p.attrelid=%s AND c.attrelid=ANY(%s)AND p.attnum<>c.attnum GROUP BY 1",
		by_sql_regclass(foreign), by_sql_members(by_sql_regclass(foreign)));
}

/*
 * What changes the named columns without touching a row: the labels, fields
 * and constraints of their types, through arrays, domains, ranges and other
 * fields, and the expression of a virtual column.  The hash of several columns
 * is the XOR of each one's.
 *
 * As below, each step of the recursion is one row, to keep its estimate low.
 */
void
by_sql_types_hash(StringInfo sql, const ByForeignTable *foreign,
				  const char *names)
{
	appendStringInfo(
		sql,
		"(SELECT coalesce(bit_xor(hashtextextended(concat(attnum,h),0)),0)FROM pg_attribute a,"
		"LATERAL(WITH RECURSIVE y(t)AS(SELECT ARRAY[a.atttypid]UNION SELECT ARRAY("
		"SELECT DISTINCT unnest(ARRAY[typelem,typbasetype,rngsubtype,atttypid])FROM pg_type p"
		" LEFT JOIN pg_range ON p.oid IN(rngtypid,rngmultitypid)LEFT JOIN pg_attribute ON attrelid=typrelid"
		" WHERE p.oid=ANY(t)ORDER BY 1)FROM(TABLE y LIMIT 1)y),"
		"u(t)AS(SELECT ARRAY(SELECT unnest(t)FROM y))"
		"SELECT concat(ROW(oid,enumlabel))FROM pg_enum,u WHERE enumtypid=ANY(t)UNION ALL "
		"SELECT concat(ROW(p.oid,typnotnull,attnum,attname,atttypid,atttypmod,attcollation,c.oid,convalidated))"
		"FROM pg_type p LEFT JOIN pg_attribute ON attrelid=typrelid LEFT JOIN pg_constraint c ON contypid=p.oid,u WHERE p.oid=ANY(t)UNION ALL "
		"SELECT concat(adbin)FROM pg_attrdef WHERE(adrelid,adnum,attgenerated)=(attrelid,attnum,'v'))h(h)"
		"WHERE attrelid=%s AND attname=ANY(%s))",
		by_sql_regclass(foreign), names);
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
		"(WITH RECURSIVE d(t)AS(SELECT':relid '||%s::oid::text COLLATE\"C\"UNION SELECT"
		"(SELECT string_agg(DISTINCT concat(':relkind ',relkind,ev_action,polqual,':relid ',inhrelid),'')"
		"FROM regexp_matches(t,':relid ([0-9]+)','g')m JOIN pg_class c ON oid=m[1]::oid"
		" LEFT JOIN pg_rewrite ON(ev_class,ev_type,relkind)=(c.oid,'1','v')"
		"LEFT JOIN pg_policy ON polrelid=c.oid LEFT JOIN pg_inherits ON inhparent=c.oid)"
		"FROM(TABLE d LIMIT 1)d)"
		"SELECT min(CASE WHEN t~':relkind [fS]'THEN'k'WHEN t~'NEXTVALUEE|TABLESAMPLEC|ROWMARKC'"
		"OR EXISTS(SELECT FROM regexp_matches(t,'f(?:unc|no)id ([0-9]+)','g')m JOIN pg_proc ON oid=m[1]::oid"
		" WHERE provolatile='v'OR concat(proname,' ',CASE WHEN oid>16383 THEN concat(prosrc,pg_get_function_sqlbody(oid))END)"
		"~*'current_setting|pg_(stat_|backend|current_)|txid_|inet_client|nextval|random *[(]|clock_timestamp')THEN'v'END)FROM d)",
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
	appendStringInfoString(sql, ")::text COLLATE\"C\",0)");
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
	appendStringInfoString(sql, "SELECT ");
	if (copy->traits.chunked)
		appendStringInfoString(sql, "ctid");
	else
		append_column_list(sql, column_names);
	appendStringInfo(sql, " FROM %s r LIMIT 0", foreign->remote_name);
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

/* One that reads no row.  See storage.c for why it may be two statements. */
static void
append_brief_test(StringInfo sql, const ByForeignTable *foreign,
				  const ByCopy *copy, const ByCheckScope *scope,
				  ByCheckKind kind)
{
	if (copy->traits.delegated)
	{
		append_table_lock(sql, foreign, copy, scope->columns);
		appendStringInfoChar(sql, ';');
	}
	if (kind == BY_TRY_ACCESS)
		append_access_test(sql, foreign, copy);
	else
		append_snapshot_test(sql, copy);
	if (!copy->traits.delegated)
	{
		appendStringInfoString(sql, " WHERE NOT EXISTS(");
		append_table_lock(sql, foreign, copy, scope->columns);
		appendStringInfoChar(sql, ')');
	}
}

/* Would a load still treat the table as it did? */
static void
append_definition_test(StringInfo sql, const ByForeignTable *foreign,
					   const ByCopy *copy, List *column_names)
{
	const ByFingerprint *known = &copy->fingerprint;

	by_sql_definition_hash(sql, foreign, &copy->traits);
	appendStringInfo(sql, "='%lld'", (long long) known->columns);
	if (known->types != 0)
	{
		appendStringInfoString(sql, "AND");
		by_sql_types_hash(sql, foreign, by_sql_names(column_names));
		appendStringInfo(sql, "|1='%lld'", (long long) known->types);
	}
	if (copy->traits.computed)
	{
		appendStringInfoString(sql, "AND");
		by_sql_uncacheable(sql, foreign);
		appendStringInfoString(sql, "ISNULL");
	}
}

/* A sum, because equal rows would cancel out under XOR. */
static void
append_content_test(StringInfo sql, const ByForeignTable *foreign,
					const ByCopy *copy, const ByCheckScope *scope)
{
	appendStringInfo(sql, "(SELECT CASE WHEN count(*)=%lld AND coalesce(sum(",
					 (long long) copy->fingerprint.rows);
	if (copy->traits.chunked)
		by_sql_version_hash(sql);
	else
		by_sql_content_hash(sql, scope->columns);
	appendStringInfo(
		sql, "&%lld)%%%lld,0)=%lld THEN 'u'ELSE'c'END FROM %s r",
		(long long) (BY_HASH_MODULUS - 1), (long long) BY_HASH_MODULUS,
		(long long) copy->fingerprint.content, foreign->remote_name);
	if (scope->rows != NIL)
		appendStringInfo(sql, " WHERE%s", by_ranges_sql(foreign, scope->rows));

	/*
	 * Tests the privilege on all columns, and computes none.  With chunks, the
	 * system columns have done that.
	 */
	if (copy->traits.fully_readable && !copy->traits.chunked)
		appendStringInfo(sql, " %s(true OR r.*ISNULL)",
						 scope->rows != NIL ? "AND" : "WHERE");
	appendStringInfoChar(sql, ')');
}

/* The verdict, the seconds that it took, and a snapshot if one is of use. */
static void
append_full_test(StringInfo sql, const ByForeignTable *foreign,
				 const ByCopy *copy, const ByCheckScope *scope, bool may_skip)
{
	appendStringInfoString(sql, "SELECT concat(CASE");
	if (may_skip && copy->traits.transactional &&
		copy->fingerprint.snapshot != 0)
		appendStringInfo(sql, " WHEN s='%lld' THEN 'i'",
						 (long long) copy->fingerprint.snapshot);

	/* The definition comes first, so that a view gone volatile is not run. */
	appendStringInfoString(sql, " WHEN");
	append_definition_test(sql, foreign, copy, scope->columns);
	appendStringInfoString(sql, " THEN");
	append_content_test(sql, foreign, copy, scope);
	appendStringInfoString(sql, "ELSE'c'END," ELAPSED_SQL);
	if (!copy->traits.transactional)
	{
		appendStringInfoChar(sql, ')');
		return;
	}
	appendStringInfoString(sql, ",' ',s) FROM(SELECT");
	by_sql_snapshot(sql);
	appendStringInfoString(sql, "OFFSET 0)s(s)");
}

/* The verdict and the seconds.  If the definition differs, an error. */
static void
append_delegated_test(StringInfo sql, const ByForeignTable *foreign,
					  const ByCopy *copy, const ByCheckScope *scope)
{
	appendStringInfoString(sql, "SELECT CASE WHEN");
	append_definition_test(sql, foreign, copy, scope->columns);
	appendStringInfoString(
		sql, " THEN'0'ELSE'the table was altered'END::oid;SELECT concat(");
	append_content_test(sql, foreign, copy, scope);
	appendStringInfoString(sql, "," ELAPSED_SQL ")");
}

/* Statements, of which the last gives a text for by_check_parse(). */
char *
by_check_sql(const ByForeignTable *foreign, const ByCopy *copy,
			 const ByCheckScope *scope, ByCheckKind kind)
{
	StringInfoData sql;

	initStringInfo(&sql);
	if (kind == BY_TRY_ACCESS || kind == BY_TRY_SNAPSHOT)
		append_brief_test(&sql, foreign, copy, scope, kind);
	else if (copy->traits.delegated)
		append_delegated_test(&sql, foreign, copy, scope);
	else
		append_full_test(&sql, foreign, copy, scope, kind == BY_TRY_CONTENT);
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
