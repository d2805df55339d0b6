/*-------------------------------------------------------------------------
 *
 * requests.h
 *	  Calls of load(), from their submission to their outcome.
 *
 *-------------------------------------------------------------------------
 */
#ifndef BY_ACCOUNTS_REQUESTS_H
#define BY_ACCOUNTS_REQUESTS_H

#include "accounts/tickets.h"

typedef struct ByRequest
{
	ByTableKey key;
	uint64 serial;
	uint64 number;
	List *attnums;
	bool is_served;
	bool is_blameless; /* it failed along with another caller's column */
	int sqlstate;	   /* zero if it was called off */
	char error[BY_ERROR_LENGTH];
} ByRequest;

typedef struct ByRequestState
{
	bool has_copy;
	bool is_held;	/* the copy has all that has been asked for */
	bool has_grown; /* by a call since the job began */
	uint64 calls;	/* of load(), so far */
} ByRequestState;

extern ByCause by_request_submit(ByRequest *request,
								 const ByForeignTable *foreign, List *attnums,
								 const ByRange *range);
extern void by_request_await(ByRequest *request);
extern ByRequestState by_request_state(const ByTicket *ticket);
extern ByOutcome by_request_reserve(const ByTicket *ticket);

#endif /* BY_ACCOUNTS_REQUESTS_H */
