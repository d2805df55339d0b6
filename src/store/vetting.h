/*-------------------------------------------------------------------------
 *
 * vetting.h
 *	  Decides what an index of a copy may run.
 *
 *-------------------------------------------------------------------------
 */
#ifndef BY_STORE_VETTING_H
#define BY_STORE_VETTING_H

#include "nodes/parsenodes.h"

#include "config/listed.h"

/* What an index may use, besides what is built in. */
typedef struct ByIndexScope
{
	Oid copy;
	List *listed;
	ByExtensionSet extensions; /* those of them that the remote shares */
} ByIndexScope;

extern bool by_vet_raw_expression(Node *expression, const ByIndexScope *scope);
extern bool by_vet_raw_key(const IndexElem *key, const char *method,
						   const ByIndexScope *scope);
extern bool by_vet_index(const IndexStmt *index, const ByIndexScope *scope);

#endif /* BY_STORE_VETTING_H */
