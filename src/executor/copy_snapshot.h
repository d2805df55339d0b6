/*-------------------------------------------------------------------------
 *
 * copy_snapshot.h
 *	  The snapshot in which a scan's copies are as its route found them.
 *
 *-------------------------------------------------------------------------
 */
#ifndef BY_EXECUTOR_COPY_SNAPSHOT_H
#define BY_EXECUTOR_COPY_SNAPSHOT_H

#include "executor/route.h"

extern bool by_snapshot_is_ahead_of(const ByCopy *copy);
extern bool by_snapshot_push_if_behind(const ByRoute *route);

#endif /* BY_EXECUTOR_COPY_SNAPSHOT_H */
