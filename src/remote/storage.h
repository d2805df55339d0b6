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

typedef enum ByStorage
{
	BY_STORAGE_OWN,		  /* the remote reads it with its own scans */
	BY_STORAGE_DELEGATED, /* an extension reads some of it */
	BY_STORAGE_UNKNOWN
} ByStorage;

extern char *by_explain_sql(const char *options, const char *query);
extern ByStorage by_remote_storage(ByConnection *connection,
								   const ByDescription *description);

#endif /* BY_REMOTE_STORAGE_H */
