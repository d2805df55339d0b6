/*-------------------------------------------------------------------------
 *
 * cursor.h
 *	  Reads a long result within the remote server's limits.
 *
 *-------------------------------------------------------------------------
 */
#ifndef BY_REMOTE_CURSOR_H
#define BY_REMOTE_CURSOR_H

#include "remote/connection.h"

/* What the remote session allows.  A time-out of zero is none. */
typedef struct ByRemoteLimits
{
	int statement_ms;
	int idle_ms; /* in a transaction */
	int64 work_mem_bytes;
} ByRemoteLimits;

typedef struct ByCursor
{
	ByConnection *connection;
	const ByRemoteLimits *limits;
	const char *targets; /* the query, as SELECT targets FROM source */
	const char *source;
	int nfields;
	int64 max_row_bytes;
	int64 expected_rows;
	bool is_single; /* the query has just one row */
	bool is_timed;	/* which adds a field to each row */

	/* The fields are binary.  May raise an error to stop. */
	void (*on_row)(void *arg, const PGresult *result, int row);
	void *arg;
} ByCursor;

extern int64 by_cursor_fetch_bytes(const ByRemoteLimits *limits);
extern int by_cursor_time_limit_ms(const ByRemoteLimits *limits);
extern double by_cursor_read(const ByCursor *cursor);
extern void by_cursor_append_bytes(void *string, const PGresult *result,
								   int row);

/* For the pq_getmsg functions.  A NULL is empty. */
static inline StringInfoData
by_binary_field(const PGresult *result, int row, int field)
{
	return (StringInfoData){PQgetvalue(result, row, field),
							PQgetlength(result, row, field), 0, 0};
}

#endif /* BY_REMOTE_CURSOR_H */
