/*-------------------------------------------------------------------------
 *
 * attempt.c
 *	  Runs a step whose failure need not fail its transaction.
 *
 *-------------------------------------------------------------------------
 */
#include "postgres.h"

#include "access/xact.h"
#include "utils/resowner.h"

#include "store/attempt.h"

/* Returns the step's error, if any, once it has been rolled back. */
ErrorData *
by_attempt_for_error(void (*step)(void *arg), void *arg)
{
	MemoryContext context = CurrentMemoryContext;
	ResourceOwner owner = CurrentResourceOwner;
	ErrorData *volatile error = NULL;

	BeginInternalSubTransaction(NULL);
	MemoryContextSwitchTo(context);
	PG_TRY();
	{
		step(arg);
		ReleaseCurrentSubTransaction();
	}
	PG_CATCH();
	{
		MemoryContextSwitchTo(context);
		error = CopyErrorData();
		FlushErrorState();
		RollbackAndReleaseCurrentSubTransaction();
	}
	PG_END_TRY();
	MemoryContextSwitchTo(context);
	CurrentResourceOwner = owner;
	return error;
}

/*
 * False if the step has failed, or if parallel mode forbids the subtransaction
 * that it needs.  A cancellation is not the step's own error, and is passed
 * on.
 */
bool
by_attempt(void (*step)(void *arg), void *arg)
{
	ErrorData *error;

	if (IsInParallelMode())
		return false;
	error = by_attempt_for_error(step, arg);
	if (error == NULL)
		return true;
	if (error->sqlerrcode == ERRCODE_QUERY_CANCELED)
		ReThrowError(error);
	elog(DEBUG1, "bypass_yield goes on after an error: %s", error->message);
	FreeErrorData(error);
	return false;
}
