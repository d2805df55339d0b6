/*-------------------------------------------------------------------------
 *
 * connection.h
 *	  A background worker's connection to a remote server.
 *
 *-------------------------------------------------------------------------
 */
#ifndef BY_REMOTE_CONNECTION_H
#define BY_REMOTE_CONNECTION_H

#include "datatype/timestamp.h"
#include "lib/ilist.h"
#include "lib/stringinfo.h"
#include "libpq-fe.h"

#include "config/foreign.h"
#include "shmem/seats.h"

/* The protocol's framing, for the meters. */
#define BY_WIRE_MESSAGE_BYTES 5
#define BY_WIRE_ROW_BYTES 7
#define BY_WIRE_VALUE_BYTES 4
#define BY_WIRE_FIELD_BYTES 19 /* in a row description, plus the name */
#define BY_WIRE_EXTENDED_QUERY_BYTES 55
#define BY_WIRE_COMPLETION_BYTES 20
#define BY_WIRE_LOGIN_BYTES 600

typedef struct ByConnection
{
	PGconn *conn;
	dlist_node link;  /* in the list of those that are open */
	PGcancel *cancel; /* NULL until it has logged in */
	PGresult *result; /* the latest; freed by the next call */
	uint64 signature; /* of the login */
	uint32 cluster;
	BySeat seat; /* while there is a connection */
	char server_name[NAMEDATALEN];
	TimestampTz opened_at;
	int64 bytes;	   /* both ways, since the owner last zeroed it */
	int64 patience_ms; /* beyond network_timeout, for silent remote work */
	TimestampTz sent_at;
	double round_trip_ms; /* the quickest answer since the last ping */

	bool has_answered; /* a statement, and not just the login */

	/*
	 * Called each second of a wait, and when the latch is set; may raise an
	 * error.
	 */
	void (*on_wake)(void);
} ByConnection;

extern PGconn *by_connect_start(List *options);
extern int64 by_login_bytes(PGconn *conn);
extern void by_require_password(bool used);
extern void by_connection_open(ByConnection *connection, const ByLogin *login,
							   bool needs_password);
extern void by_connection_close(ByConnection *connection);
extern void by_connection_command(ByConnection *connection, const char *sql);
extern PGresult *by_connection_query(ByConnection *connection, const char *sql,
									 bool binary);
extern PGresult *by_connection_attempt(ByConnection *connection,
									   const char *sql);
extern void by_connection_send(ByConnection *connection, const char *sql);
extern PGresult *by_connection_next_result(ByConnection *connection);
extern double by_connection_elapsed_ms(const ByConnection *connection);
extern void by_connection_ping(ByConnection *connection);
extern void by_connection_sleep(ByConnection *connection, TimestampTz until);
extern void by_connection_expect(const ByConnection *connection,
								 bool condition);

#endif /* BY_REMOTE_CONNECTION_H */
