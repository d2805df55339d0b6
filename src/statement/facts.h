/*-------------------------------------------------------------------------
 *
 * facts.h
 *	  What holds wherever the rows of a table bear on a statement's result.
 *
 *-------------------------------------------------------------------------
 */
#ifndef BY_STATEMENT_FACTS_H
#define BY_STATEMENT_FACTS_H

#include "nodes/parsenodes.h"

/* A condition that is not an AND. */
typedef struct ByFact
{
	const Node *qual;
	const Node *only; /* the FROM item of its SELECT, if there is just one */
} ByFact;

/* What is known at one mention of a table. */
typedef struct BySite
{
	const RangeVar *range;
	List *facts;
	List *subqueries; /* those around it that facts on their columns enter */
} BySite;

extern List *by_facts_collect(const RawStmt *statement);
extern const ColumnRef *by_facts_resolve(const BySite *site,
										 const ColumnRef *column,
										 const Node **only);

#endif /* BY_STATEMENT_FACTS_H */
