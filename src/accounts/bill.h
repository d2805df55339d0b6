/*-------------------------------------------------------------------------
 *
 * bill.h
 *	  The objects that a scan is charged to.
 *
 *-------------------------------------------------------------------------
 */
#ifndef BY_ACCOUNTS_BILL_H
#define BY_ACCOUNTS_BILL_H

#include "accounts/needs.h"
#include "accounts/slices.h"

#define BY_MAX_BILLED_OBJECTS                                                 \
	(BY_MAX_SCAN_OBJECTS + BY_MAX_SLICED_TABLES * BY_MAX_SLICES)

/* A scan's table, as the accounts need it. */
typedef struct ByBilledTable
{
	ByTableKey key;
	int ncolumns;
	int nwants;
	const AttrNumber *attnums;
	const ByWant *wants;
	const ByForeignTable *foreign; /* NULL for a scan that was pending */
} ByBilledTable;

/* Too large for the stack. */
typedef struct ByBill
{
	ByScan scan;
	bool is_complete; /* slices hold all the rows that it wants of them */
	ByObjectId objects[BY_MAX_BILLED_OBJECTS];
	double weights[BY_MAX_BILLED_OBJECTS];

	/* Slices by other keys, which could serve it too. */
	int nothers;
	ByObjectId others[BY_MAX_SLICED_TABLES * BY_MAX_SLICES];
} ByBill;

extern ByBilledTable by_billed_table(const ByNeed *need);
extern ByBilledTable by_billed_without_slices(const ByBilledTable *table);
extern void by_bill_begin(ByBill *bill);
extern bool by_bill_add_known(ByBill *bill, const ByBilledTable *need);
extern ByTable *by_bill_add(ByBill *bill, const ByBilledTable *need,
							ByCause cause);

#endif /* BY_ACCOUNTS_BILL_H */
