/*-------------------------------------------------------------------------
 *
 * fdw_connection.h
 *	  This session's postgres_fdw connections.
 *
 *-------------------------------------------------------------------------
 */
#ifndef BY_EXECUTOR_FDW_CONNECTION_H
#define BY_EXECUTOR_FDW_CONNECTION_H

#include "datatype/timestamp.h"
#include "libpq-fe.h"

/* What the remote made of a question. */
typedef struct ByAnswer
{
	char text[64]; /* the first value; empty for none or NULL */
	int sqlstate;  /* zero unless it failed */
	int64 bytes;   /* both ways */
} ByAnswer;

/* What the remote made of several statements.  It goes with its memory. */
typedef struct ByReply
{
	PGresult *last; /* of the results that have rows */
	PGresult *before_last;
	ErrorData *error;
	int64 bytes; /* both ways */
} ByReply;

extern PGconn *by_link_open(Oid relation, Oid user);
extern ByAnswer by_link_ask(PGconn *conn, const char *sql, double limit_ms);
extern ByReply *by_link_query(PGconn *conn, const char *sql, int nparams,
							  const char *const *params);
extern ByReply *by_link_attempt(PGconn *conn, const char *sql);
extern void by_reply_release(void *reply);

extern int by_link_overhead_bytes(Oid mapping, bool is_sent, bool is_scan);
extern int by_link_overhead_round_trips(Oid mapping);
extern void by_link_note_login(Oid mapping);
extern TimestampTz by_link_logged_in_at(Oid mapping);
extern uint64 by_link_transaction(void);
extern void by_link_end_transaction(void);

#endif /* BY_EXECUTOR_FDW_CONNECTION_H */
