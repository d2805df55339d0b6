/*-------------------------------------------------------------------------
 *
 * footprint.h
 *	  Fills a statement's outline with the values of one execution.
 *
 *-------------------------------------------------------------------------
 */
#ifndef BY_STATEMENT_FOOTPRINT_H
#define BY_STATEMENT_FOOTPRINT_H

#include "nodes/params.h"

#include "shmem/footprints.h"
#include "statement/outline.h"

extern void by_footprint_note_run(ByFootprint *footprint,
								  const ByOutline *outline, const char *sql,
								  ParamListInfo values);

#endif /* BY_STATEMENT_FOOTPRINT_H */
