/*-------------------------------------------------------------------------
 *
 * scans.h
 *	  Finds the foreign scans of a plan.
 *
 *-------------------------------------------------------------------------
 */
#ifndef BY_EXECUTOR_SCANS_H
#define BY_EXECUTOR_SCANS_H

#include "nodes/plannodes.h"

/* It may put another node in the scan's place. */
typedef void (*ByScanVisitor)(Plan **link, void *context);

extern void by_visit_foreign_scans(PlannedStmt *statement,
								   ByScanVisitor visitor, void *context);

#endif /* BY_EXECUTOR_SCANS_H */
