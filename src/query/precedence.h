/*-------------------------------------------------------------------------
 *
 * precedence.h
 *	  Gives a query the remote connection that a worker has taken.
 *
 *-------------------------------------------------------------------------
 */
#ifndef BY_QUERY_PRECEDENCE_H
#define BY_QUERY_PRECEDENCE_H

extern void by_with_precedence(Oid server, void (*connect)(void *arg),
							   void *arg);

#endif /* BY_QUERY_PRECEDENCE_H */
