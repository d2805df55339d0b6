/*-------------------------------------------------------------------------
 *
 * copy.h
 *	  The tables that hold the copies.
 *
 *-------------------------------------------------------------------------
 */
#ifndef BY_STORE_COPY_H
#define BY_STORE_COPY_H

#include "nodes/pg_list.h"
#include "utils/relcache.h"

#include "shmem/records.h"

typedef struct ByCopyColumn
{
	const char *name; /* the remote one, which the remote SQL uses */
	Oid type;
	int32 typmod;
	Oid collation;
} ByCopyColumn;

extern Relation by_copy_create(Oid foreign_table, uint64 serial, int ncolumns,
							   const ByCopyColumn *columns);
extern int64 by_lock_table_size(void);
extern bool by_copy_lock(const ByCopy *copy);
extern List *by_copy_parts(const ByCopy *copy);
extern bool by_copy_is_intact(const ByCopy *copy);
extern bool by_copy_try_drop(Oid relation);
extern bool by_is_copy(Oid relation);
extern List *by_copy_list(void);
extern int64 by_copy_size_bytes(Oid relation);

#endif /* BY_STORE_COPY_H */
