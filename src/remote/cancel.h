/*-------------------------------------------------------------------------
 *
 * cancel.h
 *	  Asks a remote server to end a statement, without waiting long.
 *
 *-------------------------------------------------------------------------
 */
#ifndef BY_REMOTE_CANCEL_H
#define BY_REMOTE_CANCEL_H

#include "libpq-fe.h"

extern void by_cancel_send(PGcancel *cancel);

#endif /* BY_REMOTE_CANCEL_H */
