/*-------------------------------------------------------------------------
 *
 * lookup.h
 *	  Finds the databases, tables and columns that are tracked.
 *
 *-------------------------------------------------------------------------
 */
#ifndef BY_SHMEM_LOOKUP_H
#define BY_SHMEM_LOOKUP_H

#include "config/foreign.h"
#include "shmem/records.h"

extern ByDatabase *by_database_find(Oid database);
extern ByTableKey by_table_key(const ByForeignTable *foreign);
extern ByTable *by_table_find(const ByTableKey *key);
extern const ByForeignTable *by_table_key_read(const ByTableKey *key);
extern ByTable *by_table_twin(const ByTableKey *key);
extern ByColumn *by_column_find(const ByTable *table, AttrNumber attnum);
extern ByObjectState by_column_state(const ByColumn *column);
extern ByEndpoint *by_endpoint(uint32 endpoint);
extern TimestampTz by_table_invalidated_at(const ByTable *table);
extern bool by_table_is_invalidated(const ByTable *table);

#endif /* BY_SHMEM_LOOKUP_H */
