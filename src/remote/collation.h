/*-------------------------------------------------------------------------
 *
 * collation.h
 *	  Finds the local equals of remote collations.
 *
 *-------------------------------------------------------------------------
 */
#ifndef BY_REMOTE_COLLATION_H
#define BY_REMOTE_COLLATION_H

#include "remote/connection.h"

typedef struct ByCollationMatch
{
	Oid remote;
	Oid local; /* InvalidOid if there is none */
	bool deterministic;
	bool searches_alike; /* else one side refuses what the other computes */
	bool bytewise;		 /* sorts as C does, whatever it takes for a letter */
} ByCollationMatch;

extern char *by_collations_sql(List *remote_collations, int server_version);
extern List *by_collations_read(const PGresult *result, int server_version);
extern const ByCollationMatch *by_collation_find(List *matches, Oid remote);

#endif /* BY_REMOTE_COLLATION_H */
