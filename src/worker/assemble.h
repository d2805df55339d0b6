/*-------------------------------------------------------------------------
 *
 * assemble.h
 *	  Builds a copy from an older one and from what was fetched.
 *
 *-------------------------------------------------------------------------
 */
#ifndef BY_WORKER_ASSEMBLE_H
#define BY_WORKER_ASSEMBLE_H

#include "remote/feed.h"
#include "store/copy.h"
#include "worker/job.h"

typedef struct ByAssembly
{
	int ncolumns;
	ByCopyColumn *columns;
	bool *kept; /* does the old copy hold the column? */

	ByCopy old;
	ByManifest manifest;
	int64 *first_rows; /* of each chunk in the old copy, or BY_CHUNK_IS_NEW */

	ByFeed *new_rows;	 /* all columns, for the chunks that are new */
	ByFeed *new_columns; /* those not kept, for the other chunks */
	double expected_bytes;
} ByAssembly;

extern bool by_assembly_read_old(const ByCopy *old, ByManifest *manifest);
extern void by_assemble(const ByJob *job, const ByAssembly *assembly,
						ByCopy *copy);
extern void by_assembly_drop_old(void);

#endif /* BY_WORKER_ASSEMBLE_H */
