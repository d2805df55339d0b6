/*-------------------------------------------------------------------------
 *
 * seats.h
 *	  Keeps workers from holding remote connections that queries need.
 *
 *-------------------------------------------------------------------------
 */
#ifndef BY_SHMEM_SEATS_H
#define BY_SHMEM_SEATS_H

#include "shmem/records.h"

/* A connection counts against the limits of its cluster, role and database. */
#define BY_SEAT_LIMITS 3

typedef struct BySeat
{
	uint32 limits[BY_SEAT_LIMITS];
} BySeat;

extern uint32 by_seat_limit(uint32 cluster, const char *kind,
							const char *name);

/* For workers, around each connection. */
extern BySeat by_seat_take(uint32 cluster, const char *role,
						   const char *database);
extern void by_seat_leave(const BySeat *seat);
extern bool by_seat_is_claimed(const BySeat *seat);
extern void by_seat_yield(const BySeat *seat, const char *server_name);

/* For sessions. */
extern bool by_seats_claim(uint32 limit);

#endif /* BY_SHMEM_SEATS_H */
