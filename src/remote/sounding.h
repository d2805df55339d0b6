/*-------------------------------------------------------------------------
 *
 * sounding.h
 *	  Finds out whether a remote server can be reached.
 *
 *-------------------------------------------------------------------------
 */
#ifndef BY_REMOTE_SOUNDING_H
#define BY_REMOTE_SOUNDING_H

#include "accounts/outages.h"

extern BySounding by_sound(const ByLogin *login, TimestampTz deadline);

#endif /* BY_REMOTE_SOUNDING_H */
