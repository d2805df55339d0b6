/*-------------------------------------------------------------------------
 *
 * rent.h
 *	  Where each scan's rent is counted, and a load is asked for.
 *
 *-------------------------------------------------------------------------
 */
#ifndef BY_ACCOUNTS_RENT_H
#define BY_ACCOUNTS_RENT_H

#include "accounts/needs.h"
#include "accounts/scan_record.h"
#include "shmem/footprints.h"

extern ByVerdict by_rent_standing(const ByNeeds *needs);
extern void by_rent_catch_up(void);
extern double by_rent_slack_bytes(const ByNeeds *needs, ByTable **tables,
								  ByCause cause);
extern void by_rent_record(const ByScanRecord *record,
						   const ByFootprint *footprint, const ByNeeds *needs,
						   double slack_bytes);

#endif /* BY_ACCOUNTS_RENT_H */
