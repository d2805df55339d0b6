/*-------------------------------------------------------------------------
 *
 * extension.h
 *	  The extension's own objects in this database.
 *
 *-------------------------------------------------------------------------
 */
#ifndef BY_CONFIG_EXTENSION_H
#define BY_CONFIG_EXTENSION_H

#include "miscadmin.h"

#define BY_EXTENSION_NAME "bypass_yield"
#define BY_SCHEMA_NAME "bypass_yield"

extern void by_extension_init(void);
extern Oid by_extension_schema(void);
extern Oid by_extension_owner(void);
extern Oid by_extension_table(const char *name);

/* Of a plan's or an entry's checkAsUser. */
static inline Oid
by_effective_user(Oid check_as_user)
{
	return OidIsValid(check_as_user) ? check_as_user : GetUserId();
}

#endif /* BY_CONFIG_EXTENSION_H */
