/*-------------------------------------------------------------------------
 *
 * watch.c
 *	  Sounds a server that cannot be reached, until it can.
 *
 *-------------------------------------------------------------------------
 */
#include "postgres.h"

#include "miscadmin.h"
#include "storage/latch.h"
#include "utils/memutils.h"
#include "utils/timestamp.h"
#include "utils/wait_event.h"

#include "remote/sounding.h"
#include "worker/job.h"
#include "worker/process.h"

#define PAUSE_MS 500

/* Fails, as any job would, if it has to end before the outage does. */
void
by_job_watch(const ByJob *job)
{
	const ByLogin *login = &job->foreign->login;
	MemoryContext context = AllocSetContextCreate(
		CurrentMemoryContext, "bypass_yield sounding", ALLOCSET_SMALL_SIZES);

	do
	{
		MemoryContext caller = MemoryContextSwitchTo(context);
		BySounding sounding = by_sound(login, DT_NOEND);

		MemoryContextSwitchTo(caller);
		MemoryContextReset(context);

		/* This raises an error if the server has been redefined. */
		by_ticket_enter_phase(&job->ticket, BY_PHASE_CONNECTING);
		by_outage_sounded(login, sounding);
		if (sounding.reach != BY_REACH_NONE)
			return;

		(void) WaitLatch(MyLatch,
						 WL_LATCH_SET | WL_TIMEOUT | WL_EXIT_ON_PM_DEATH,
						 PAUSE_MS, PG_WAIT_EXTENSION);
		ResetLatch(MyLatch);
		CHECK_FOR_INTERRUPTS();
		by_process_reload();
	} while (by_outage_is_worth_watching(login));

	ereport(ERROR,
			errcode(ERRCODE_SQLCLIENT_UNABLE_TO_ESTABLISH_SQLCONNECTION),
			errmsg("server \"%s\" cannot be reached", login->server_name));
}
