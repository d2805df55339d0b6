/*-------------------------------------------------------------------------
 *
 * memo.h
 *	  This session's memory of foreign tables and of scans.
 *
 *-------------------------------------------------------------------------
 */
#ifndef BY_QUERY_MEMO_H
#define BY_QUERY_MEMO_H

#include "query/shape.h"

typedef struct ByMemo ByMemo;

extern void by_memo_init(void);
extern ByMemo *by_memo_acquire(MemoryContext holder);
extern MemoryContext by_memo_context(const ByMemo *memo);
extern bool by_memo_is_current(const ByMemo *memo);
extern const ByForeignTable *by_memo_table(ByMemo *memo, Oid relation,
										   Oid user);
extern ByShape *by_memo_shape(ByMemo *memo, const char *sql, List *tables);
extern bool by_memo_copy_is_intact(ByMemo *memo, const ByCopy *copy);

#endif /* BY_QUERY_MEMO_H */
