/*-------------------------------------------------------------------------
 *
 * fallback.h
 *	  Runs a part by postgres_fdw's own plan.
 *
 *-------------------------------------------------------------------------
 */
#ifndef BY_EXECUTOR_FALLBACK_H
#define BY_EXECUTOR_FALLBACK_H

#include "executor/execdesc.h"
#include "nodes/parsenodes.h"

typedef struct ByFallback
{
	Query *query;
	Oid user;		  /* who started the statement */
	bool is_repeated; /* with other inputs */
	PlannedStmt *statement;
	QueryDesc *running;
} ByFallback;

extern bool by_fallback_is_planning(void);
extern PlannedStmt *by_fallback_plan(ByFallback *fallback,
									 ParamListInfo inputs);
extern void by_fallback_start(ByFallback *fallback, ParamListInfo inputs);
extern TupleTableSlot *by_fallback_next(const ByFallback *fallback);
extern void by_fallback_stop(ByFallback *fallback);

#endif /* BY_EXECUTOR_FALLBACK_H */
