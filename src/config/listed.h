/*-------------------------------------------------------------------------
 *
 * listed.h
 *	  The extensions in a server's option "extensions".
 *
 *-------------------------------------------------------------------------
 */
#ifndef BY_CONFIG_LISTED_H
#define BY_CONFIG_LISTED_H

#include "access/transam.h"
#include "nodes/pg_list.h"

/* As it is installed here. */
typedef struct ByListedExtension
{
	Oid oid;
	char *name;
	char *version;
	char *schema;
} ByListedExtension;

/* A bit for each position in a list of those. */
typedef uint64 ByExtensionSet;

#define BY_ALL_EXTENSIONS PG_UINT64_MAX

/* Only objects with hand-assigned OIDs are the same on every server. */
static inline bool
by_is_built_in(Oid object)
{
	return object < FirstGenbkiObjectId;
}

extern List *by_listed_extensions(Oid server);
extern uint64 by_listed_signature(List *listed);
extern ByExtensionSet by_listed_holder(List *listed, Oid catalog, Oid object);
extern ByExtensionSet by_listed_author(List *listed, Oid catalog, Oid object);
extern bool by_function_may_read_locale(Oid function);

#endif /* BY_CONFIG_LISTED_H */
