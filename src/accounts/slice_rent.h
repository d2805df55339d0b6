/*-------------------------------------------------------------------------
 *
 * slice_rent.h
 *	  Which slices a scan pays rent to, and whether more may be bought.
 *
 *-------------------------------------------------------------------------
 */
#ifndef BY_ACCOUNTS_SLICE_RENT_H
#define BY_ACCOUNTS_SLICE_RENT_H

#include "accounts/needs.h"
#include "accounts/slices.h"

/* The slices that hold a scan's rows of one table. */
typedef struct BySliceChoice
{
	bool is_complete;
	int nchosen; /* by the key that is nearest to serving each mention */
	ByObjectId chosen[BY_MAX_SLICES];
	int nothers; /* by its other keys */
	ByObjectId others[BY_MAX_SLICES];
} BySliceChoice;

extern void by_slice_rent_tile(ByTable *table, const ByWant *wants,
							   int nwants);
extern void by_slice_rent_choose(const ByTable *table, const ByWant *wants,
								 int nwants, BySliceChoice *choice);
extern bool by_slice_rent_may_buy(const ByScan *scan, double price);

#endif /* BY_ACCOUNTS_SLICE_RENT_H */
