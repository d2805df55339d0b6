/*-------------------------------------------------------------------------
 *
 * hosts.h
 *	  The list of hosts that a connection tries in turn.
 *
 *-------------------------------------------------------------------------
 */
#ifndef BY_REMOTE_HOSTS_H
#define BY_REMOTE_HOSTS_H

#include "libpq-fe.h"
#include "nodes/pg_list.h"

extern char *by_host_being_tried(const PGconn *conn);
extern List *by_options_for_other_hosts(PGconn *conn);

#endif /* BY_REMOTE_HOSTS_H */
