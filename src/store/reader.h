/*-------------------------------------------------------------------------
 *
 * reader.h
 *	  Reads the rows of a copy that is being built on.
 *
 *-------------------------------------------------------------------------
 */
#ifndef BY_STORE_READER_H
#define BY_STORE_READER_H

#include "compat.h"
#include "config/foreign.h"
#include "shmem/records.h"
#include "store/manifest.h"

typedef struct ByReader
{
	Relation copy;
	BufferAccessStrategy strategy;
	Buffer buffer;

	/* The latest row, by attribute number less one. */
	Datum *values;
	bool *nulls;
} ByReader;

pg_noreturn extern void by_report_lost_copy(void);
extern Relation by_copy_reopen(const ByCopy *copy, LOCKMODE mode);
extern ByReader by_reader_begin(const ByCopy *copy);
extern void by_reader_fetch(ByReader *reader, int64 tid);
extern void by_reader_end(const ByReader *reader);
extern void by_reader_map_all(const ByCopy *copy, ByManifest *manifest);
extern int64 by_reader_keep_ranges(const ByCopy *copy, ByManifest *manifest,
								   const ByForeignTable *foreign,
								   List *ranges);

#endif /* BY_STORE_READER_H */
