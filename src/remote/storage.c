/*-------------------------------------------------------------------------
 *
 * storage.c
 *	  Whether a remote table's rows are where its catalog says.
 *
 * An extension can plan the scans of what looks like an ordinary heap, and
 * take the rows from elsewhere.  Their positions then mean nothing, and they
 * can change without a commit on that server.  Only the plan shows this.
 *
 * Such an extension may hand parts of a statement to other servers, so the SQL
 * for a delegated table keeps to three rules:
 *
 *	- A statement that reads the table reads no catalog.  The others have
 *	  catalogs of their own, and recursion cannot be divided among them.
 *	- A row is hashed by the query level that scans it.  Its text depends on
 *	  settings, and those of our session do not reach the others.
 *	- For the same reason, a fetch of text asks under which it was written.
 *
 *-------------------------------------------------------------------------
 */
#include "postgres.h"

#include "utils/builtins.h"

#include "remote/storage.h"

static const char *const own_scans[] = {
	"Seq Scan ", "Index Scan ", "Index Only Scan ", "Bitmap Heap Scan ",
	"Bitmap Index Scan "};

static bool
is_other_scan(const char *node)
{
	for (int i = 0; i < (int) lengthof(own_scans); i++)
	{
		if (strncmp(node, own_scans[i], strlen(own_scans[i])) == 0)
			return false;
	}
	return strstr(node, " Scan") != NULL;
}

/*
 * Statements that give a query's plan.  An extension may change settings for
 * an EXPLAIN, under which the rest of the transaction would fail.
 */
char *
by_explain_sql(const char *options, const char *query)
{
	return psprintf("SAVEPOINT e;EXPLAIN%s %s;ROLLBACK TO e;RELEASE e",
					options, query);
}

/* A doubt costs no more than checks by content. */
static ByStorage
read_plan(const PGresult *plan, const ByDescription *description)
{
	char *target = psprintf(
		" on %s r", quote_identifier(description->foreign->remote_table));

	/* A parent may have no scan of its own, and a policy may rule it out. */
	bool reads_table = description->members || description->traits.computed;
	bool has_other_scan = false;

	for (int row = 0; row < PQntuples(plan); row++)
	{
		const char *line = PQgetvalue(plan, row, 0);

		if (strstr(line, "Custom Scan (") != NULL)
			return BY_STORAGE_DELEGATED;
		has_other_scan |= is_other_scan(line + strspn(line, " ->"));
		reads_table |= strstr(line, target) != NULL;
	}
	return reads_table && !has_other_scan ? BY_STORAGE_OWN
										  : BY_STORAGE_UNKNOWN;
}

ByStorage
by_remote_storage(ByConnection *connection, const ByDescription *description)
{
	ByStorage storage = BY_STORAGE_UNKNOWN;
	const PGresult *result;

	by_connection_send(
		connection,
		by_explain_sql(
			"(COSTS OFF)",
			psprintf("SELECT FROM %s r", description->foreign->remote_name)));
	while ((result = by_connection_next_result(connection)) != NULL)
	{
		if (PQnfields(result) == 1)
			storage = read_plan(result, description);
	}
	return storage;
}
