/*-------------------------------------------------------------------------
 *
 * row_map.h
 *	  Pairs the positions of remote rows with their TIDs in a copy.
 *
 *-------------------------------------------------------------------------
 */
#ifndef BY_STORE_ROW_MAP_H
#define BY_STORE_ROW_MAP_H

#include "lib/stringinfo.h"

/* Of a row that the copy has yet to get. */
#define BY_NO_TID 0

/* Positions and TIDs are both as from itemptr_encode(). */
#define BY_BLOCK_OF(position) ((position) >> 16)

/* In order of position.  All zeros is an empty one. */
typedef struct ByRowMap
{
	const char *runs;
	int length;
	int64 rows;
} ByRowMap;

/* Begins as all zeros. */
typedef struct ByMapWriter
{
	StringInfoData runs;
	int64 rows;
	int64 run_rows; /* in the run that is still open */
	int64 position; /* of the latest row */
	int64 tid;
	int64 base_tid; /* the latest that was not BY_NO_TID */
} ByMapWriter;

/* Begins as all zeros, but for the map. */
typedef struct ByMapReader
{
	ByRowMap map;
	int64 position;
	int64 tid;
	int64 base_tid;
	int64 run_rows; /* that are left */
	int offset;
} ByMapReader;

extern void by_map_add(ByMapWriter *writer, int64 position, int64 tid);
extern ByRowMap by_map_finish(ByMapWriter *writer);
extern bool by_map_next(ByMapReader *reader);
extern bool by_map_seek(ByMapReader *reader, int64 position);
extern void by_map_extend(ByRowMap *map, int64 rows);
extern bool by_map_unite(ByRowMap *map, ByRowMap other);
extern bool by_map_restrict(ByRowMap *map, ByRowMap positions);

#endif /* BY_STORE_ROW_MAP_H */
