/*-------------------------------------------------------------------------
 *
 * slice_account.h
 *	  Whether a table's slices pay as a whole.
 *
 *-------------------------------------------------------------------------
 */
#ifndef BY_POLICY_SLICE_ACCOUNT_H
#define BY_POLICY_SLICE_ACCOUNT_H

#include <stdbool.h>

/* Starts as zeroes. */
typedef struct BySliceAccount
{
	double saved_bytes; /* by hits, less what loads have cost */
	double bypassed_bytes;
} BySliceAccount;

extern void by_slice_account_scanned(BySliceAccount *account, bool hit,
									 double bytes);
extern bool by_slice_account_affords(const BySliceAccount *account,
									 bool was_reread, double price_bytes);
extern void by_slice_account_bought(BySliceAccount *account,
									double price_bytes);

#endif /* BY_POLICY_SLICE_ACCOUNT_H */
