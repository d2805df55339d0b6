/*-------------------------------------------------------------------------
 *
 * seats.h
 *	  Keeps workers from holding remote connections that queries need.
 *
 *-------------------------------------------------------------------------
 */
#ifndef BY_STATE_SEATS_H
#define BY_STATE_SEATS_H

#include "state/shared.h"

/* For workers, around each connection. */
extern void by_seat_take(uint32 cluster, const char *server_name);
extern void by_seat_leave(uint32 cluster);
extern bool by_seat_is_claimed(uint32 cluster);
extern void by_seat_yield(uint32 cluster, const char *server_name);

/* Work has been queued for the cluster.  Needs the lock. */
extern void by_seat_expect(uint32 cluster);

/* For sessions. */
extern bool by_seats_any_in_use(void);
extern bool by_seats_in_use(uint32 cluster);
extern void by_seats_claim(uint32 cluster);

#endif /* BY_STATE_SEATS_H */
