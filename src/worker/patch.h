/*-------------------------------------------------------------------------
 *
 * patch.h
 *	  Applies a delta to a copy in place.
 *
 *-------------------------------------------------------------------------
 */
#ifndef BY_WORKER_PATCH_H
#define BY_WORKER_PATCH_H

#include "worker/assemble.h"

extern bool by_patch_is_worthwhile(const ByCopy *copy, const ByManifest *old,
								   int64 kept_rows, int64 new_rows);
extern bool by_patch(const ByJob *job, const ByAssembly *assembly,
					 const ByManifest *old, bool has_new_ranges, ByCopy *copy);

#endif /* BY_WORKER_PATCH_H */
