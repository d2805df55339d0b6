/*-------------------------------------------------------------------------
 *
 * transaction.c
 *	  What the current transaction has done with remote servers.
 *
 * Once it has written to a server it stays so, even past a rollback to a
 * savepoint: bypassing for longer is always safe.  Other sessions hear only of
 * changes that may have been committed.
 *
 *-------------------------------------------------------------------------
 */
#include "postgres.h"

#include "access/xact.h"
#include "utils/memutils.h"
#include "utils/timestamp.h"

#include "accounts/staleness.h"
#include "config/foreign.h"
#include "executor/fdw_connection.h"
#include "executor/transaction.h"
#include "store/copy.h"

/* How much of the server's lock table one transaction's hits may take. */
#define LOCK_SHARE 0.25

/* Its table, its TOAST table and the index of that. */
#define LOCKS_PER_COPY 3

typedef struct Write
{
	Oid server;
	uint32 endpoint;
	SubTransactionId changed_in; /* the earliest that has not rolled back */
	bool is_committing;			 /* and counted as such at its endpoint */
} Write;

static List *writes = NIL;
static List *comparisons = NIL;
static List *locked_copies = NIL;
static int copy_locks = 0;

static void
begin_commit(void)
{
	ListCell *cell;

	foreach(cell, writes)
	{
		Write *write = lfirst(cell);

		if (write->changed_in != InvalidSubTransactionId &&
			!write->is_committing)
		{
			write->is_committing = true;
			by_endpoint_commit_began(write->endpoint);
		}
	}
}

/* A commit that fails here may still have succeeded on the remote. */
static void
announce_changes(bool has_committed)
{
	ListCell *cell;

	foreach(cell, writes)
	{
		const Write *write = lfirst(cell);

		if (write->is_committing)
			by_endpoint_commit_ended(write->endpoint);
		else if (has_committed && write->changed_in != InvalidSubTransactionId)
			by_endpoint_changed(write->endpoint);
	}
}

/*
 * Others can see our commit before we hear of it, so the copies stop counting
 * as fresh just before.
 */
static void
on_commit_attempt(XactEvent event, void *arg)
{
	if (event == XACT_EVENT_PRE_COMMIT && writes != NIL)
		begin_commit();
}

static void
on_transaction_end(XactEvent event, void *arg)
{
	if (event == XACT_EVENT_PRE_COMMIT ||
		event == XACT_EVENT_PARALLEL_PRE_COMMIT ||
		event == XACT_EVENT_PRE_PREPARE)
		return;

	if (writes != NIL)
		announce_changes(event == XACT_EVENT_COMMIT);
	writes = comparisons = locked_copies = NIL;
	copy_locks = 0;
	by_link_end_transaction();
}

/* Those that began later are its children, or have ended. */
static void
on_subtransaction_end(SubXactEvent event, SubTransactionId id,
					  SubTransactionId parent, void *arg)
{
	ListCell *cell;

	if (event != SUBXACT_EVENT_ABORT_SUB)
		return;
	foreach(cell, writes)
	{
		Write *write = lfirst(cell);

		if (write->changed_in >= id)
			write->changed_in = InvalidSubTransactionId;
	}
}

void
by_transaction_init(void)
{
	RegisterXactCallback(on_transaction_end, NULL);
	RegisterSubXactCallback(on_subtransaction_end, NULL);
}

/*
 * The latest callback runs first, and ours must run before postgres_fdw's
 * commits anything.  That has been registered by the time of a change.
 */
static void
watch_commit(void)
{
	static bool is_registered = false;

	if (!is_registered)
		RegisterXactCallback(on_commit_attempt, NULL);
	is_registered = true;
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

/* NULL unless the relation is a foreign table. */
static Write *
write_for(Oid relation)
{
	Oid server = by_server_of(relation);
	Write *write = find_write(server);

	if (write == NULL && OidIsValid(server))
	{
		uint32 endpoint = by_endpoint_of(server);

		write = append_item(&writes, TopTransactionContext, sizeof(Write));
		*write = (Write){server, endpoint};
	}
	return write;
}

/* The transaction is about to write to the relation, or lock its rows. */
void
by_transaction_note_write(Oid relation)
{
	(void) write_for(relation);
}

/* The remote may now differ, unless this subtransaction rolls back. */
void
by_transaction_note_change(Oid relation)
{
	Write *write = write_for(relation);
	SubTransactionId current = GetCurrentSubTransactionId();

	watch_commit();
	if (write && (write->changed_in == InvalidSubTransactionId ||
				  write->changed_in > current))
		write->changed_in = current;
}

bool
by_transaction_has_changed(Oid server)
{
	const Write *write = find_write(server);

	return write && write->changed_in != InvalidSubTransactionId;
}

bool
by_transaction_has_written(Oid server)
{
	return find_write(server) != NULL;
}

static ByComparison *
find_comparison(const ByCopy *copy)
{
	ListCell *cell;

	foreach(cell, comparisons)
	{
		if (by_copy_has_version(copy, ((ByComparison *) lfirst(cell))->copy))
			return lfirst(cell);
	}
	return NULL;
}

void
by_transaction_note_comparison(const ByCopy *copy, bool matches)
{
	ByComparison *comparison = find_comparison(copy);

	if (comparison == NULL)
		comparison = append_item(&comparisons, TopTransactionContext,
								 sizeof(ByComparison));
	*comparison =
		(ByComparison){by_copy_version(copy), matches, GetCurrentTimestamp()};
}

const ByComparison *
by_transaction_comparison(const ByCopy *copy)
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
	if (copy_locks + LOCKS_PER_COPY + nindexes >
		LOCK_SHARE * by_lock_table_size())
		return false;

	caller = MemoryContextSwitchTo(TopTransactionContext);
	locked_copies = lappend_oid(locked_copies, copy);
	MemoryContextSwitchTo(caller);
	copy_locks += LOCKS_PER_COPY + nindexes;
	return true;
}
