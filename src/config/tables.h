/*-------------------------------------------------------------------------
 *
 * tables.h
 *	  Reads and writes the extension's own tables as if they were catalogs.
 *
 *-------------------------------------------------------------------------
 */
#ifndef BY_CONFIG_TABLES_H
#define BY_CONFIG_TABLES_H

#include "access/htup.h"
#include "utils/relcache.h"

extern bool by_try_lock_for_reading(Oid relation);
extern HeapTuple by_row_find(Relation table, RegProcedure equals, Datum key);
extern void by_row_replace(Relation table, HeapTuple old, Datum *values,
						   bool *nulls);

#endif /* BY_CONFIG_TABLES_H */
