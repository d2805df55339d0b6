/*-------------------------------------------------------------------------
 *
 * convert.h
 *	  Turns rows of the remote's types into rows of the foreign table's.
 *
 *-------------------------------------------------------------------------
 */
#ifndef BY_QUERY_CONVERT_H
#define BY_QUERY_CONVERT_H

#include "query/local.h"

typedef struct ByConverter ByConverter;

extern ByConverter *by_converter_create(ByLocalScan *local,
										TupleDesc declared);
extern void by_converter_restart(ByConverter *converter);
extern bool by_converter_next(ByConverter *converter, TupleTableSlot *slot,
							  MemoryContext row_context);

#endif /* BY_QUERY_CONVERT_H */
