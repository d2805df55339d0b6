/*-------------------------------------------------------------------------
 *
 * seats.c
 *	  Keeps workers from holding remote connections that queries need.
 *
 * A seat is a worker's connection to a remote cluster.  Nobody here can tell
 * how many more the remote will allow, so workers connect freely, and a
 * session that is refused claims their seats and tries again.  These take the
 * lock themselves.
 *
 *-------------------------------------------------------------------------
 */
#include "postgres.h"

#include "common/hashfn.h"
#include "utils/timestamp.h"

#include "shmem/seats.h"
#include "shmem/shared.h"

/* The time that a remote backend may take to exit. */
#define SETTLING_MS 1000

/* How long a claim keeps workers away. */
#define CLAIM_MS 1000

/* Of a "role" or a "database" in the cluster.  Its own is just its hash. */
uint32
by_seat_limit(uint32 cluster, const char *kind, const char *name)
{
	return hash_combine(cluster + kind[0],
						hash_bytes((const unsigned char *) (name ? name : ""),
								   name ? (int) strlen(name) : 0));
}

static BySeats *
seats_under(uint32 limit)
{
	return &by_shared->seats[limit % BY_ENDPOINT_SLOTS];
}

static void
count(const BySeat *seat, int change)
{
	TimestampTz now = GetCurrentTimestamp();

	by_lock(LW_EXCLUSIVE);
	for (int i = 0; i < BY_SEAT_LIMITS; i++)
	{
		BySeats *seats = seats_under(seat->limits[i]);

		seats->taken += change;
		seats->changed_at = now;
	}
	by_unlock();
}

BySeat
by_seat_take(uint32 cluster, const char *role, const char *database)
{
	BySeat seat = {{cluster, by_seat_limit(cluster, "role", role),
					by_seat_limit(cluster, "database", database)}};

	count(&seat, 1);
	return seat;
}

void
by_seat_leave(const BySeat *seat)
{
	count(seat, -1);
}

bool
by_seat_is_claimed(const BySeat *seat)
{
	TimestampTz now = GetCurrentTimestamp();
	bool result = false;

	by_lock(LW_SHARED);
	for (int i = 0; i < BY_SEAT_LIMITS; i++)
		result |= seats_under(seat->limits[i])->closed_until > now;
	by_unlock();
	return result;
}

/* Raises an error, which ends the worker's job, if a session has a claim. */
void
by_seat_yield(const BySeat *seat, const char *server_name)
{
	if (by_seat_is_claimed(seat))
		ereport(
			ERROR, errcode(ERRCODE_TOO_MANY_CONNECTIONS),
			errmsg(
				"gave up the connection to server \"%s\" for a query that was refused one",
				server_name));
}

/* False if no worker can be the reason why the limit was reached. */
bool
by_seats_claim(uint32 limit)
{
	BySeats *seats = seats_under(limit);
	TimestampTz now = GetCurrentTimestamp();
	bool are_in_use;

	by_lock(LW_EXCLUSIVE);
	are_in_use = seats->taken > 0 || !TimestampDifferenceExceeds(
										 seats->changed_at, now, SETTLING_MS);
	if (are_in_use)
		seats->closed_until = TimestampTzPlusMilliseconds(now, CLAIM_MS);
	for (int i = 0; seats->taken > 0 && i < BY_WORKER_SLOTS; i++)
	{
		if (by_shared->workers[i].latch)
			SetLatch(by_shared->workers[i].latch);
	}
	by_unlock();
	return are_in_use;
}
