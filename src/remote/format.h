/*-------------------------------------------------------------------------
 *
 * format.h
 *	  Gives codecs to columns, from a few of their rows.
 *
 *-------------------------------------------------------------------------
 */
#ifndef BY_REMOTE_FORMAT_H
#define BY_REMOTE_FORMAT_H

#include "remote/packing.h"

extern ByRowFormat by_format_for_price(ByConnection *connection,
									   const ByDescription *description,
									   List *columns, double rows);
extern ByRowFormat by_format_for_load(ByConnection *connection,
									  const ByDescription *description,
									  List *columns, int64 rows,
									  const char *slice);

#endif /* BY_REMOTE_FORMAT_H */
