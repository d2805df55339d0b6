/*-------------------------------------------------------------------------
 *
 * session_cache.h
 *	  This session's memory of foreign tables and of scans.
 *
 *-------------------------------------------------------------------------
 */
#ifndef BY_STATEMENT_SESSION_CACHE_H
#define BY_STATEMENT_SESSION_CACHE_H

#include "nodes/plannodes.h"

#include "statement/shape.h"
#include "statement/template.h"

/* The remote SQL, planned against particular copies. */
typedef struct ByLocalPlan
{
	PlannedStmt *statement;
	Oid *copies;
	Oid user;		   /* who has looked up its names */
	bool wants_values; /* those of the parameters may make for a better one */
	bool needs_settings; /* its results depend on the time zone or the like */
	bool is_probe;		 /* it needs no executor */

	/* Set if it serves all statements that differ only in their keys. */
	ByTemplate *template;

	/* The latest plan that was made with values, for when they come again. */
	PlannedStmt *tailored;
	ParamListInfo tailored_to;
	int untaken_tailorings; /* in a row */
} ByLocalPlan;

/* The plans of a shape that have templates. */
typedef struct ByLookupPlans
{
	const ByShape *shape; /* the hash key */
	int statements;		  /* those that none of the plans has served */
	List *plans;		  /* of ByLocalPlan */
} ByLookupPlans;

typedef struct ByMemo ByMemo;

extern void by_memo_init(void);
extern ByMemo *by_memo_acquire(MemoryContext holder);
extern MemoryContext by_memo_context(const ByMemo *memo);
extern bool by_memo_is_current(const ByMemo *memo);
extern const ByForeignTable *by_memo_table(ByMemo *memo, Oid relation,
										   Oid user);
extern const ByShape *by_memo_shape(ByMemo *memo, const char *sql,
									List *tables, const ByPart *part);
extern List *by_memo_conditions(const ByMemo *memo, const ByShape *shape,
								const char *sql);
extern ByLocalPlan *by_memo_plan(ByMemo *memo, const ByShape *shape,
								 const char *sql);
extern const ByLocalPlan *by_memo_kept_plan(ByMemo *memo, const ByShape *shape,
											const char *sql);
extern ByLookupPlans *by_memo_lookup_plans(ByMemo *memo, const ByShape *shape);
extern bool by_memo_claim_copy(ByMemo *memo, const ByCopy *copy);

#endif /* BY_STATEMENT_SESSION_CACHE_H */
