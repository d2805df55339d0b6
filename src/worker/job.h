/*-------------------------------------------------------------------------
 *
 * job.h
 *	  A loader's work on one table.
 *
 *-------------------------------------------------------------------------
 */
#ifndef BY_WORKER_JOB_H
#define BY_WORKER_JOB_H

#include "compat.h"
#include "remote/describe.h"
#include "shmem/shared.h"

typedef struct ByJob
{
	ByTableKey key;
	uint64 generation;
	int work;
	uint64 request; /* the latest call of load() that it serves */
	Oid user;
	bool needs_password;
	const ByForeignTable *foreign;
	ByConnection *connection;
	bool is_served;	 /* what fails from here on is not the request's concern */
	bool is_loading; /* its bytes count as load_bytes */
	AttrNumber refused_attnum; /* a requested column that cannot be had */
	Oid checked_copy;		   /* while the remote runs its check */
} ByJob;

extern ByTable *by_job_lock(const ByJob *job);
extern void by_job_enter_phase(const ByJob *job, ByPhase phase);
extern void by_job_connect(const ByJob *job);
extern int64 by_job_bill(const ByJob *job);
extern ByDescription *by_job_describe(ByJob *job, List *attnums);
pg_noreturn extern void by_job_too_large(const ByJob *job);

extern void by_job_price(ByJob *job);
extern void by_job_check(ByJob *job, const ByForeignTable *foreign);
extern void by_job_check_siblings(ByJob *job);
extern void by_job_transfer(ByJob *job);
extern void by_job_shrink(const ByJob *job);

#endif /* BY_WORKER_JOB_H */
