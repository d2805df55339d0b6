/*-------------------------------------------------------------------------
 *
 * needs.h
 *	  What a scan needs of the cache.
 *
 *-------------------------------------------------------------------------
 */
#ifndef BY_ACCOUNTS_NEEDS_H
#define BY_ACCOUNTS_NEEDS_H

#include "config/foreign.h"
#include "shmem/ranges.h"
#include "shmem/records.h"

/* The most objects that one scan can need. */
#define BY_MAX_SCAN_OBJECTS 8192

/* The most tables of a scan that slices serve, and ranges of each that pay. */
#define BY_MAX_SLICED_TABLES 8
#define BY_MAX_WANTS 64

/* The ranges of any one key hold all the rows that a mention of it needs. */
typedef struct ByWant
{
	int16 mention; /* of the table in the statement */
	ByRange range;
} ByWant;

/* What a scan reads of one table. */
typedef struct ByNeed
{
	const ByForeignTable *foreign;
	int ncolumns;
	AttrNumber *attnums; /* ascending */
	ByUse *uses;
	bool joins_whole_row;

	/* If the foreign table is the sliced one. */
	int nwants;
	ByWant *wants;
} ByNeed;

typedef struct ByNeeds
{
	int ntables;
	ByNeed *tables;
	bool sorts_computed_text; /* perhaps, and so by the default collation */
	bool makes_characters;	  /* from their codes, and so by the encoding */
	bool reads_money;		  /* from a cast, and so by lc_monetary */
	bool calls_extensions;
	bool trusts_declarations; /* as a part does, and postgres_fdw does not */
} ByNeeds;

#endif /* BY_ACCOUNTS_NEEDS_H */
