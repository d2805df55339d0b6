/*-------------------------------------------------------------------------
 *
 * manifest.h
 *	  Where a copy's rows came from, for the next load to build on.
 *
 *-------------------------------------------------------------------------
 */
#ifndef BY_STORE_MANIFEST_H
#define BY_STORE_MANIFEST_H

#include "nodes/pg_list.h"

#include "store/row_map.h"

/* With this many blocks to a chunk, each member is one. */
#define BY_WHOLE_MEMBER (INT64CONST(1) << 32)

/* The rows of one remote table in one range of its blocks. */
typedef struct ByChunk
{
	Oid member; /* the table, or its partition or child */
	uint32 range;
	int64 storage; /* changes if rows can change and keep their versions */
	int64 hash;	   /* its part of the copy's fingerprint */
	ByRowMap map;
} ByChunk;

/* Tells the row versions that a remote snapshot must have seen. */
typedef struct ByHorizon
{
	int64 epoch; /* changes if transaction IDs may be given out again */
	uint64 xmin;
} ByHorizon;

/* What deltas have done to a copy since it was built. */
typedef struct ByWear
{
	int64 built_rows;
	int64 built_bytes;
	int64 dead_rows;
	int64 unanalyzed_rows;
} ByWear;

typedef struct ByManifest
{
	int64 chunk_blocks; /* zero if the chunks are not the remote's */
	int nchunks;
	ByChunk *chunks; /* in the order in which the remote reads them */
	List *indexes;	 /* the remote's definitions, from USING on */
	ByHorizon horizon;
	ByWear wear;
} ByManifest;

extern void by_manifest_write(Oid copy, const ByManifest *manifest);
extern bool by_manifest_read(Oid copy, ByManifest *manifest);
extern void by_manifest_delete(Oid copy);
extern void by_manifest_delete_orphans(void);
extern bool by_manifest_same_indexes(const ByManifest *a, const ByManifest *b);
extern int64 by_manifest_rows(const ByManifest *manifest);
extern void by_manifest_place_rows(ByManifest *manifest, ByRowMap tids,
								   bool replaces_all);
extern void by_manifest_sort(ByManifest *manifest);
extern ByChunk *by_manifest_find(const ByManifest *sorted, Oid member,
								 uint32 range);

#endif /* BY_STORE_MANIFEST_H */
