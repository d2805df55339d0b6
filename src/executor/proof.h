/*-------------------------------------------------------------------------
 *
 * proof.h
 *	  Proves that the remote is as a part assumes, or leaves a hint.
 *
 *-------------------------------------------------------------------------
 */
#ifndef BY_EXECUTOR_PROOF_H
#define BY_EXECUTOR_PROOF_H

#include "libpq-fe.h"

#include "executor/route.h"

extern const char *by_proof_from_connection(const ByPart *part, PGconn *conn,
											const char *sql);
extern const char *by_proof_from_reply(const ByPart *part, PGconn *conn,
									   const PGresult *reply);
extern bool by_proof_from_copies(const ByRoute *route);
extern void by_proof_heed_reason(const ByRoute *route);

#endif /* BY_EXECUTOR_PROOF_H */
