/*-------------------------------------------------------------------------
 *
 * indexes.c
 *	  The ways in which a remote server finds a table's rows quickly.
 *
 * Those are its indexes and its partitions.  A copy is one table, so an index
 * on the partition key stands in for pruning.
 *
 *-------------------------------------------------------------------------
 */
#include "postgres.h"

#include "remote/answers.h"
#include "remote/fingerprint.h"
#include "remote/indexes.h"

/* An array of the table, or of the tables behind a view, and their members. */
const char *
by_sql_indexed_tables(const ByDescription *description)
{
	const char *relation = by_sql_regclass(description->foreign);

	if (description->is_view)
		return psprintf(
			"ARRAY(WITH RECURSIVE v(o)AS(SELECT %s::oid UNION SELECT x FROM v,LATERAL(SELECT refobjid FROM pg_rewrite w,pg_depend"
			" WHERE ev_class=o AND classid=w.tableoid AND objid=w.oid AND refclassid='pg_class'::regclass"
			" UNION ALL SELECT inhrelid FROM pg_inherits WHERE inhparent=o)x(x))TABLE v)",
			relation);
	return description->members ? by_sql_members(relation)
								: psprintf("ARRAY[%s]", relation);
}

static List *
query_strings(ByConnection *connection, const ByDescription *description,
			  const char *sql)
{
	const PGresult *result = by_catalog_query(connection, description, sql);
	List *strings = NIL;

	by_connection_expect(connection, PQnfields(result) == 1);
	for (int row = 0; row < PQntuples(result); row++)
		strings = lappend(strings, pstrdup(PQgetvalue(result, row, 0)));
	return strings;
}

/* Does an index of all the rows begin with the keys of this one? */
static bool
is_covered(const char *definition, List *definitions)
{
	size_t length = strlen(definition) - strlen(")");
	ListCell *cell;

	foreach(cell, definitions)
	{
		const char *other = lfirst(cell);

		if (strncmp(other, definition, length) == 0 &&
			(other[length] == ')' || other[length] == ',' ||
			 strncmp(other + length, " DESC", strlen(" DESC")) == 0) &&
			strstr(other, " WHERE ") == NULL)
			return true;
	}
	return false;
}

/* Longer keys come first, since they may cover shorter ones. */
static List *
add_partition_keys(ByConnection *connection, const ByDescription *description,
				   const char *tables, List *definitions)
{
	List *keys = query_strings(
		connection, description,
		psprintf(
			"SELECT d FROM pg_partitioned_table,regexp_replace(pg_get_partkeydef(partrelid),'^[A-Z]+','USING btree')d"
			" WHERE partrelid=ANY(%s)GROUP BY d ORDER BY length(d)DESC,d",
			tables));
	ListCell *cell;

	foreach(cell, keys)
	{
		by_connection_expect(connection, *(char *) lfirst(cell) != '\0');
		if (!is_covered(lfirst(cell), definitions))
			definitions = lappend(definitions, lfirst(cell));
	}
	return definitions;
}

/*
 * The definitions of the indexes that a copy may want, from the first USING
 * that is not part of a quoted name, and perhaps with UNIQUE before it.
 */
List *
by_remote_indexes(ByConnection *connection, const ByDescription *description)
{
	const char *tables = by_sql_indexed_tables(description);
	bool is_one_table = !description->is_view && !description->members;
	List *definitions = query_strings(
		connection, description,
		psprintf(
			"SELECT DISTINCT %ssubstring(pg_get_indexdef(indexrelid),'^(?:[^\"]|\"[^\"]*\")*? (USING .*)$')d FROM pg_index WHERE indisvalid AND indrelid=ANY(%s)ORDER BY 1",
			is_one_table ? "repeat('UNIQUE ',indisunique::int)||" : "",
			tables));

	if (!is_one_table)
		return add_partition_keys(connection, description, tables,
								  definitions);
	return definitions;
}
