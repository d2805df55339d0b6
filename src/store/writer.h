/*-------------------------------------------------------------------------
 *
 * writer.h
 *	  Adds rows to a copy.
 *
 *-------------------------------------------------------------------------
 */
#ifndef BY_STORE_WRITER_H
#define BY_STORE_WRITER_H

#include "utils/relcache.h"

#include "store/row_map.h"

typedef struct ByWriter ByWriter;

extern ByWriter *by_writer_begin(Relation copy, const int *places,
								 double expected_bytes);
extern void by_writer_add(ByWriter *writer, const Datum *values,
						  const bool *nulls);
extern ByRowMap by_writer_end(ByWriter *writer);

#endif /* BY_STORE_WRITER_H */
