/*-------------------------------------------------------------------------
 *
 * labels.h
 *	  Keeps the options of tables and servers in security labels.
 *
 *-------------------------------------------------------------------------
 */
#ifndef BY_CONFIG_LABELS_H
#define BY_CONFIG_LABELS_H

#include "catalog/objectaddress.h"

#include "config/options.h"

#define BY_LABEL_PROVIDER "bypass_yield"

/* Each object is a foreign table or a foreign server. */
extern bool by_label_get(const ObjectAddress *object, ByOptions *options);
extern void by_label_put(const ObjectAddress *object,
						 const ByOptions *options);
extern void by_label_follow_rename(const char *old_name, Oid server);
extern void by_label_remove_all(void);

extern void by_label_accept(const ObjectAddress *labelled, const char *label);
extern char *by_label_for_ordinary_role(const char *label);

#endif /* BY_CONFIG_LABELS_H */
