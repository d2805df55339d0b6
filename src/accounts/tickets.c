/*-------------------------------------------------------------------------
 *
 * tickets.c
 *	  A loader's claim on a table, from taking a job to its outcome.
 *
 * A job holds no lock on its table.  Whoever evicts or forgets the table
 * changes its generation, and any operation on the ticket then raises an
 * error.
 *
 *-------------------------------------------------------------------------
 */
#include "postgres.h"

#include "miscadmin.h"
#include "utils/timestamp.h"

#include "accounts/failures.h"
#include "accounts/rent.h"
#include "accounts/room.h"
#include "accounts/slots.h"
#include "accounts/staleness.h"
#include "accounts/tickets.h"
#include "accounts/tracking.h"
#include "shmem/lookup.h"
#include "shmem/queue.h"
#include "shmem/shared.h"

/*
 * Takes the lock exclusively, or raises an error if the job has been called
 * off.
 */
ByTable *
by_ticket_lock(const ByTicket *ticket)
{
	ByTable *table;

	by_lock(LW_EXCLUSIVE);
	table = by_table_find(&ticket->key);
	if (table == NULL || table->jobs.generation != ticket->generation)
	{
		by_unlock();
		ereport(ERROR, errcode(ERRCODE_QUERY_CANCELED),
				errmsg("the load was called off"));
	}
	return table;
}

/* Rewrites come last, since a load may be about to make one anyway. */
static int
urgency(const ByTable *table, int last_work)
{
	if (table->jobs.due == BY_WORK_SHRINK)
		return 0;

	/* Taking turns keeps a stream of checks from starving the loads. */
	return ((table->jobs.due & BY_UPKEEP_WORK) != 0) !=
				   ((last_work & BY_UPKEEP_WORK) != 0)
			   ? 2
			   : 1;
}

static ByTable *
next_table(int last_work)
{
	ByTable *next = NULL;
	dlist_iter iter;

	dlist_foreach(iter, &by_shared->queue)
	{
		ByTable *table = dlist_container(ByTable, jobs.link, iter.cur);

		if (table->key.database == MyDatabaseId &&
			table->server == by_slot_mine()->server &&
			(next == NULL ||
			 urgency(table, last_work) > urgency(next, last_work)))
			next = table;
	}
	return next;
}

/* Replaces the ticket of the loader's last job, if there is another. */
bool
by_ticket_take(ByTicket *ticket)
{
	ByWorkerSlot *slot = by_slot_mine();
	ByTable *table = NULL;

	by_rent_catch_up();
	by_lock(LW_EXCLUSIVE);
	if (by_shared->loader_is_awaited && ticket->work != 0)
		by_queue_give_way(MyDatabaseId, slot->server);
	else
		table = next_table(ticket->work);
	if (table)
	{
		*ticket = (ByTicket){.key = table->key,
							 .generation = table->jobs.generation,
							 .work = by_queue_take(table, ~0),
							 .request = table->requests.made,
							 .user = table->user,
							 .taken_at = GetCurrentTimestamp()};
		table->jobs.is_running = true;
		slot->table = table->key;
		slot->work = ticket->work;
		slot->progress = (ByProgress){.started_at = ticket->taken_at};
	}
	by_unlock();
	return table != NULL;
}

/*
 * The committed catalogs have this for the table, if anything.  False, with
 * the table forgotten, unless it is as it was.
 */
bool
by_ticket_catalogs_read(const ByTicket *ticket, const ByForeignTable *foreign)
{
	ByTable *table = by_ticket_lock(ticket);
	bool matches = foreign && by_table_matches(table, foreign) &&
				   foreign->config.mode != BY_CACHE_NEVER;

	if (!matches)
	{
		by_room_evict(table, BY_CAUSE_REDEFINED);
		by_table_forget(table);
	}
	by_unlock();
	return matches;
}

void
by_ticket_logged_in(const ByTicket *ticket, const ByForeignTable *foreign,
					bool used_password)
{
	by_table_logged_in(by_ticket_lock(ticket), foreign, used_password);
	by_unlock();
}

void
by_ticket_enter_phase(const ByTicket *ticket, ByPhase phase)
{
	(void) by_ticket_lock(ticket);
	by_slot_mine()->progress.phase = phase;
	by_unlock();
}

/* Is another server's work waiting for a loader? */
bool
by_ticket_is_contended(const ByTicket *ticket)
{
	bool result;

	(void) by_ticket_lock(ticket);
	result = by_shared->loader_is_awaited;
	by_unlock();
	return result;
}

/* For a loader that has no job. */
bool
by_ticket_is_worth_awaiting(void)
{
	bool result;

	by_lock(LW_SHARED);
	result = !by_slot_mine()->is_dismissed && !by_shared->loader_is_awaited;
	by_unlock();
	return result;
}

/* Counts bytes that the job has moved.  Needs the lock. */
void
by_ticket_bill(const ByTicket *ticket, int64 bytes)
{
	ByDatabase *database = by_database_find(ticket->key.database);

	if (database && ticket->is_loading)
		database->counters.load_bytes += bytes;
	else if (database)
		database->counters.validation_bytes += bytes;
}

/* All loaders pay into one account, so the limit holds for their sum. */
TimestampTz
by_bandwidth_charge(int64 bytes, int bandwidth_kb)
{
	TimestampTz paid_until;

	by_lock(LW_EXCLUSIVE);
	paid_until = Max(by_shared->bandwidth_paid_until, GetCurrentTimestamp()) +
				 bytes * USECS_PER_SEC / ((int64) bandwidth_kb * 1024);
	by_shared->bandwidth_paid_until = paid_until;
	by_unlock();
	return paid_until;
}

static void
record_success(const ByTicket *ticket, ByTable *table)
{
	if (ticket->work != BY_WORK_SHRINK)
	{
		table->failures.count = 0;
		table->failures.message[0] = '\0';
	}
	if ((ticket->work & BY_WORK_REQUEST) == 0)
		return;

	table->requests.served = ticket->request;
	if (table->requests.made == ticket->request)
	{
		by_foreach_object(part, table)
			part->requested = false;
	}
}

static void
record_failed_check(const ByTicket *ticket, ByTable *table,
					const ErrorData *error)
{
	ByCheckResult result = {by_check_outcome_of_error(error->sqlerrcode),
							.as_of = ticket->taken_at,
							.scan_ms = table->copy.scan_ms};

	by_staleness_checked(table, &result);
}

static void
record_failure(const ByTicket *ticket, ByTable *table, const ErrorData *error,
			   int64 bytes)
{
	if (OidIsValid(ticket->checked_copy) &&
		ticket->checked_copy == table->copy.relation)
		record_failed_check(ticket, table, error);
	by_failures_note(table, error->sqlerrcode, error->message);
	by_failures_charge_waste(table, bytes);
	table->requests.failed_attnum = ticket->refused_attnum;

	/*
	 * The space is needed even though the rewrite failed, or the table may not
	 * be cached.
	 */
	if (ticket->work == BY_WORK_SHRINK ||
		table->price.refusal != BY_CAUSE_NONE)
		by_room_evict(table, ticket->work == BY_WORK_SHRINK
								 ? BY_CAUSE_OVER_BUDGET
								 : table->price.refusal);
}

/* The other jobs with this login would each wait for the same time-out. */
static void
fail_siblings(const ByTicket *ticket, const ErrorData *error)
{
	dlist_mutable_iter iter;

	dlist_foreach_modify(iter, &by_shared->queue)
	{
		ByTable *table = dlist_container(ByTable, jobs.link, iter.cur);

		if (table->key.database == MyDatabaseId &&
			table->key.mapping == ticket->key.mapping &&
			table->jobs.due != BY_WORK_SHRINK)
			by_failures_note(table, error->sqlerrcode, error->message);
	}
}

/* With its error, if any.  False if the job had been called off. */
bool
by_ticket_finish(const ByTicket *ticket, const ErrorData *error, int64 bytes)
{
	ByTable *table;
	bool is_current;

	by_lock(LW_EXCLUSIVE);
	by_ticket_bill(ticket, bytes);
	table = by_table_find(&ticket->key);
	is_current = table && table->jobs.generation == ticket->generation;
	if (is_current && (error == NULL || ticket->is_served))
		record_success(ticket, table);
	else if (is_current)
		record_failure(ticket, table, error, bytes);
	if (is_current && error &&
		error->sqlerrcode ==
			ERRCODE_SQLCLIENT_UNABLE_TO_ESTABLISH_SQLCONNECTION)
		fail_siblings(ticket, error);
	by_slot_finish_job(by_slot_mine());
	by_unlock();
	return is_current;
}
