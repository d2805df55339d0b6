/*-------------------------------------------------------------------------
 *
 * transaction.c
 *	  What the current transaction has done with remote servers.
 *
 * Nothing is forgotten at a rollback to a savepoint: the remote transaction
 * and its snapshot outlast that, and bypassing for longer is always safe.
 *
 *-------------------------------------------------------------------------
 */
#include "postgres.h"

#include "access/xact.h"
#include "miscadmin.h"
#include "storage/lock.h"
#include "utils/memutils.h"
#include "utils/timestamp.h"

#include "query/transaction.h"
#include "remote/connection.h"
#include "state/upkeep.h"

/* What postgres_fdw sends to set up a session, and around a transaction. */
#define SESSION_SETUP_BYTES 260
#define TRANSACTION_BYTES 126

/* How much of the server's lock table one transaction's hits may take. */
#define LOCK_SHARE 0.25

typedef struct Write
{
	Oid server;
	uint32 endpoint;
	bool only_locks;
	bool is_committing; /* and counted as such at its endpoint */
} Write;

/* This session's postgres_fdw connection for one user mapping. */
typedef struct Link
{
	Oid mapping;
	bool has_connected;
	TimestampTz logged_in_at; /* when a check last went through it */

	/*
	 * The latest transactions in which it was used, or would have been but for
	 * a hit.
	 */
	uint64 used_in;
	uint64 scanned_in;
} Link;

static uint64 transaction_number = 1;
static List *writes = NIL;
static List *comparisons = NIL;
static List *links = NIL;
static List *locked_copies = NIL;
static int copy_locks = 0;

static void
begin_commit(void)
{
	ListCell *cell;

	by_lock(LW_EXCLUSIVE);
	foreach(cell, writes)
	{
		Write *write = lfirst(cell);

		write->is_committing = !write->only_locks;
		if (write->is_committing)
			by_endpoint(write->endpoint)->committing++;
	}
	by_unlock();
}

static void
announce_writes(void)
{
	ListCell *cell;

	by_lock(LW_EXCLUSIVE);
	foreach(cell, writes)
	{
		const Write *write = lfirst(cell);

		if (write->only_locks)
			continue;
		by_endpoint_changed(write->endpoint);
		if (write->is_committing)
			by_endpoint(write->endpoint)->committing--;
	}
	by_unlock();
}

/*
 * Others can see our commit before we hear of it, so the copies stop counting
 * as fresh just before.  An abort counts too, since sequences do not roll
 * back.
 */
static void
on_transaction_event(XactEvent event, void *arg)
{
	if (event == XACT_EVENT_PRE_COMMIT && writes != NIL)
		begin_commit();
	if (event == XACT_EVENT_PRE_COMMIT ||
		event == XACT_EVENT_PARALLEL_PRE_COMMIT ||
		event == XACT_EVENT_PRE_PREPARE)
		return;

	if (writes != NIL)
		announce_writes();
	writes = comparisons = locked_copies = NIL;
	copy_locks = 0;
	transaction_number++;
}

void
by_transaction_init(void)
{
	RegisterXactCallback(on_transaction_event, NULL);
}

static void *
append_item(List **list, MemoryContext context, Size size)
{
	MemoryContext caller = MemoryContextSwitchTo(context);
	void *item = palloc0(size);

	*list = lappend(*list, item);
	MemoryContextSwitchTo(caller);
	return item;
}

static Write *
find_write(Oid server)
{
	ListCell *cell;

	foreach(cell, writes)
	{
		if (((Write *) lfirst(cell))->server == server)
			return lfirst(cell);
	}
	return NULL;
}

/* Does nothing unless the relation is a foreign table. */
void
by_transaction_note_write(Oid relation, bool only_locks)
{
	Oid server = by_server_of(relation);
	Write *write = find_write(server);

	if (write)
		write->only_locks &= only_locks;
	else if (OidIsValid(server))
	{
		uint32 endpoint = by_endpoint_of(server);

		write = append_item(&writes, TopTransactionContext, sizeof(Write));
		*write = (Write){server, endpoint, only_locks};
	}
}

bool
by_transaction_has_written(Oid server)
{
	return find_write(server) != NULL;
}

static ByComparison *
find_comparison(Oid copy)
{
	ListCell *cell;

	foreach(cell, comparisons)
	{
		if (((ByComparison *) lfirst(cell))->copy == copy)
			return lfirst(cell);
	}
	return NULL;
}

void
by_transaction_note_comparison(Oid copy, bool matches)
{
	ByComparison *comparison = find_comparison(copy);

	if (comparison == NULL)
		comparison = append_item(&comparisons, TopTransactionContext,
								 sizeof(ByComparison));
	*comparison = (ByComparison){copy, matches, GetCurrentTimestamp()};
}

const ByComparison *
by_transaction_comparison(Oid copy)
{
	return find_comparison(copy);
}

/*
 * A hit locks its copy and the indexes too, and must not fail a query that
 * would have had locks enough.
 */
bool
by_transaction_afford_locks(Oid copy, int nindexes)
{
	MemoryContext caller;

	if (list_member_oid(locked_copies, copy))
		return true;
	if (copy_locks + 1 + nindexes >
		LOCK_SHARE * max_locks_per_xact * MaxBackends)
		return false;

	caller = MemoryContextSwitchTo(TopTransactionContext);
	locked_copies = lappend_oid(locked_copies, copy);
	MemoryContextSwitchTo(caller);
	copy_locks += 1 + nindexes;
	return true;
}

static Link *
link_for(Oid mapping)
{
	Link *link;
	ListCell *cell;

	foreach(cell, links)
	{
		link = lfirst(cell);
		if (link->mapping == mapping)
			return link;
	}
	link = append_item(&links, TopMemoryContext, sizeof(Link));
	link->mapping = mapping;
	return link;
}

/*
 * What a statement costs beyond itself, by being the first of its transaction
 * or session.  A hit sends nothing, but is credited with what it has saved.
 */
int
by_link_overhead_bytes(Oid mapping, bool is_sent, bool is_scan)
{
	Link *link = link_for(mapping);
	int bytes =
		(is_sent ? link->used_in : link->scanned_in) == transaction_number
			? 0
			: TRANSACTION_BYTES;

	if (is_scan)
		link->scanned_in = transaction_number;
	if (is_sent)
	{
		bytes += link->has_connected
					 ? 0
					 : BY_WIRE_LOGIN_BYTES + SESSION_SETUP_BYTES;
		link->has_connected = true;
		link->used_in = transaction_number;
	}
	return bytes;
}

/*
 * A session that is connected goes on working after a password changes, as
 * with postgres_fdw.
 */
void
by_link_note_login(Oid mapping)
{
	link_for(mapping)->logged_in_at = GetCurrentTransactionStartTimestamp();
}

TimestampTz
by_link_logged_in_at(Oid mapping)
{
	return link_for(mapping)->logged_in_at;
}
