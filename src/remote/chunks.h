/*-------------------------------------------------------------------------
 *
 * chunks.h
 *	  Lists a remote table's chunks, and names them in SQL.
 *
 *-------------------------------------------------------------------------
 */
#ifndef BY_REMOTE_CHUNKS_H
#define BY_REMOTE_CHUNKS_H

#include "remote/selection.h"

/* What the remote has in a chunk.  Each count is of a part of the one before.
 */
typedef struct ByTally
{
	int64 wanted_rows;
	int64 held_rows;  /* within the old copy's ranges */
	int64 known_rows; /* and not recent */
	int64 checked_hash;
} ByTally;

typedef enum ByInclusion
{
	BY_EITHER_WAY,
	BY_INCLUDED,
	BY_EXCLUDED
} ByInclusion;

extern int64 by_chunk_blocks(const ByDescription *description,
							 double estimated_rows);
extern ByTally *by_chunks_list(ByConnection *connection,
							   const BySelection *selection,
							   ByManifest *manifest, double *check_ms);
extern const char *by_sql_in_chunks(const ByDescription *description,
									const ByManifest *manifest,
									const ByInclusion *inclusions);

#endif /* BY_REMOTE_CHUNKS_H */
