/*-------------------------------------------------------------------------
 *
 * price.c
 *	  Finds out what a table's objects would cost.
 *
 *-------------------------------------------------------------------------
 */
#include "postgres.h"

#include "accounts/pricing.h"
#include "remote/sample.h"
#include "worker/job.h"

void
by_job_price(ByJob *job)
{
	double row_limit;
	List *attnums = by_pricing_begin(&job->ticket, job->foreign, &row_limit);
	ByDescription *description;
	double rows;

	job->ticket.is_loading = (job->ticket.work & BY_WORK_REQUEST) != 0;
	by_job_connect(job);
	by_ticket_enter_phase(&job->ticket, BY_PHASE_PRICING);
	description = by_job_describe(job, attnums);
	rows = by_remote_sample(job->connection, description, row_limit);
	(void) by_job_count_slices(job, false);
	by_remote_end(job->connection);
	by_pricing_sampled(&job->ticket, by_job_all_found(description),
					   description->ncolumns, rows);
}
