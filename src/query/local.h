/*-------------------------------------------------------------------------
 *
 * local.h
 *	  Runs a scan's remote SQL against the copies.
 *
 *-------------------------------------------------------------------------
 */
#ifndef BY_QUERY_LOCAL_H
#define BY_QUERY_LOCAL_H

#include "executor/execdesc.h"
#include "utils/tuplestore.h"

#include "query/route.h"

typedef struct ByLocalScan
{
	const ByRoute *route;
	ByLocalPlan plan; /* made at the first start */
	TupleDesc result;
	QueryDesc *query;		/* while it is running */
	Tuplestorestate *store; /* if it has been run to completion instead */
	TupleTableSlot *store_slot;
} ByLocalScan;

/* For the remote's settings, which all tables of a scan share. */
static inline const ByTraits *
by_local_traits(const ByRoute *route)
{
	return &route->legs[0].copy.traits;
}

extern const PlannedStmt *by_local_plan(const ByRoute *route);
extern void by_local_start(ByLocalScan *local, ParamListInfo parameters,
						   bool keep_rows);
extern TupleTableSlot *by_local_next(const ByLocalScan *local);
extern bool by_local_rewind(const ByLocalScan *local);
extern void by_local_stop(ByLocalScan *local);

#endif /* BY_QUERY_LOCAL_H */
