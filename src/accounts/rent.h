/*-------------------------------------------------------------------------
 *
 * rent.h
 *	  What a scan needs of the cache, and the account of it once it has run.
 *
 *-------------------------------------------------------------------------
 */
#ifndef BY_ACCOUNTS_RENT_H
#define BY_ACCOUNTS_RENT_H

#include "config/foreign.h"
#include "shmem/shared.h"

/* What a scan reads of one table. */
typedef struct ByNeed
{
	const ByForeignTable *foreign;
	int ncolumns;
	AttrNumber *attnums; /* ascending */
	ByUse *uses;
	bool joins_whole_row;
} ByNeed;

typedef struct ByNeeds
{
	int ntables;
	ByNeed *tables;
	bool sorts_computed_text; /* perhaps, and so by the default collation */
	bool makes_characters;	  /* from their codes, and so by the encoding */
	bool reads_money;		  /* from a cast, and so by lc_monetary
							   */
} ByNeeds;

typedef struct ByScanRecord
{
	const ByNeeds *needs;
	Oid user;
	bool hit;
	ByReason reason;
	int64 yield_bytes;
	double delay_ms; /* zero for a hit that was not timed */
	uint64 statement;
	bool is_selective; /* a hit that kept few of the rows that it read */
} ByScanRecord;

extern ByReason by_ledger_survey(const ByNeeds *needs, ByTable **tables,
								 TimestampTz now);
extern ByVerdict by_ledger_standing(const ByNeeds *needs);
extern void by_ledger_record(ByScanRecord *record);

#endif /* BY_ACCOUNTS_RENT_H */
