/*-------------------------------------------------------------------------
 *
 * shape.h
 *	  What a scan's remote SQL reads, and what it does with it.
 *
 *-------------------------------------------------------------------------
 */
#ifndef BY_STATEMENT_SHAPE_H
#define BY_STATEMENT_SHAPE_H

#include "nodes/parsenodes.h"

#include "accounts/needs.h"
#include "statement/part.h"

typedef struct ByOutline ByOutline;

/* Statements that differ only in their constants have the same shape. */
typedef struct ByShape
{
	List *tables; /* of ByForeignTable, in range table order */
	uint64 id;	  /* a hash of its pattern, and so equal in all sessions */
	bool is_part;
	ByCause refusal;
	ByNeeds needs; /* has the first table even if the scan is refused */
	int description_bytes; /* of the result's row description on the wire */

	/* See conditions.h; found when they are first needed. */
	bool has_conditions;
	List *conditions;
	const ByOutline *outline; /* likewise; see outline.h */
} ByShape;

/* One place where a statement names a table. */
typedef struct ByMention
{
	RangeVar *range;
	int need; /* a position in the shape's needs */
} ByMention;

extern char *by_shape_pattern(const char *sql);
extern List *by_shape_constants(const char *sql);
extern RawStmt *by_shape_parse(const char *sql);
extern ByShape *by_shape_analyze(const RawStmt *statement, List *tables);
extern ByShape *by_shape_of_part(const ByPart *part, List *tables);
extern List *by_shape_mentions(const ByShape *shape, const RawStmt *statement);
extern void by_shape_redirect(const ByShape *shape, RawStmt *statement,
							  char *schema, char **names);

#endif /* BY_STATEMENT_SHAPE_H */
