/*-------------------------------------------------------------------------
 *
 * storage.h
 *	  Whether a remote table's rows are where its catalog says.
 *
 *-------------------------------------------------------------------------
 */
#ifndef BY_REMOTE_STORAGE_H
#define BY_REMOTE_STORAGE_H

#include "remote/description.h"

extern bool by_remote_scans_itself(ByConnection *connection,
								   const ByDescription *description);

#endif /* BY_REMOTE_STORAGE_H */
