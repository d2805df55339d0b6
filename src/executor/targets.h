/*-------------------------------------------------------------------------
 *
 * targets.h
 *	  The foreign tables that a statement writes to or locks rows of.
 *
 *-------------------------------------------------------------------------
 */
#ifndef BY_EXECUTOR_TARGETS_H
#define BY_EXECUTOR_TARGETS_H

#include "nodes/plannodes.h"

extern void by_targets_note(const PlannedStmt *statement);
extern bool by_targets_include_server(const PlannedStmt *statement,
									  Oid server);

#endif /* BY_EXECUTOR_TARGETS_H */
