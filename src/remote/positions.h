/*-------------------------------------------------------------------------
 *
 * positions.h
 *	  Lists where a remote table's rows are.
 *
 *-------------------------------------------------------------------------
 */
#ifndef BY_REMOTE_POSITIONS_H
#define BY_REMOTE_POSITIONS_H

#include "remote/selection.h"

extern double by_positions_bytes(const ByRowMap *map);
extern ByRowMap *by_positions_list(ByConnection *connection,
								   const BySelection *selection,
								   const char *condition,
								   const ByManifest *manifest,
								   const int64 *rows);

#endif /* BY_REMOTE_POSITIONS_H */
