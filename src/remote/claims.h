/*-------------------------------------------------------------------------
 *
 * claims.h
 *	  What the remote has to say if its types and extensions are as ours.
 *
 *-------------------------------------------------------------------------
 */
#ifndef BY_REMOTE_CLAIMS_H
#define BY_REMOTE_CLAIMS_H

#include "config/listed.h"

/* Begins with only "listed" set. */
typedef struct ByClaims
{
	List *listed;
	List *questions; /* remote expressions */
	List *answers;	 /* the text that each must have */
	ByExtensionSet extensions;
	bool holds_text;	/* which goes by the database's collation */
	bool is_unprovable; /* the rest is of no use */
} ByClaims;

extern void by_claim_column(ByClaims *claims, Oid type, const char *value);
extern void by_claim_named_type(ByClaims *claims, Oid type);
extern void by_claim_extensions(ByClaims *claims, ByExtensionSet extensions);
extern char *by_claims_sql(const ByClaims *claims);
extern int64 by_claims_answer(const ByClaims *claims);

#endif /* BY_REMOTE_CLAIMS_H */
