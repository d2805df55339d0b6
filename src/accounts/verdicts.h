/*-------------------------------------------------------------------------
 *
 * verdicts.h
 *	  What the outcome of a check does to a copy and its accounts.
 *
 *-------------------------------------------------------------------------
 */
#ifndef BY_ACCOUNTS_VERDICTS_H
#define BY_ACCOUNTS_VERDICTS_H

#include "accounts/staleness.h"
#include "accounts/tickets.h"

typedef struct ByCheckReport
{
	const ByForeignTable *foreign;
	ByCopyVersion copy;
	ByCheckResult result;
	int64 bytes;
	bool used_password;
} ByCheckReport;

static inline bool
by_check_has_failed(const ByCheckResult *result)
{
	return result->outcome == BY_CHECK_FAILED ||
		   result->outcome == BY_CHECK_TIMED_OUT;
}

extern bool by_query_check_began(const ByForeignTable *foreign,
								 ByCopyVersion copy, double limit_ms,
								 bool may_overlap);
extern void by_query_check_ended(const ByCheckReport *report,
								 bool has_read_table, bool is_private);
extern bool by_worker_check_plan(const ByTicket *ticket,
								 const ByForeignTable *foreign, ByCopy *copy,
								 ByCheckScope *scope);
extern void by_worker_check_ended(const ByCheckReport *report);
extern List *by_worker_check_siblings(const ByTicket *ticket);

#endif /* BY_ACCOUNTS_VERDICTS_H */
