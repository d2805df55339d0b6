/*-------------------------------------------------------------------------
 *
 * extension.h
 *	  The extension's own objects in this database.
 *
 *-------------------------------------------------------------------------
 */
#ifndef BY_CONFIG_EXTENSION_H
#define BY_CONFIG_EXTENSION_H

#define BY_EXTENSION_NAME "bypass_yield"
#define BY_SCHEMA_NAME "bypass_yield"

extern void by_extension_init(void);
extern Oid by_extension_schema(void);
extern Oid by_extension_owner(void);
extern Oid by_extension_table(const char *name);

#endif /* BY_CONFIG_EXTENSION_H */
