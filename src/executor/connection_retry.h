/*-------------------------------------------------------------------------
 *
 * connection_retry.h
 *	  Gives a query the remote connection that a worker has taken.
 *
 *-------------------------------------------------------------------------
 */
#ifndef BY_EXECUTOR_CONNECTION_RETRY_H
#define BY_EXECUTOR_CONNECTION_RETRY_H

extern void by_with_precedence(Oid server, void (*connect)(void *arg),
							   void *arg);

#endif /* BY_EXECUTOR_CONNECTION_RETRY_H */
