/*-------------------------------------------------------------------------
 *
 * databases.h
 *	  What DDL and the SQL functions do to a database's share of the cache.
 *
 *-------------------------------------------------------------------------
 */
#ifndef BY_ACCOUNTS_DATABASES_H
#define BY_ACCOUNTS_DATABASES_H

#include "nodes/pg_list.h"

extern void by_databases_created(Oid database);
extern void by_databases_dropped(Oid database);
extern void by_databases_reset(void);
extern void by_databases_altered(void);
extern void by_databases_ddl_prepared(TransactionId xid);
extern TransactionId by_databases_prepared_ddl(void);
extern void by_databases_prepared_ddl_ended(TransactionId xid);
extern List *by_databases_take_doubted(void);
extern void by_tables_evict(List *relations);
extern void by_tables_invalidate(List *relations);

#endif /* BY_ACCOUNTS_DATABASES_H */
