/*-------------------------------------------------------------------------
 *
 * delta.h
 *	  Works out which rows a new copy can take from an old one.
 *
 *-------------------------------------------------------------------------
 */
#ifndef BY_WORKER_DELTA_H
#define BY_WORKER_DELTA_H

#include "remote/chunks.h"

/* Which of the old copy's rows in a chunk stay. */
typedef enum ByFate
{
	BY_KEEP_NONE,
	BY_KEEP_KNOWN, /* those that the remote still has, and are not recent */
	BY_KEEP_ALL
} ByFate;

typedef struct ByDelta
{
	ByConnection *connection;
	BySelection selection;
	ByManifest manifest; /* of the new copy; the caller sets chunk_blocks */
	ByTally *tallies;	 /* for each of its chunks */
	ByFate *fates;

	int64 rows; /* of the new copy, and their hash */
	int64 content;
	int64 new_rows; /* of those, to be fetched */
	double check_ms;
} ByDelta;

extern void by_delta_survey(ByDelta *delta, const ByManifest *old);
extern void by_delta_assume_unchanged(ByDelta *delta, const ByManifest *old);
extern double by_delta_search_bytes(const ByDelta *delta, bool may_surface);
extern void by_delta_find_gone(ByDelta *delta, bool may_surface);
extern void by_delta_find_new(ByDelta *delta);
extern const char *by_delta_new_rows_sql(const ByDelta *delta);
extern const char *by_delta_kept_rows_sql(const ByDelta *delta);

#endif /* BY_WORKER_DELTA_H */
