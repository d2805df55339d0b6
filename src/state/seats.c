/*-------------------------------------------------------------------------
 *
 * seats.c
 *	  Keeps workers from holding remote connections that queries need.
 *
 * A seat is a worker's connection to a remote cluster.  Nobody here can tell
 *how many more the remote will allow, so workers connect freely, and a session
 *that is refused claims their seats and tries again.
 *
 * The tests read without the lock: every foreign scan makes them, and an
 *answer that is a moment old is as good.
 *
 *-------------------------------------------------------------------------
 */
#include "postgres.h"

#include "nodes/pg_list.h"
#include "storage/ipc.h"
#include "utils/memutils.h"
#include "utils/timestamp.h"

#include "state/seats.h"

/* The time that a worker takes to start, or a remote backend to exit. */
#define SETTLING_MS 1000

/* How long a claim keeps workers away. */
#define CLAIM_MS 1000

/* The clusters at which this process has seats. */
static List *my_seats = NIL;

static BySeats *
seats_at(uint32 cluster)
{
	return &by_shared->seats[cluster % BY_ENDPOINT_SLOTS];
}

static void
count_seat(BySeats *seats, int change)
{
	seats->taken += change;
	seats->active_at = GetCurrentTimestamp();
	by_shared->all_seats.taken += change;
	by_shared->all_seats.active_at = seats->active_at;
}

static void
leave_all(int code, Datum arg)
{
	while (my_seats != NIL)
		by_seat_leave(linitial_oid(my_seats));
}

void
by_seat_take(uint32 cluster, const char *server_name)
{
	static bool will_leave = false;
	MemoryContext caller;

	by_seat_yield(cluster, server_name);
	if (!will_leave)
		on_shmem_exit(leave_all, 0);
	will_leave = true;

	caller = MemoryContextSwitchTo(TopMemoryContext);
	my_seats = lappend_oid(my_seats, cluster);
	MemoryContextSwitchTo(caller);

	by_lock(LW_EXCLUSIVE);
	count_seat(seats_at(cluster), 1);
	by_unlock();
}

void
by_seat_leave(uint32 cluster)
{
	my_seats = list_delete_oid(my_seats, cluster);
	by_lock(LW_EXCLUSIVE);
	count_seat(seats_at(cluster), -1);
	by_unlock();
}

bool
by_seat_is_claimed(uint32 cluster)
{
	return seats_at(cluster)->closed_until > GetCurrentTimestamp();
}

/* Raises an error, which ends the worker's job, if a session has a claim. */
void
by_seat_yield(uint32 cluster, const char *server_name)
{
	if (by_seat_is_claimed(cluster))
		ereport(
			ERROR, errcode(ERRCODE_TOO_MANY_CONNECTIONS),
			errmsg(
				"gave up the connection to server \"%s\" for a query that was refused one",
				server_name));
}

void
by_seat_expect(uint32 cluster)
{
	count_seat(seats_at(cluster), 0);
}

static bool
are_in_use(const BySeats *seats)
{
	return seats->taken > 0 ||
		   !TimestampDifferenceExceeds(seats->active_at, GetCurrentTimestamp(),
									   SETTLING_MS);
}

bool
by_seats_any_in_use(void)
{
	return are_in_use(&by_shared->all_seats);
}

/* Might a worker be the reason for a refusal? */
bool
by_seats_in_use(uint32 cluster)
{
	return are_in_use(seats_at(cluster));
}

void
by_seats_claim(uint32 cluster)
{
	by_lock(LW_EXCLUSIVE);
	seats_at(cluster)->closed_until =
		TimestampTzPlusMilliseconds(GetCurrentTimestamp(), CLAIM_MS);
	for (int i = 0; i < BY_WORKER_SLOTS; i++)
	{
		if (by_shared->workers[i].latch)
			SetLatch(by_shared->workers[i].latch);
	}
	by_unlock();
}
