/*-------------------------------------------------------------------------
 *
 * statistics.h
 *	  Keeps the values in the copies' statistics from ordinary roles.
 *
 *-------------------------------------------------------------------------
 */
#ifndef BY_STORE_STATISTICS_H
#define BY_STORE_STATISTICS_H

#include "nodes/pathnodes.h"

extern void by_statistics_hide(PlannerInfo *root, Index relid);

#endif /* BY_STORE_STATISTICS_H */
