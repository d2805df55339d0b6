/*-------------------------------------------------------------------------
 *
 * outline.h
 *	  The clauses that select a statement's rows, without their values.
 *
 *-------------------------------------------------------------------------
 */
#ifndef BY_STATEMENT_OUTLINE_H
#define BY_STATEMENT_OUTLINE_H

#include "access/stratnum.h"

#include "statement/shape.h"

#define BY_MAX_CLAUSES 32

/* An expression that is compared with one number or time. */
typedef struct ByBound
{
	StrategyNumber strategy; /* invalid if the clause is no such thing */
	uint32 subject;			 /* a hash of the expression */
	double step;			 /* between its values; zero if there is none */
	Oid type;				 /* of the operand */
	int sign_bytes;			 /* before its constant */
} ByBound;

/* A condition that is not an AND, or a FROM item that is not a table. */
typedef struct ByClause
{
	bool is_source;
	uint32 form;	  /* a hash of all but its values */
	List *parameters; /* their numbers */
	ByBound bound;
} ByClause;

/* One of by_shape_constants(). */
typedef struct ByBlank
{
	int gap_bytes; /* since the one before */
	int clause;	   /* negative if it is in none */
} ByBlank;

struct ByOutline
{
	uint64 shape;	 /* a hash of the identity and the pattern */
	uint32 tables;	 /* a hash of the identity and the tables in FROM */
	bool is_limited; /* it may leave out rows that pass its clauses */
	int nblanks;
	ByBlank *blanks;
	int nclauses;
	ByClause clauses[FLEXIBLE_ARRAY_MEMBER];
};

/* Of what by_shape_pattern() blanks out. */
static inline const char *
by_blank_end(const char *start)
{
	const char *next = start + 1;

	if (*start == '\'')
		return strchr(next, '\'') + 1;
	while ((*next >= '0' && *next <= '9') || *next == 'e')
		next++;
	return next;
}

extern const ByOutline *by_outline_of(const ByShape *shape, const char *sql,
									  MemoryContext context);

#endif /* BY_STATEMENT_OUTLINE_H */
