/*-------------------------------------------------------------------------
 *
 * shape.h
 *	  What a scan's remote SQL reads, and what it does with it.
 *
 *-------------------------------------------------------------------------
 */
#ifndef BY_QUERY_SHAPE_H
#define BY_QUERY_SHAPE_H

#include "nodes/parsenodes.h"
#include "nodes/plannodes.h"

#include "state/ledger.h"

/* One mention of a table in the remote SQL. */
typedef struct BySource
{
	RangeVar *range;
	int number; /* postgres_fdw's, from its alias */
	int need;	/* a position in the shape's needs */
} BySource;

/* The remote SQL, planned against particular copies. */
typedef struct ByLocalPlan
{
	PlannedStmt *statement;
	Oid *copies;
	bool may_be_parallel;
	bool needs_settings; /* its results depend on the time zone or the like */
} ByLocalPlan;

typedef struct ByShape
{
	char *sql;
	List *tables; /* of ByForeignTable, in range table order */
	ByCause refusal;
	ByNeeds needs; /* has the first table even if the scan is refused */
	RawStmt *statement;
	List *sources;
	int description_bytes; /* of the result's row description on the wire */
	int64 executions;
	ByLocalPlan plan; /* kept once the statement has been seen to repeat */
} ByShape;

extern ByShape *by_shape_analyze(const char *sql, List *tables);

#endif /* BY_QUERY_SHAPE_H */
