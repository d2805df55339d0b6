/*-------------------------------------------------------------------------
 *
 * pricing.h
 *	  What a loader's look at a remote table changes in its prices.
 *
 *-------------------------------------------------------------------------
 */
#ifndef BY_ACCOUNTS_PRICING_H
#define BY_ACCOUNTS_PRICING_H

#include "accounts/tickets.h"

extern List *by_pricing_begin(const ByTicket *ticket,
							  const ByForeignTable *foreign,
							  double *view_rows);
extern ByReason by_pricing_described(const ByTicket *ticket, ByCause refusal,
									 const ByTraits *traits,
									 const ByFoundColumn *found, int nfound);
extern void by_pricing_sampled(const ByTicket *ticket,
							   const ByFoundColumn *found, int nfound,
							   double rows);

#endif /* BY_ACCOUNTS_PRICING_H */
