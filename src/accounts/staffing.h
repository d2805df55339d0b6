/*-------------------------------------------------------------------------
 *
 * staffing.h
 *	  Which workers the shared state calls for.
 *
 *-------------------------------------------------------------------------
 */
#ifndef BY_ACCOUNTS_STAFFING_H
#define BY_ACCOUNTS_STAFFING_H

#include "nodes/pg_list.h"

#include "shmem/records.h"

/* The launcher's means.  They are called under the lock. */
typedef struct ByLauncher
{
	bool (*start)(int slot, ByWorkerRole role, uint32 ticket);
	bool (*has_stopped)(int slot); /* or was never started by this launcher */
	const char *(*name_of)(ByWorkerRole role);
} ByLauncher;

extern void by_staffing_begin(List *databases);
extern long by_staffing_review(const ByLauncher *launcher);
extern void by_staffing_end(void);

#endif /* BY_ACCOUNTS_STAFFING_H */
