/*-------------------------------------------------------------------------
 *
 * shipment.h
 *	  Runs a part's statement on the remote server.
 *
 *-------------------------------------------------------------------------
 */
#ifndef BY_EXECUTOR_SHIPMENT_H
#define BY_EXECUTOR_SHIPMENT_H

#include "executor/part_run.h"

extern void by_shipment_begin(ForeignScanState *node, const ByFdwPlan *remote);
extern bool by_shipment_set_fetch_size(ForeignScanState *node, int rows);
extern char *by_shipment_sql(const char *sql, ParamListInfo values);
extern double by_shipment_estimate(const ByPartRun *run, const char *sql);

#endif /* BY_EXECUTOR_SHIPMENT_H */
