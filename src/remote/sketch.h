/*-------------------------------------------------------------------------
 *
 * sketch.h
 *	  Finds the few rows that have gone from among many.
 *
 *-------------------------------------------------------------------------
 */
#ifndef BY_REMOTE_SKETCH_H
#define BY_REMOTE_SKETCH_H

#include "remote/selection.h"

extern bool by_sketch_is_possible(const BySelection *selection,
								  int64 gone_rows, int64 surviving_rows);
extern double by_sketch_bytes(int64 gone_rows);
extern bool by_sketch_remove_gone(ByConnection *connection,
								  const BySelection *selection,
								  const char *condition, List *chunks,
								  int64 gone_rows);

#endif /* BY_REMOTE_SKETCH_H */
