/*-------------------------------------------------------------------------
 *
 * reread.c
 *	  Runs a hit's statement again, on the copies and on the remote.
 *
 * For a few rows, that costs what the bypass would have, where a check reads
 *the whole table; and it takes no notice of changes to other rows.
 *
 *-------------------------------------------------------------------------
 */
#include "postgres.h"

#include "common/hashfn.h"
#include "nodes/makefuncs.h"
#include "utils/lsyscache.h"
#include "utils/memutils.h"
#include "utils/snapmgr.h"

#include "query/link.h"
#include "query/local.h"
#include "query/precedence.h"
#include "query/reread.h"
#include "remote/session.h"
#include "state/journal.h"
#include "store/copy.h"

#define MAX_ROWS 100

/* It outlasts the executor's state and the memo, and so points into neither.
 */
struct ByRereadable
{
	ByFdwPlan remote;
	Oid user;
	List *relations; /* in range table order */
	int ncopies;
	ByCopy *copies;
	ParamListInfo parameters;
	bool has_agreed;
};

/* Of a result, whatever the order of its rows. */
typedef struct Digest
{
	int64 rows;
	uint64 hash;
} Digest;

/* In the current memory context. */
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
		.parameters = copyParamList(parameters)};
	foreach(cell, route->shape->tables)
		statement->relations =
			lappend_oid(statement->relations,
						((const ByForeignTable *) lfirst(cell))->relation);
	for (int i = 0; i < ncopies; i++)
		statement->copies[i] = route->legs[i].copy;
	return statement;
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
	route->shape = by_memo_shape(route->memo, route->remote.sql, tables);
	if (route->shape->refusal != BY_CAUSE_NONE)
		return false;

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
hash_value(uint64 row_hash, const char *text)
{
	return hash_bytes_extended((const unsigned char *) (text ? text : ""),
							   text ? (int) strlen(text) + 1 : 0,
							   row_hash + 1);
}

/* Stops one row past the limit. */
static Digest
digest_copies(const ByRoute *route, ParamListInfo parameters)
{
	ByLocalScan local = {route};
	const TupleTableSlot *slot;
	Digest digest = {0};

	by_local_start(&local, parameters, false);
	while (digest.rows <= MAX_ROWS && (slot = by_local_next(&local)) != NULL)
	{
		uint64 row_hash = 0;

		for (int i = 0; i < local.result->natts; i++)
			row_hash = hash_value(
				row_hash, text_of(TupleDescAttr(local.result, i)->atttypid,
								  slot->tts_values[i], slot->tts_isnull[i]));
		digest = (Digest){digest.rows + 1, digest.hash + row_hash};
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
			row_hash = hash_value(row_hash, PQgetisnull(result, row, i)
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
	int64 bytes = 0;
	PGresult *result;
	PGconn *conn;
	Digest digest;

	by_precedence_connect(relation, statement->user, false);
	conn = by_link_open(relation, statement->user);
	if (conn == NULL)
		return false;
	result = by_link_query(conn,
						   psprintf("SELECT*FROM(%s)s LIMIT %d",
									statement->remote.sql, MAX_ROWS + 1),
						   count_parameters(statement), parameters, &bytes);
	digest = digest_result(result);
	PQclear(result);
	by_journal_count_validation(bytes);
	return digest.rows == expected.rows && digest.hash == expected.hash;
}

static bool
compare(const ByRereadable *statement)
{
	const char **texts = palloc(count_parameters(statement) * sizeof(char *));
	ByRoute route;
	Digest digest;
	int nest_level;

	if (!restore_route(&route, statement))
		return false;

	PushActiveSnapshot(GetTransactionSnapshot());
	nest_level = by_session_enter(by_local_traits(&route));
	digest = digest_copies(&route, statement->parameters);
	for (int i = 0; i < count_parameters(statement); i++)
	{
		const ParamExternData *parameter = &statement->parameters->params[i];

		texts[i] =
			text_of(parameter->ptype, parameter->value, parameter->isnull);
	}
	by_session_leave(nest_level);
	PopActiveSnapshot();

	return digest.rows <= MAX_ROWS && remote_gives(statement, texts, digest);
}

/*
 * False also if that cannot be told cheaply.  An error on the remote is one
 * that the bypass would have met, and is raised.
 */
bool
by_reread_agrees(ByRereadable *statement)
{
	MemoryContext context = AllocSetContextCreate(
		CurrentMemoryContext, "bypass_yield reread", ALLOCSET_DEFAULT_SIZES);
	MemoryContext caller = MemoryContextSwitchTo(context);

	statement->has_agreed = statement->has_agreed || compare(statement);
	MemoryContextSwitchTo(caller);
	MemoryContextDelete(context);
	return statement->has_agreed;
}
