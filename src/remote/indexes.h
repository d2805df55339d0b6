/*-------------------------------------------------------------------------
 *
 * indexes.h
 *	  The ways in which a remote server finds a table's rows quickly.
 *
 *-------------------------------------------------------------------------
 */
#ifndef BY_REMOTE_INDEXES_H
#define BY_REMOTE_INDEXES_H

#include "remote/description.h"

extern const char *by_sql_indexed_tables(const ByDescription *description);
extern List *by_remote_indexes(ByConnection *connection,
							   const ByDescription *description);

#endif /* BY_REMOTE_INDEXES_H */
