/*-------------------------------------------------------------------------
 *
 * precedence.h
 *	  Gives a query the remote connection that a worker has taken.
 *
 *-------------------------------------------------------------------------
 */
#ifndef BY_QUERY_PRECEDENCE_H
#define BY_QUERY_PRECEDENCE_H

extern void by_precedence_init(void);
extern void by_precedence_connect(Oid relation, Oid user, bool may_go_unused);
extern void by_precedence_connect_members(Oid relation, Oid user);

#endif /* BY_QUERY_PRECEDENCE_H */
