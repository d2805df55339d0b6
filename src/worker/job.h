/*-------------------------------------------------------------------------
 *
 * job.h
 *	  A loader's work on one table.
 *
 *-------------------------------------------------------------------------
 */
#ifndef BY_WORKER_JOB_H
#define BY_WORKER_JOB_H

#include "accounts/tickets.h"
#include "compat.h"
#include "remote/describe.h"

typedef struct ByJob
{
	ByTicket ticket;
	bool needs_password;
	const ByForeignTable *foreign;
	ByConnection *connection;
	bool may_recur; /* jobs like it tend to come again soon */
} ByJob;

extern void by_job_connect(const ByJob *job);
extern int64 by_job_take_bytes(const ByJob *job);
extern ByDescription *by_job_describe(ByJob *job, List *attnums);
extern ByFoundColumn by_job_found(const ByRemoteColumn *column);
extern ByFoundColumn *by_job_all_found(const ByDescription *description);
extern bool by_job_count_slices(const ByJob *job, bool for_load);
pg_noreturn extern void by_job_too_large(const ByJob *job);

extern void by_job_price(ByJob *job);
extern void by_job_check(ByJob *job, const ByForeignTable *foreign);
extern void by_job_check_siblings(ByJob *job);
extern void by_job_watch(const ByJob *job);
extern void by_job_transfer(ByJob *job);
extern void by_job_shrink(const ByJob *job);

#endif /* BY_WORKER_JOB_H */
