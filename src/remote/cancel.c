/*-------------------------------------------------------------------------
 *
 * cancel.c
 *	  Asks a remote server to end a statement, without waiting long.
 *
 * PQcancel() opens a socket of its own, and blocks on it for as long as the
 * link is silent, whatever signals arrive.  That socket gets the lowest free
 * descriptor, so a timer can find it and shut it down.
 *
 *-------------------------------------------------------------------------
 */
#include "postgres.h"

#include <signal.h>
#include <sys/socket.h>
#include <unistd.h>

#include "utils/timeout.h"
#include "utils/timestamp.h"

#include "remote/cancel.h"

/*
 * Enough to connect over any link.  What has been sent by then still arrives.
 */
#define CANCEL_TIMEOUT_MS 1000

static volatile sig_atomic_t cancel_socket = PGINVALID_SOCKET;

static void
shut_down_socket(void)
{
	(void) shutdown(cancel_socket, SHUT_RDWR);
}

static TimeoutId
cancel_timer(void)
{
	static TimeoutId timer = MAX_TIMEOUTS;

	if (timer == MAX_TIMEOUTS)
		timer = RegisterTimeout(USER_TIMEOUT, shut_down_socket);
	return timer;
}

/* Raises no error: if the request is lost, nothing more can be done. */
void
by_cancel_send(PGcancel *cancel)
{
	TimeoutId timer = cancel_timer();
	char message[256];

	cancel_socket = socket(AF_INET, SOCK_STREAM, 0);
	if (cancel_socket == PGINVALID_SOCKET)
		return;
	closesocket(cancel_socket);

	enable_timeout_every(
		timer,
		TimestampTzPlusMilliseconds(GetCurrentTimestamp(), CANCEL_TIMEOUT_MS),
		CANCEL_TIMEOUT_MS);
	(void) PQcancel(cancel, message, sizeof(message));
	disable_timeout(timer, false);
}
