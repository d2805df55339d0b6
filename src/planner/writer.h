/*-------------------------------------------------------------------------
 *
 * writer.h
 *	  The state of writing one query as remote SQL.
 *
 *-------------------------------------------------------------------------
 */
#ifndef BY_PLANNER_WRITER_H
#define BY_PLANNER_WRITER_H

#include "lib/stringinfo.h"
#include "nodes/parsenodes.h"

#include "remote/claims.h"
#include "statement/part.h"
#include "statement/session_cache.h"

/* What is done with a column.  Each level includes those before it. */
typedef enum ByNeedLevel
{
	BY_UNREAD,
	BY_HANDED_ON,
	BY_COMPUTED
} ByNeedLevel;

/* A range table entry or a CTE, once something has referred to it. */
typedef struct BySource
{
	int number;			/* in its alias; zero until then */
	ByNeedLevel *needs; /* by column, from zero */
} BySource;

typedef struct ByScope
{
	Query *query;
	struct ByScope *outer;
	BySource *sources; /* as the range table */
	BySource *ctes;
	List *sublinks; /* that have been written */
	List *sublink_texts;
} ByScope;

typedef struct ByWriter ByWriter;

/* Sets needs for the further outputs that it has had to write. */
typedef char *(*ByQueryWriter)(ByWriter *writer, Query *query,
							   ByNeedLevel *needs);

struct ByWriter
{
	ByMemo *memo;
	ByQueryWriter write_query; /* for a sublink */
	ByScope *scope;
	const char *case_value; /* of the CASE in hand */
	int naliases;

	const char *obstacle; /* the first; the text is of no use after it */
	Oid check_as_user;	  /* as in the first table's entry */
	List *tables;		  /* of ByForeignTable, one for each alias */
	List *aliases;		  /* the Alias that each has here */
	List *table_needs;	  /* likewise, of ByNeedLevel arrays */
	List *values; /* expressions that are computed here, for $1 and so on */
	int assumptions;
	bool uses_time_zone;
	bool has_join; /* whose rows reach the result */

	/* What is not built in. */
	ByClaims claims;
	List *admitted_types;
	List *named_types;
	bool calls_extensions;

	/* Of the domains that have constraints. */
	bool proves_domains; /* for each column, even if it is only handed on */
	bool hands_on_domain;
	bool collects_domain; /* into an array */
	bool makes_nulls;	  /* perhaps, where a domain forbids them */
};

extern char *by_refuse(ByWriter *writer, const char *format, ...)
	pg_attribute_printf(2, 3);
extern char *by_refuse_object(ByWriter *writer, const char *kind,
							  const char *name);
extern void by_scope_enter(ByWriter *writer, Query *query);
extern ByScope *by_scope_above(const ByWriter *writer, Index levels);
extern BySource *by_source_of(ByWriter *writer, ByScope *scope, Index rtindex);
extern int by_output_count(const Query *query);
extern ByNeedLevel *by_needs_make(int count, ByNeedLevel level);
extern char *by_join_texts(List *texts, const char *separator);

#endif /* BY_PLANNER_WRITER_H */
