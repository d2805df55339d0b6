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

/* The rows of one remote table in one range of its blocks. */
typedef struct ByChunk
{
	uint32 range;
	Oid member; /* the table, or its partition or child */
	int64 rows;
	int64 hash;
} ByChunk;

typedef struct ByManifest
{
	int64 chunk_blocks; /* zero if the copy has no chunks */
	int nchunks;
	ByChunk *chunks; /* by range and then member, as are the copy's rows */
	List *indexes;	 /* the remote's definitions, from USING on */
} ByManifest;

extern void by_manifest_decode_chunks(ByManifest *manifest, const char *data,
									  int length);
extern void by_manifest_write(Oid copy, const ByManifest *manifest);
extern bool by_manifest_read(Oid copy, ByManifest *manifest);
extern void by_manifest_delete(Oid copy);
extern void by_manifest_delete_orphans(void);
extern bool by_manifest_same_indexes(const ByManifest *a, const ByManifest *b);

#endif /* BY_STORE_MANIFEST_H */
