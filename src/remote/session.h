/*-------------------------------------------------------------------------
 *
 * session.h
 *	  The settings under which postgres_fdw runs its SQL on a remote server.
 *
 *-------------------------------------------------------------------------
 */
#ifndef BY_REMOTE_SESSION_H
#define BY_REMOTE_SESSION_H

#include "lib/stringinfo.h"

#include "shmem/records.h"

/* For text that does not depend on what sets one remote apart from another. */
extern const ByTraits by_any_remote;

extern void by_session_append_settings(StringInfo sql);
extern void by_session_adopt(void);
extern int by_session_enter(const ByTraits *remote);
extern void by_session_leave(int nest_level);

#endif /* BY_REMOTE_SESSION_H */
