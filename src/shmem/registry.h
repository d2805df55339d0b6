/*-------------------------------------------------------------------------
 *
 * registry.h
 *	  The databases, tables and columns that are tracked.
 *
 *-------------------------------------------------------------------------
 */
#ifndef BY_SHMEM_REGISTRY_H
#define BY_SHMEM_REGISTRY_H

#include "config/foreign.h"
#include "shmem/shared.h"

extern ByDatabase *by_database_find(Oid database);
extern ByDatabase *by_database_track(Oid database);
extern void by_database_reset(Oid database);
extern void by_database_forget(Oid database);

extern ByTableKey by_table_key(const ByForeignTable *foreign);
extern ByTable *by_table_find(const ByTableKey *key);
extern ByTable *by_table_add(const ByTableKey *key);
extern ByTable *by_table_track(const ByForeignTable *foreign, bool insist);
extern void by_table_configure(ByTable *table, const ByForeignTable *foreign);
extern bool by_table_is_of(const ByTable *table,
						   const ByForeignTable *foreign);
extern bool by_table_matches(const ByTable *table,
							 const ByForeignTable *foreign);
extern void by_table_logged_in(ByTable *table, const ByForeignTable *foreign,
							   bool used_password);
extern void by_table_forget(ByTable *table);

extern ByColumn *by_column_find(const ByTable *table, AttrNumber attnum);
extern ByColumn *by_column_add(ByTable *table, AttrNumber attnum);
extern ByColumn *by_column_track(ByTable *table, const ByForeignTable *foreign,
								 AttrNumber attnum, bool insist);
extern ByObjectState by_column_state(const ByColumn *column);

#endif /* BY_SHMEM_REGISTRY_H */
