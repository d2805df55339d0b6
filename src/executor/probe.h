/*-------------------------------------------------------------------------
 *
 * probe.h
 *	  Runs a plan that is nothing but a B-tree search, without the executor.
 *
 *-------------------------------------------------------------------------
 */
#ifndef BY_EXECUTOR_PROBE_H
#define BY_EXECUTOR_PROBE_H

#include "executor/tuptable.h"
#include "nodes/params.h"
#include "nodes/plannodes.h"

typedef struct ByProbe ByProbe;

extern bool by_probe_can_run(const PlannedStmt *statement);
extern ByProbe *by_probe_start(const PlannedStmt *statement,
							   ParamListInfo parameters, TupleDesc *result);
extern TupleTableSlot *by_probe_next(ByProbe *probe);
extern void by_probe_end(ByProbe *probe);

#endif /* BY_EXECUTOR_PROBE_H */
