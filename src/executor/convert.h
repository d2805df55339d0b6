/*-------------------------------------------------------------------------
 *
 * convert.h
 *	  Turns rows of the remote's types into rows of the foreign table's.
 *
 *-------------------------------------------------------------------------
 */
#ifndef BY_EXECUTOR_CONVERT_H
#define BY_EXECUTOR_CONVERT_H

#include "executor/copy_scan.h"

typedef struct ByConverter ByConverter;

extern ByConverter *by_converter_create(ByLocalScan *local,
										TupleDesc declared);
extern void by_converter_restart(ByConverter *converter);
extern bool by_converter_next(ByConverter *converter, TupleTableSlot *slot,
							  MemoryContext row_context);

#endif /* BY_EXECUTOR_CONVERT_H */
