/*-------------------------------------------------------------------------
 *
 * tickets.h
 *	  A loader's claim on a table, from taking a job to its outcome.
 *
 *-------------------------------------------------------------------------
 */
#ifndef BY_ACCOUNTS_TICKETS_H
#define BY_ACCOUNTS_TICKETS_H

#include "config/foreign.h"
#include "shmem/ranges.h"
#include "shmem/records.h"

typedef struct ByTicket
{
	ByTableKey key;
	uint64 generation;
	int work;
	uint64 request; /* the latest call of load() that it serves */
	Oid user;
	TimestampTz taken_at;

	/* The loader sets these as it goes. */
	bool is_served;	 /* what fails from here on is not the request's concern */
	bool is_loading; /* its bytes count as load_bytes */
	AttrNumber refused_attnum; /* a requested column that cannot be had */
	Oid checked_copy;		   /* while the remote runs its check */
} ByTicket;

/* What a job has found out about a remote column. */
typedef struct ByFoundColumn
{
	AttrNumber attnum;
	ByFidelity fidelity;
	bool indexed;
	bool depends_on_catalogs;
	uint64 definition;
	double disk_width;
	double wire_width;
	ByKeyKind key_kind;
} ByFoundColumn;

extern ByTable *by_ticket_lock(const ByTicket *ticket);
extern bool by_ticket_take(ByTicket *ticket);
extern bool by_ticket_catalogs_read(const ByTicket *ticket,
									const ByForeignTable *foreign);
extern void by_ticket_logged_in(const ByTicket *ticket,
								const ByForeignTable *foreign,
								bool used_password);
extern void by_ticket_enter_phase(const ByTicket *ticket, ByPhase phase);
extern bool by_ticket_is_contended(const ByTicket *ticket);
extern bool by_ticket_is_worth_awaiting(void);
extern void by_ticket_bill(const ByTicket *ticket, int64 bytes);
extern TimestampTz by_bandwidth_charge(int64 bytes, int bandwidth_kb);
extern bool by_ticket_finish(const ByTicket *ticket, const ErrorData *error,
							 int64 bytes);

#endif /* BY_ACCOUNTS_TICKETS_H */
