/*-------------------------------------------------------------------------
 *
 * slice_argument.h
 *	  Reads the condition that names a slice.
 *
 *-------------------------------------------------------------------------
 */
#ifndef BY_API_SLICE_ARGUMENT_H
#define BY_API_SLICE_ARGUMENT_H

#include "shmem/ranges.h"

extern ByRange by_slice_argument(Oid relation, const char *condition);

#endif /* BY_API_SLICE_ARGUMENT_H */
