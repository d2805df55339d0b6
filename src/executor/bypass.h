/*-------------------------------------------------------------------------
 *
 * bypass.h
 *	  Puts a meter on a running ForeignScan.
 *
 *-------------------------------------------------------------------------
 */
#ifndef BY_EXECUTOR_BYPASS_H
#define BY_EXECUTOR_BYPASS_H

#include "commands/explain.h"
#include "nodes/execnodes.h"

#include "executor/route.h"

extern void by_bypass_attach(ForeignScanState *node, ByRoute *route);

#endif /* BY_EXECUTOR_BYPASS_H */
