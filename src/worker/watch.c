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

/* Whatever wakes the loader may be a sign of the end, so it sounds again. */
void
by_job_watch(const ByJob *job)
{
	const ByLogin *login = &job->foreign->login;
	MemoryContext context = AllocSetContextCreate(
		CurrentMemoryContext, "bypass_yield sounding", ALLOCSET_SMALL_SIZES);

	for (;;)
	{
		MemoryContext caller = MemoryContextSwitchTo(context);
		BySounding sounding = by_sound(login, DT_NOEND);

		MemoryContextSwitchTo(caller);
		MemoryContextReset(context);

		/* This raises an error if the server has been redefined. */
		by_ticket_enter_phase(&job->ticket, BY_PHASE_CONNECTING);
		by_outage_sounded(login, sounding);
		if (sounding.reach != BY_REACH_NONE ||
			!by_outage_is_worth_watching(login))
			return;

		(void) WaitLatch(MyLatch,
						 WL_LATCH_SET | WL_TIMEOUT | WL_EXIT_ON_PM_DEATH,
						 PAUSE_MS, PG_WAIT_EXTENSION);
		ResetLatch(MyLatch);
		by_process_reload();
	}
}
