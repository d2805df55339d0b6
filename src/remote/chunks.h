/*-------------------------------------------------------------------------
 *
 * chunks.h
 *	  Lists a remote table's chunks, and compares them with a copy's.
 *
 *-------------------------------------------------------------------------
 */
#ifndef BY_REMOTE_CHUNKS_H
#define BY_REMOTE_CHUNKS_H

#include "remote/describe.h"
#include "store/manifest.h"

#define BY_CHUNK_IS_NEW (-1)

extern int64 by_chunk_blocks(const ByDescription *description,
							 double estimated_rows);
extern double by_chunks_list(ByConnection *connection,
							 const ByDescription *description,
							 ByManifest *manifest, ByFingerprint *total);
extern int64 *by_chunks_locate(const ByManifest *wanted,
							   const ByManifest *held);
extern void by_sql_wanted_chunks(StringInfo sql,
								 const ByDescription *description,
								 const ByManifest *manifest,
								 const bool *wanted);

#endif /* BY_REMOTE_CHUNKS_H */
