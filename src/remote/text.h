/*-------------------------------------------------------------------------
 *
 * text.h
 *	  Judges how far local text can stand in for the remote's.
 *
 *-------------------------------------------------------------------------
 */
#ifndef BY_REMOTE_TEXT_H
#define BY_REMOTE_TEXT_H

#include "catalog/pg_type.h"

#include "remote/description.h"

/* The two types whose values are the same, but for a limit on their length. */
static inline bool
by_is_plain_text(Oid type)
{
	return type == TEXTOID || type == VARCHAROID;
}

extern void by_describe_text(ByConnection *connection,
							 ByDescription *description);

#endif /* BY_REMOTE_TEXT_H */
