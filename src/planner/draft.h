/*-------------------------------------------------------------------------
 *
 * draft.h
 *	  A query as one remote statement, with what it assumes.
 *
 *-------------------------------------------------------------------------
 */
#ifndef BY_PLANNER_DRAFT_H
#define BY_PLANNER_DRAFT_H

#include "planner/writer.h"

typedef struct ByDraft
{
	const char *obstacle; /* if set, the rest is of no use */
	bool is_objected; /* it could be written, and a hint speaks against it */

	char *sql;
	char *proof_sql; /* empty if there is nothing to prove */
	ByPart *part;
	bool tests_domains; /* else its outputs are read as their base types */
	Oid check_as_user;
	List *tables;  /* of ByForeignTable, as the aliases in the SQL */
	List *aliases; /* the Alias that each has here */
	List *values;  /* over the query's inputs, for the parameters of the SQL */
} ByDraft;

extern ByDraft by_draft(ByMemo *memo, Query *query, ByNeedLevel *needs);
extern ByDraft by_draft_whole(ByMemo *memo, Query *query);

#endif /* BY_PLANNER_DRAFT_H */
