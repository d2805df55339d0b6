/*-------------------------------------------------------------------------
 *
 * reach.h
 *	  Whether a write to one remote relation can change the rows of another.
 *
 *-------------------------------------------------------------------------
 */
#ifndef BY_QUERY_REACH_H
#define BY_QUERY_REACH_H

#include "state/shared.h"

extern bool by_write_may_reach(const ByTableKey *read, Oid user,
							   const char *read_name,
							   const char *written_name);

#endif /* BY_QUERY_REACH_H */
