/*-------------------------------------------------------------------------
 *
 * local_types.h
 *	  What the local catalogs say of a type that is not built in.
 *
 *-------------------------------------------------------------------------
 */
#ifndef BY_CONFIG_LOCAL_TYPES_H
#define BY_CONFIG_LOCAL_TYPES_H

#include "access/htup.h"

#include "config/listed.h"

extern List *by_type_labels(Oid type);
extern List *by_type_checks(Oid type);
extern List *by_type_fields(Oid type);
extern uint64 by_type_signature(Oid type, List *listed);
extern bool by_type_is_inert(Oid type, List *listed, ByExtensionSet allowed);

#endif /* BY_CONFIG_LOCAL_TYPES_H */
