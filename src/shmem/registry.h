/*-------------------------------------------------------------------------
 *
 * registry.h
 *	  Adds databases, tables and columns to the shared tables.
 *
 *-------------------------------------------------------------------------
 */
#ifndef BY_SHMEM_REGISTRY_H
#define BY_SHMEM_REGISTRY_H

#include "shmem/ranges.h"
#include "shmem/records.h"

extern ByDatabase *by_database_track(Oid database);
extern ByTable *by_table_add(const ByTableKey *key);
extern void by_column_place(const ByTable *table, const ByColumn *column);
extern ByColumn *by_column_add(ByTable *table, AttrNumber attnum);
extern BySlice *by_slice_add(ByTable *table, const ByRange *range);
extern void by_slice_remove(BySlice *slice);

#endif /* BY_SHMEM_REGISTRY_H */
