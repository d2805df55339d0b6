/*-------------------------------------------------------------------------
 *
 * part.h
 *	  What a shipped part of a query assumes of the remote server.
 *
 *-------------------------------------------------------------------------
 */
#ifndef BY_STATEMENT_PART_H
#define BY_STATEMENT_PART_H

#include "access/attnum.h"

/* Of the server as a whole: that it is the same there as here. */
typedef enum ByAssumption
{
	BY_ASSUMES_ENCODING = 1 << 0,
	BY_ASSUMES_COLLATIONS = 1 << 1, /* the default, and computed columns' */
	BY_ASSUMES_VERSION = 1 << 2
} ByAssumption;

/* A column as it is declared here. */
typedef struct ByPartColumn
{
	int table; /* the position among the scan's tables */
	AttrNumber attnum;
	bool is_computed; /* if only handed on, it may be of any type */
	Oid declared_type;
	Oid type; /* the same, or the base type of a domain */
	int32 typmod;
	Oid collation;
	uint64 key; /* of its hint */
} ByPartColumn;

/* Flat, so that a plan can hold it as a bytea. */
typedef struct ByPart
{
	int32 vl_len_;
	int assumptions;
	bool uses_time_zone;
	bool may_multiply; /* its result may be larger than its inputs */
	bool calls_extensions;
	bool has_claims; /* about types or extensions; see remote/claims.c */
	int64 claims_answer;
	uint64 server_key;
	uint64 statement_key;
	int noutputs;
	int ncolumns;
	ByPartColumn columns[FLEXIBLE_ARRAY_MEMBER];
} ByPart;

/* A scan that moves less than this has nothing to gain from keys. */
#define BY_LEAST_BYTES_WORTH_KEYS 2048

/* The hints that are kept of a statement. */
typedef enum ByStatementHint
{
	BY_HINT_REFUSED = 1,
	BY_HINT_MULTIPLIES,
	BY_HINT_INPUT_BYTES, /* what postgres_fdw's plan is expected to move */
	BY_HINT_UNKEYED_BYTES,
	BY_HINT_CLAIMS_FAILED,
	BY_HINT_CLAIMS_PAY /* whether they do */
} ByStatementHint;

extern uint64 by_part_hint_key(const ByPart *part, ByStatementHint hint);
extern const char *by_part_objection(const ByPart *part);
extern bool by_part_accepts_type(const ByPartColumn *column, Oid type,
								 int32 typmod);
extern void by_part_note_unlike_type(const ByPartColumn *column);
extern void by_part_note_unlike_collation(const ByPartColumn *column);
extern void by_part_note_unlike_server(const ByPart *part,
									   ByAssumption assumption);

#endif /* BY_STATEMENT_PART_H */
