/*-------------------------------------------------------------------------
 *
 * fdw_plan.h
 *	  The private parts of postgres_fdw's scans.
 *
 *-------------------------------------------------------------------------
 */
#ifndef BY_EXECUTOR_FDW_PLAN_H
#define BY_EXECUTOR_FDW_PLAN_H

#include "libpq-fe.h"
#include "nodes/execnodes.h"

#include "statement/part.h"

/* The most that a fetch size is raised to. */
#define BY_MAX_FETCH_SIZE 50000

typedef struct ByFdwPlan
{
	const char *sql;
	List *retrieved_attrs; /* each result column's place in the scan tuple */
	int fetch_size;

	/* Only for a statement that planner/ has written. */
	const ByPart *part;
	int run_parameter; /* the executor's parameter that leads to its ByPartRun
						*/
} ByFdwPlan;

extern bool by_fdw_plan_read(const ForeignScan *scan, ByFdwPlan *plan);
extern List *by_fdw_plan_make(const ByFdwPlan *plan);
extern void by_fdw_plan_set_part(ForeignScan *scan, const ByPart *part,
								 int run_parameter);
extern void by_fdw_plan_set_obstacle(ForeignScan *scan, const char *obstacle);
extern const char *by_fdw_plan_obstacle(const ForeignScan *scan);
extern List *by_fdw_plan_own_items(const ForeignScan *scan);
extern PGconn *by_fdw_connection(const ForeignScanState *node);
extern bool by_fdw_set_fetch_size(ForeignScanState *node, int rows);

#endif /* BY_EXECUTOR_FDW_PLAN_H */
