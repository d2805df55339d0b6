/*-------------------------------------------------------------------------
 *
 * route.h
 *	  Chooses between a hit and a bypass.
 *
 *-------------------------------------------------------------------------
 */
#ifndef BY_QUERY_ROUTE_H
#define BY_QUERY_ROUTE_H

#include "query/fdw_plan.h"
#include "query/memo.h"

typedef enum ByDue
{
	BY_DUE_NOTHING,
	BY_DUE_ACCESS, /* may the identity still log in and read? */
	BY_DUE_CONTENT
} ByDue;

/* One table of a scan that is to hit. */
typedef struct ByLeg
{
	const ByForeignTable *foreign;
	ByCopy copy;
	TimestampTz routed_at;
	ByDue due;
	bool may_skip_scan;
	ByCause scan_obstacle; /* what keeps a check from reading the table */
	List *check_columns;
} ByLeg;

typedef struct ByRoute
{
	const ForeignScan *scan;
	ByFdwPlan remote;
	MemoryContext context; /* lasts as long as the statement */
	ByMemo *memo;
	const ByShape *shape;
	Oid user;
	bool hit; /* provided that any check that is due succeeds */
	ByReason reason;
	ByLeg *legs; /* for a hit, as the shape's needs */
} ByRoute;

extern ByRoute *by_route_choose(const ForeignScan *scan,
								const PlannedStmt *statement, ByMemo *memo,
								bool explain_only);
extern void by_route_bypass(ByRoute *route, ByCause cause,
							const ByForeignTable *foreign);
extern ByCause by_route_give_up_check(const ByLeg *leg);

#endif /* BY_QUERY_ROUTE_H */
