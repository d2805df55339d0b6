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
#include "store/manifest.h"
#include "worker/job.h"

typedef struct ByAssembly
{
	int ncolumns;
	ByCopyColumn *columns;
	bool *kept; /* does the old copy hold the column? */

	ByCopy old;
	ByManifest manifest; /* with the TIDs of the old copy */

	ByFeed *new_rows;	 /* all columns, for the rows without a TID */
	ByFeed *new_columns; /* those not kept, for the other rows */
	double expected_bytes;
} ByAssembly;

extern bool by_assembly_read_old(const ByCopy *old, ByManifest *manifest);
extern ByRowMap by_assembly_write(const ByJob *job, const ByAssembly *assembly,
								  Relation copy);
extern void by_assemble(const ByJob *job, const ByAssembly *assembly,
						ByCopy *copy);
extern void by_assembly_drop_old(void);

#endif /* BY_WORKER_ASSEMBLE_H */
