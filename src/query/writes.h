/*-------------------------------------------------------------------------
 *
 * writes.h
 *	  Notices writes to foreign tables, by whatever route.
 *
 *-------------------------------------------------------------------------
 */
#ifndef BY_QUERY_WRITES_H
#define BY_QUERY_WRITES_H

#include "executor/execdesc.h"

extern void by_writes_init(void);
extern void by_writes_note_statement(const PlannedStmt *statement);
extern void by_writes_connect(const PlannedStmt *statement);
extern void by_writes_begin(const PlannedStmt *statement);
extern bool by_statement_writes_to(const PlannedStmt *statement, Oid server);
extern void by_writes_watch_routing(const QueryDesc *query);
extern bool by_writes_reach(Oid server);

#endif /* BY_QUERY_WRITES_H */
