/*-------------------------------------------------------------------------
 *
 * answers.h
 *	  Remembers what a remote server's catalogs have answered.
 *
 *-------------------------------------------------------------------------
 */
#ifndef BY_REMOTE_ANSWERS_H
#define BY_REMOTE_ANSWERS_H

#include "remote/description.h"

extern const PGresult *by_catalog_query(ByConnection *connection,
										const ByDescription *description,
										const char *sql);

#endif /* BY_REMOTE_ANSWERS_H */
