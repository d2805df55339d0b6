/*-------------------------------------------------------------------------
 *
 * unchecked_reads.c
 *	  Keeps a write from destroying rows that a hit hid from its transaction.
 *
 * postgres_fdw gives a read and a later write one remote snapshot, and
 * applications rely on it: they copy rows and then delete them.  An unchecked
 * hit may be older than that snapshot.  So before an UPDATE, DELETE or
 * TRUNCATE that can reach its rows, either its statements give the same rows
 * on the remote, or the whole copy proves unchanged, or the transaction fails
 * as a concurrent update would have failed it.  The table is also marked, so
 * that the retry and transactions like it are not given an unchecked hit.
 *
 *-------------------------------------------------------------------------
 */
#include "postgres.h"

#include "access/xact.h"
#include "utils/memutils.h"
#include "utils/timestamp.h"

#include "executor/check.h"
#include "executor/reread.h"
#include "executor/transaction.h"
#include "executor/unchecked_reads.h"
#include "shmem/lookup.h"
#include "shmem/ranges.h"

/* Beyond this many statements in a transaction, only copies are compared. */
#define MAX_STATEMENTS 64

/* So few rows cost less to read again than the table does to check. */
#define FEW_ROWS 100
#define MANY_ROWS 100000

/* A table as this transaction has read it, from one copy or from none. */
typedef struct TableRead
{
	ByTableKey key;
	Oid user;
	uint32 endpoint;
	uint64 signature;
	char *remote_name;
	bool was_in_block[2]; /* as the marks that its scans have looked at */
	bool was_marked;	  /* as read for a write, which this renews */

	ByCopy copy; /* zero unless a hit on it has yet to be vouched for */
	ByCheckScope scope;
	List *statements; /* of ByRereadable */
	bool lacks_statements;
} TableRead;

static List *tables = NIL;
static List *statements = NIL; /* of all the tables */

static void
on_transaction_end(XactEvent event, void *arg)
{
	ListCell *cell;

	if (event == XACT_EVENT_PRE_COMMIT ||
		event == XACT_EVENT_PARALLEL_PRE_COMMIT ||
		event == XACT_EVENT_PRE_PREPARE)
	{
		foreach(cell, statements)
			by_reread_release(lfirst(cell));
	}
	else
		tables = statements = NIL;
}

void
by_reads_init(void)
{
	RegisterXactCallback(on_transaction_end, NULL);
}

/* In the transaction's memory context. */
static TableRead *
read_of(const ByForeignTable *foreign, Oid user, ByCopyVersion copy)
{
	TableRead *read;
	ListCell *cell;

	foreach(cell, tables)
	{
		read = lfirst(cell);
		if (read->key.relation == foreign->relation &&
			read->key.mapping == foreign->login.mapping &&
			by_copy_has_version(&read->copy, copy))
			return read;
	}
	read = palloc(sizeof(TableRead));
	*read = (TableRead){by_table_key(foreign), user, foreign->login.endpoint,
						foreign->signature, pstrdup(foreign->remote_name)};
	tables = lappend(tables, read);
	return read;
}

/* For a bypass too, so that a table is marked before it is ever cached. */
void
by_reads_note_scan(const ByRoute *route)
{
	MemoryContext caller;

	if (XactReadOnly || !by_cause_is_chargeable(route->reason.cause))
		return;
	caller = MemoryContextSwitchTo(TopTransactionContext);
	for (int i = 0; i < route->shape->needs.ntables; i++)
	{
		TableRead *read =
			read_of(by_route_table(route, i), route->user, (ByCopyVersion){0});

		read->was_in_block[route->is_in_block] = true;
		read->was_marked |= route->legs && route->legs[i].is_read_for_write;
	}
	MemoryContextSwitchTo(caller);
}

static List *
copy_names(List *names)
{
	List *copies = NIL;
	ListCell *cell;

	foreach(cell, names)
		copies = lappend(copies, pstrdup(lfirst(cell)));
	return copies;
}

/* For each execution. */
void
by_reads_note_hit(const ByRoute *route, ParamListInfo parameters)
{
	MemoryContext caller = MemoryContextSwitchTo(TopTransactionContext);
	ByRereadable *statement = NULL;

	for (int i = 0; i < route->shape->needs.ntables; i++)
	{
		const ByLeg *leg = &route->legs[i];
		TableRead *read;

		if (leg->is_compared)
			continue;
		read = read_of(leg->foreign, route->user, by_copy_version(&leg->copy));
		read->was_in_block[route->is_in_block] = true;
		if (!OidIsValid(read->copy.relation))
		{
			read->copy = leg->copy;
			read->scope =
				(ByCheckScope){copy_names(leg->holding.scope.columns),
							   by_ranges_copy(leg->holding.scope.rows)};
		}
		if (statement == NULL && list_length(statements) < MAX_STATEMENTS)
		{
			statement = by_reread_keep(route, parameters);
			statements = lappend(statements, statement);
		}
		if (statement)
			read->statements = lappend(read->statements, statement);
		else
			read->lacks_statements = true;
	}
	MemoryContextSwitchTo(caller);
}

static void
mark_as_read_for_write(const TableRead *read)
{
	for (int i = 0; i < (int) lengthof(read->was_in_block); i++)
	{
		if (read->was_in_block[i])
			by_staleness_read_for_write(&read->key, i);
	}
}

static ByRereading
reread_statements(const TableRead *read, int max_rows)
{
	ByRereading outcome =
		read->lacks_statements ? BY_REREAD_UNKNOWN : BY_REREAD_SAME;
	ListCell *cell;

	foreach(cell, read->statements)
	{
		if (outcome == BY_REREAD_SAME)
			outcome = by_reread(lfirst(cell), max_rows);
	}
	return outcome;
}

static bool
still_has_keys(const ByForeignTable *foreign, List *rows)
{
	ListCell *cell;

	foreach(cell, rows)
	{
		if (!by_foreign_column(foreign, ((ByRange *) lfirst(cell))->attnum)
				 ->remote_name)
			return false;
	}
	return true;
}

static bool
copy_still_holds(const TableRead *read)
{
	const ByComparison *comparison = by_transaction_comparison(&read->copy);
	ByLeg leg = {by_table_key_read(&read->key), read->copy, {read->scope}};

	if (comparison)
		return comparison->matches;
	return leg.foreign && leg.foreign->signature == read->signature &&
		   still_has_keys(leg.foreign, read->scope.rows) &&
		   by_check_for_write(&leg, read->user);
}

static void
mark_as_vouched_for(TableRead *read)
{
	read->copy = (ByCopy){0};
	read->statements = NIL;
	read->lacks_statements = false;
}

/*
 * The cheapest proof first.  Rows that differ do not settle it, since SQL may
 * leave the choice of them to the plan.
 */
static void
vouch_for(TableRead *read)
{
	if (reread_statements(read, FEW_ROWS) != BY_REREAD_SAME &&
		!copy_still_holds(read) &&
		reread_statements(read, MANY_ROWS) != BY_REREAD_SAME)
		ereport(
			ERROR, errcode(ERRCODE_T_R_SERIALIZATION_FAILURE),
			errmsg(
				"could not serialize access due to a change of remote table %s",
				read->remote_name),
			errdetail(
				"This transaction has read cached rows of it that may be out of date, and the statement might change rows that it has not seen."),
			errhint("The transaction might succeed if retried."));
	mark_as_vouched_for(read);
}

static void
guard(TableRead *read, const char *written_name, ByWriteKind kind)
{
	bool is_unchecked = OidIsValid(read->copy.relation);
	bool is_same = strcmp(read->remote_name, written_name) == 0;

	/* Afterwards, the transaction's own rows would pass for a change. */
	if (kind == BY_WRITE_ADDS_ROWS)
	{
		if (is_same && is_unchecked &&
			reread_statements(read, FEW_ROWS) == BY_REREAD_SAME)
			mark_as_vouched_for(read);
		return;
	}
	if (!is_same &&
		!((is_unchecked || read->was_marked) &&
		  by_write_may_reach(&read->key, read->user, read->remote_name,
							 written_name, kind)))
		return;
	mark_as_read_for_write(read);
	if (is_unchecked)
		vouch_for(read);
}

/* Raises an error if the write must not run. */
void
by_reads_vouch_before_write(Oid relation, ByWriteKind kind)
{
	char *remote_name = tables ? by_remote_name_of(relation) : NULL;
	uint32 endpoint;
	ListCell *cell;

	if (remote_name == NULL)
		return;
	endpoint = by_endpoint_of(by_server_of(relation));
	foreach(cell, tables)
	{
		if (((TableRead *) lfirst(cell))->endpoint == endpoint)
			guard(lfirst(cell), remote_name, kind);
	}
}
