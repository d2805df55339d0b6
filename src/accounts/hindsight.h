/*-------------------------------------------------------------------------
 *
 * hindsight.h
 *	  The trace, completed with what has been learnt since it was recorded.
 *
 *-------------------------------------------------------------------------
 */
#ifndef BY_ACCOUNTS_HINDSIGHT_H
#define BY_ACCOUNTS_HINDSIGHT_H

#include "shmem/journal.h"

extern ByTraceCopy by_hindsight_read_trace(void);

#endif /* BY_ACCOUNTS_HINDSIGHT_H */
