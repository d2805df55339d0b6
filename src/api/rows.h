/*-------------------------------------------------------------------------
 *
 * rows.h
 *	  What the functions behind the views share.
 *
 *-------------------------------------------------------------------------
 */
#ifndef BY_API_ROWS_H
#define BY_API_ROWS_H

#include "fmgr.h"
#include "nodes/execnodes.h"
#include "utils/hsearch.h"

#include "shmem/ranges.h"
#include "shmem/records.h"

#define BY_MAX_VIEW_COLUMNS 32

/* A result set, and the row that is being put together. */
typedef struct ByRows
{
	ReturnSetInfo *result;
	MemoryContext row_context;
	MemoryContext caller;
	bool sees_all;
	HTAB *subjects;
	int nvalues;
	Datum values[BY_MAX_VIEW_COLUMNS];
	bool nulls[BY_MAX_VIEW_COLUMNS];
} ByRows;

/* A table and identity, as the views name them. */
typedef struct BySubject
{
	ByTableKey key;
	bool is_visible;
	char *qualified_name; /* NULL if the table has been dropped */
	char *identity;
	char *server;
} BySubject;

extern void by_rows_begin(ByRows *rows, FunctionCallInfo fcinfo);
extern const BySubject *by_rows_subject(ByRows *rows, const ByTableKey *key);
extern void by_rows_add(ByRows *rows, Datum value, bool isnull);
extern void by_rows_int64(ByRows *rows, int64 value);
extern void by_rows_float(ByRows *rows, double value);
extern void by_rows_text(ByRows *rows, const char *value);
extern void by_rows_name(ByRows *rows, const char *value);
extern void by_rows_time(ByRows *rows, TimestampTz value);
extern char *by_rows_slice_text(const ByRows *rows, Oid relation,
								const ByRange *range);
extern void by_rows_emit(ByRows *rows);
extern void by_rows_end(ByRows *rows);

#endif /* BY_API_ROWS_H */
