/*-------------------------------------------------------------------------
 *
 * failures.h
 *	  What a failed job costs its table, and when it is tried again.
 *
 *-------------------------------------------------------------------------
 */
#ifndef BY_ACCOUNTS_FAILURES_H
#define BY_ACCOUNTS_FAILURES_H

#include "shmem/records.h"

extern void by_failures_abandon(ByTable *table);
extern void by_failures_note(ByTable *table, int sqlstate,
							 const char *message);
extern void by_failures_charge_waste(ByTable *table, int64 bytes);

#endif /* BY_ACCOUNTS_FAILURES_H */
