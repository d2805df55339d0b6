/*-------------------------------------------------------------------------
 *
 * agreement.h
 *	  Finds out which types and extensions the remote has as we do.
 *
 *-------------------------------------------------------------------------
 */
#ifndef BY_REMOTE_AGREEMENT_H
#define BY_REMOTE_AGREEMENT_H

#include "remote/description.h"

extern void by_describe_agreement(ByConnection *connection,
								  ByDescription *description);

#endif /* BY_REMOTE_AGREEMENT_H */
