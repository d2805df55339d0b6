/*-------------------------------------------------------------------------
 *
 * answers.c
 *	  Remembers what a remote server's catalogs have answered.
 *
 * Describing a table takes more bytes and round trips than a small delta or a
 * slice does, and a loader may do many of those in a row.  So each description
 * begins with a stamp of the table's catalog rows, and the same question under
 * the same stamp, on the same connection, is not asked again.
 *
 *-------------------------------------------------------------------------
 */
#include "postgres.h"

#include "common/hashfn.h"

#include "remote/answers.h"

#define MAX_ANSWERS 32

typedef struct Answer
{
	uint64 key;
	PGresult *result;
} Answer;

static Answer answers[MAX_ANSWERS];
static int oldest = 0;

/*
 * The query must read nothing that the stamp does not cover; see describe.c.
 * The result lasts until the next query.
 */
const PGresult *
by_catalog_query(ByConnection *connection, const ByDescription *description,
				 const char *sql)
{
	uint64 key = hash_combine64(
		hash_bytes_extended((const unsigned char *) sql, (int) strlen(sql),
							description->stamp),
		connection->opened_at);
	const PGresult *result;

	if (description->stamp == 0)
		return by_connection_query(connection, sql, false);
	for (int i = 0; i < MAX_ANSWERS; i++)
	{
		if (answers[i].result && answers[i].key == key)
			return answers[i].result;
	}

	result = by_connection_query(connection, sql, false);
	PQclear(answers[oldest].result);
	answers[oldest] = (Answer){
		key, PQcopyResult(result, PG_COPYRES_ATTRS | PG_COPYRES_TUPLES)};
	oldest = (oldest + 1) % MAX_ANSWERS;
	return result;
}
