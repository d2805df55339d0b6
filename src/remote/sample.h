/*-------------------------------------------------------------------------
 *
 * sample.h
 *	  Estimates a remote table's rows and widths.
 *
 *-------------------------------------------------------------------------
 */
#ifndef BY_REMOTE_SAMPLE_H
#define BY_REMOTE_SAMPLE_H

#include "remote/describe.h"

extern double by_remote_sample(ByConnection *connection,
							   ByDescription *description,
							   double view_row_limit);

#endif /* BY_REMOTE_SAMPLE_H */
