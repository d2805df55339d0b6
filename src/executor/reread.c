/*-------------------------------------------------------------------------
 *
 * reread.c
 *	  Runs a hit's statement again, on the copies and on the remote.
 *
 * For a few rows, that costs what the bypass would have, where a check reads
 * the whole table; and it takes no notice of changes to other rows.
 *
 *-------------------------------------------------------------------------
 */
#include "postgres.h"

#include "access/xact.h"
#include "common/hashfn.h"
#include "nodes/makefuncs.h"
#include "utils/lsyscache.h"
#include "utils/memutils.h"
#include "utils/snapmgr.h"

#include "executor/copy_scan.h"
#include "executor/fdw_connection.h"
#include "executor/reread.h"
#include "remote/session.h"
#include "shmem/journal.h"
#include "store/copy.h"

/* The remote's rows are held in memory. */
#define MAX_BYTES (16 * 1024 * 1024)

/*
 * It outlasts the executor's state and the memo, and so points into neither.
 */
struct ByRereadable
{
	ByFdwPlan remote;
	Oid user;
	List *relations; /* in range table order */
	int ncopies;
	ByCopy *copies;
	Snapshot snapshot; /* NULL if the rows that it read may be gone */
	ParamListInfo parameters;
	ByRereading outcome;
};

/* Of a result, whatever the order of its rows. */
typedef struct Digest
{
	int64 rows;
	int64 bytes;
	uint64 hash;
} Digest;

/*
 * In the current memory context.  Where a write may follow, the snapshot is
 * held so that no delta takes the rows away.
 */
ByRereadable *
by_reread_keep(const ByRoute *route, ParamListInfo parameters)
{
	ByRereadable *statement = palloc(sizeof(ByRereadable));
	int ncopies = route->shape->needs.ntables;
	ListCell *cell;

	*statement = (ByRereadable){
		.remote = {pstrdup(route->remote.sql), NIL, route->remote.fetch_size},
		.user = route->user,
		.ncopies = ncopies,
		.copies = palloc(ncopies * sizeof(ByCopy)),
		.parameters = copyParamList(parameters),
		.outcome = BY_REREAD_UNKNOWN};
	if (route->remote.part)
		statement->remote.part = (const ByPart *) PG_DETOAST_DATUM_COPY(
			PointerGetDatum(route->remote.part));
	foreach(cell, route->shape->tables)
		statement->relations =
			lappend_oid(statement->relations,
						((const ByForeignTable *) lfirst(cell))->relation);
	for (int i = 0; i < ncopies; i++)
		statement->copies[i] = route->legs[i].copy;
	if (!XactReadOnly)
		statement->snapshot = RegisterSnapshotOnOwner(
			GetActiveSnapshot(), TopTransactionResourceOwner);
	return statement;
}

/* Before a commit.  An abort does this by itself. */
void
by_reread_release(ByRereadable *statement)
{
	UnregisterSnapshotFromOwner(statement->snapshot,
								TopTransactionResourceOwner);
	statement->snapshot = NULL;
}

static int
count_parameters(const ByRereadable *statement)
{
	return statement->parameters ? statement->parameters->numParams : 0;
}

static ForeignScan *
make_scan(const ByRereadable *statement)
{
	ForeignScan *scan = makeNode(ForeignScan);

	for (int i = 0; i < count_parameters(statement); i++)
		scan->fdw_exprs =
			lappend(scan->fdw_exprs,
					makeNullConst(statement->parameters->params[i].ptype, -1,
								  InvalidOid));
	return scan;
}

/* False if the tables or the copies are no longer as they were. */
static bool
restore_route(ByRoute *route, const ByRereadable *statement)
{
	List *tables = NIL;
	ListCell *cell;

	*route = (ByRoute){.scan = make_scan(statement),
					   .remote = statement->remote,
					   .context = CurrentMemoryContext,
					   .memo = by_memo_acquire(CurrentMemoryContext),
					   .user = statement->user,
					   .legs = palloc0(statement->ncopies * sizeof(ByLeg))};
	foreach(cell, statement->relations)
	{
		const ByForeignTable *foreign =
			by_memo_table(route->memo, lfirst_oid(cell), route->user);

		if (foreign == NULL)
			return false;
		tables = lappend(tables, unconstify(ByForeignTable *, foreign));
	}
	route->shape = by_memo_shape(route->memo, route->remote.sql, tables,
								 route->remote.part);
	if (route->shape->refusal != BY_CAUSE_NONE)
		return false;
	route->needs = route->shape->needs;

	for (int i = 0; i < statement->ncopies; i++)
	{
		const ByCopy *copy = &statement->copies[i];

		if (!by_copy_lock(copy) || !by_copy_is_intact(copy))
			return false;
		route->legs[i] = (ByLeg){by_route_table(route, i), *copy};
	}
	return by_local_is_possible(route);
}

static char *
text_of(Oid type, Datum value, bool isnull)
{
	bool is_varlena;
	Oid output;

	if (isnull)
		return NULL;
	getTypeOutputInfo(type, &output, &is_varlena);
	return OidOutputFunctionCall(output, value);
}

static uint64
hash_value(Digest *digest, uint64 row_hash, const char *text)
{
	int length = text ? (int) strlen(text) + 1 : 0;

	digest->bytes += length;
	return hash_bytes_extended((const unsigned char *) (text ? text : ""),
							   length, row_hash + 1);
}

static bool
is_within(Digest digest, int max_rows)
{
	return digest.rows <= max_rows && digest.bytes <= MAX_BYTES;
}

/* Stops past the limits. */
static Digest
digest_copies(const ByRoute *route, ParamListInfo parameters, int max_rows)
{
	ByLocalScan local = {route};
	const TupleTableSlot *slot;
	Digest digest = {0};

	by_local_start(&local, parameters, false);
	while (is_within(digest, max_rows) &&
		   (slot = by_local_next(&local)) != NULL)
	{
		uint64 row_hash = 0;

		for (int i = 0; i < local.result->natts; i++)
			row_hash =
				hash_value(&digest, row_hash,
						   text_of(TupleDescAttr(local.result, i)->atttypid,
								   slot->tts_values[i], slot->tts_isnull[i]));
		digest.rows++;
		digest.hash += row_hash;
	}
	by_local_stop(&local);
	return digest;
}

static Digest
digest_result(const PGresult *result)
{
	Digest digest = {PQntuples(result)};

	for (int row = 0; row < PQntuples(result); row++)
	{
		uint64 row_hash = 0;

		for (int i = 0; i < PQnfields(result); i++)
			row_hash = hash_value(&digest, row_hash,
								  PQgetisnull(result, row, i)
									  ? NULL
									  : PQgetvalue(result, row, i));
		digest.hash += row_hash;
	}
	return digest;
}

static bool
remote_gives(const ByRereadable *statement, const char *const *parameters,
			 Digest expected)
{
	Oid relation = linitial_oid(statement->relations);
	const ByReply *reply;
	PGconn *conn;
	Digest digest;

	conn = by_link_open(relation, statement->user);
	if (conn == NULL)
		return false;
	reply =
		by_link_query(conn,
					  psprintf("SELECT*FROM(%s)s LIMIT %d",
							   statement->remote.sql, (int) expected.rows + 1),
					  count_parameters(statement), parameters);
	digest = digest_result(reply->last);
	by_journal_count_validation(reply->bytes);
	return digest.rows == expected.rows && digest.hash == expected.hash;
}

static ByRereading
compare(const ByRereadable *statement, int max_rows)
{
	const char **texts = palloc(count_parameters(statement) * sizeof(char *));
	ByRoute route;
	Digest digest;
	int nest_level;

	if (statement->snapshot == NULL || !restore_route(&route, statement))
		return BY_REREAD_UNKNOWN;

	PushActiveSnapshot(statement->snapshot);
	nest_level = by_session_enter(by_local_traits(&route));
	digest = digest_copies(&route, statement->parameters, max_rows);
	for (int i = 0; i < count_parameters(statement); i++)
	{
		const ParamExternData *parameter = &statement->parameters->params[i];

		texts[i] =
			text_of(parameter->ptype, parameter->value, parameter->isnull);
	}
	by_session_leave(nest_level);
	PopActiveSnapshot();

	if (!is_within(digest, max_rows))
		return BY_REREAD_UNKNOWN;
	return remote_gives(statement, texts, digest) ? BY_REREAD_SAME
												  : BY_REREAD_DIFFERENT;
}

/*
 * The remote snapshot does not move, so an outcome lasts.  An error on the
 * remote is one that the bypass would have met, and is raised.
 */
ByRereading
by_reread(ByRereadable *statement, int max_rows)
{
	MemoryContext context = AllocSetContextCreate(
		CurrentMemoryContext, "bypass_yield reread", ALLOCSET_DEFAULT_SIZES);
	MemoryContext caller = MemoryContextSwitchTo(context);

	if (statement->outcome == BY_REREAD_UNKNOWN)
		statement->outcome = compare(statement, max_rows);
	MemoryContextSwitchTo(caller);
	MemoryContextDelete(context);
	return statement->outcome;
}
