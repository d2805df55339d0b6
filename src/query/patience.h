/*-------------------------------------------------------------------------
 *
 * patience.h
 *	  Lets a scan wait for a load that is about to end.
 *
 *-------------------------------------------------------------------------
 */
#ifndef BY_QUERY_PATIENCE_H
#define BY_QUERY_PATIENCE_H

#include "state/ledger.h"

extern bool by_wait_for_load(const ByNeeds *needs);

#endif /* BY_QUERY_PATIENCE_H */
