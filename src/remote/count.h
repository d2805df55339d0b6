/*-------------------------------------------------------------------------
 *
 * count.h
 *	  Counts the remote rows of slices.
 *
 *-------------------------------------------------------------------------
 */
#ifndef BY_REMOTE_COUNT_H
#define BY_REMOTE_COUNT_H

#include "accounts/slice_jobs.h"
#include "remote/connection.h"

extern void by_remote_count(ByConnection *connection,
							const ByForeignTable *foreign, List *counts);

#endif /* BY_REMOTE_COUNT_H */
