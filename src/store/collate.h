/*-------------------------------------------------------------------------
 *
 * collate.h
 *	  Makes a query or an index on copies use the remote's default collation.
 *
 *-------------------------------------------------------------------------
 */
#ifndef BY_STORE_COLLATE_H
#define BY_STORE_COLLATE_H

#include "nodes/parsenodes.h"

/* In each, "collation" is the local equal of the remote's default, if any. */
extern bool by_collate_is_possible(Oid collation);
extern void by_collate_query(Query *query, Oid collation, bool may_sort);
extern void by_collate_index(IndexStmt *index, Oid copy, Oid collation);

#endif /* BY_STORE_COLLATE_H */
