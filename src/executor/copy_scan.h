/*-------------------------------------------------------------------------
 *
 * copy_scan.h
 *	  Runs a scan's remote SQL against the copies.
 *
 *-------------------------------------------------------------------------
 */
#ifndef BY_EXECUTOR_COPY_SCAN_H
#define BY_EXECUTOR_COPY_SCAN_H

#include "executor/execdesc.h"
#include "utils/tuplestore.h"

#include "executor/copy_plan.h"
#include "executor/probe.h"
#include "executor/resources.h"

typedef struct ByLocalScan
{
	const ByRoute *route;
	ByLocalPlan plan; /* chosen as the scan starts */
	MemoryContext plan_context;
	ParamListInfo keys; /* if the plan has a template */
	TupleDesc result;
	QueryDesc *query;		/* while it is running */
	ByProbe *probe;			/* in its place, for the simplest plans */
	Tuplestorestate *store; /* if it has been run to completion instead */
	TupleTableSlot *store_slot;
	TupleTableSlot *row; /* the latest */
	BySpill spill;
} ByLocalScan;

extern void by_local_start(ByLocalScan *local, ParamListInfo parameters,
						   bool keep_rows);
extern TupleTableSlot *by_local_next(ByLocalScan *local);
extern bool by_local_rewind(const ByLocalScan *local);
extern void by_local_stop(ByLocalScan *local);

#endif /* BY_EXECUTOR_COPY_SCAN_H */
