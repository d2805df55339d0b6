/*-------------------------------------------------------------------------
 *
 * consumer.h
 *	  Whether the query will read all the rows of one of its scans.
 *
 *-------------------------------------------------------------------------
 */
#ifndef BY_EXECUTOR_CONSUMER_H
#define BY_EXECUTOR_CONSUMER_H

#include "nodes/plannodes.h"

extern void by_consumer_init(void);
extern bool by_consumer_reads_all(const ForeignScan *scan);

#endif /* BY_EXECUTOR_CONSUMER_H */
