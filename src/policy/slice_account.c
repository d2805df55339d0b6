/*-------------------------------------------------------------------------
 *
 * slice_account.c
 *	  Whether a table's slices pay as a whole.
 *
 * Each load may be wasted once, but slices never run out, and a sweep would
 * waste one after another.  So a table's slices also answer for each other.
 *
 *-------------------------------------------------------------------------
 */
#include <math.h>

#include "policy/slice_account.h"

/* What may be spent beyond the savings on slices that are read again. */
#define BYPASSED_SHARE 0.15
#define FIRST_LOADS 4

/* Savings carry no more loads than this through a change of the workload. */
#define MAX_LOADS_IN_HAND 8

void
by_slice_account_scanned(BySliceAccount *account, bool hit, double bytes)
{
	if (hit)
		account->saved_bytes += bytes;
	else
		account->bypassed_bytes += bytes;
}

bool
by_slice_account_affords(const BySliceAccount *account, bool was_reread,
						 double price_bytes)
{
	double allowance =
		BYPASSED_SHARE * account->bypassed_bytes + FIRST_LOADS * price_bytes;

	return account->saved_bytes + (was_reread ? allowance : 0) > 0;
}

void
by_slice_account_bought(BySliceAccount *account, double price_bytes)
{
	account->saved_bytes =
		fmin(account->saved_bytes, MAX_LOADS_IN_HAND * price_bytes) -
		price_bytes;
}
