/*-------------------------------------------------------------------------
 *
 * text.h
 *	  Judges how far local text can stand in for the remote's.
 *
 *-------------------------------------------------------------------------
 */
#ifndef BY_REMOTE_TEXT_H
#define BY_REMOTE_TEXT_H

#include "remote/description.h"

extern void by_describe_text(ByConnection *connection,
							 ByDescription *description);

#endif /* BY_REMOTE_TEXT_H */
