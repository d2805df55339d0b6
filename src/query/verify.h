/*-------------------------------------------------------------------------
 *
 * verify.h
 *	  Checks a copy on the session's own connection.
 *
 *-------------------------------------------------------------------------
 */
#ifndef BY_QUERY_VERIFY_H
#define BY_QUERY_VERIFY_H

#include "query/route.h"

extern ByCause by_verify_step(ByRoute *route, double *remote_ms);
extern bool by_verify_for_write(const ByLeg *leg, Oid user);

#endif /* BY_QUERY_VERIFY_H */
