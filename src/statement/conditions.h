/*-------------------------------------------------------------------------
 *
 * conditions.h
 *	  The conditions that confine the rows which a statement needs.
 *
 *-------------------------------------------------------------------------
 */
#ifndef BY_STATEMENT_CONDITIONS_H
#define BY_STATEMENT_CONDITIONS_H

#include "statement/key_test.h"
#include "statement/shape.h"

/*
 * For one mention of a table.  Taking away the rows that fail any one of its
 * tests does not change the statement's result.
 */
typedef struct ByRowConditions
{
	int need;	   /* a position in the shape's needs */
	List *attnums; /* of the keys */
	List *tests;   /* a ByTest for each */
} ByRowConditions;

extern List *by_conditions_find(const ByShape *shape, const char *sql,
								MemoryContext context);

#endif /* BY_STATEMENT_CONDITIONS_H */
