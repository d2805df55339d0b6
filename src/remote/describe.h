/*-------------------------------------------------------------------------
 *
 * describe.h
 *	  What the remote catalogs say of a table.
 *
 *-------------------------------------------------------------------------
 */
#ifndef BY_REMOTE_DESCRIBE_H
#define BY_REMOTE_DESCRIBE_H

#include "remote/description.h"

extern void by_remote_end(ByConnection *connection);
extern ByDescription *by_remote_describe(ByConnection *connection,
										 const ByForeignTable *foreign,
										 List *attnums);
extern void by_remote_describe_for_load(ByConnection *connection,
										ByDescription *description);
extern bool by_remote_is_sorted_view(ByConnection *connection,
									 const ByDescription *description);
extern void by_remote_expect_no_rewrite(ByConnection *connection,
										const ByDescription *description);

#endif /* BY_REMOTE_DESCRIBE_H */
