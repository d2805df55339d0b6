/*-------------------------------------------------------------------------
 *
 * writer.h
 *	  Fills a new copy with frozen rows.
 *
 *-------------------------------------------------------------------------
 */
#ifndef BY_STORE_WRITER_H
#define BY_STORE_WRITER_H

#include "utils/relcache.h"

typedef struct ByWriter ByWriter;

extern ByWriter *by_writer_begin(Relation copy, const int *places,
								 double expected_bytes);
extern void by_writer_add(ByWriter *writer, const Datum *values,
						  const bool *nulls);
extern void by_writer_end(ByWriter *writer);

#endif /* BY_STORE_WRITER_H */
