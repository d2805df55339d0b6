/*-------------------------------------------------------------------------
 *
 * proof.c
 *	  Proves that the remote is as a part assumes, or leaves a hint.
 *
 * A bypass asks in the same message as its statement; see planner/draft.c.  A
 * hit has the answer in its copies, whose columns are as the remote's.
 *
 *-------------------------------------------------------------------------
 */
#include "postgres.h"

#include "catalog/pg_collation.h"
#include "common/hashfn.h"
#include "common/string.h"
#include "mb/pg_wchar.h"
#include "utils/lsyscache.h"

#include "compat.h"
#include "config/listed.h"
#include "executor/fdw_connection.h"
#include "executor/proof.h"
#include "remote/collation.h"
#include "remote/session.h"
#include "shmem/hints.h"
#include "shmem/journal.h"
#include "store/attempt.h"

#define UNLIKE "the remote server is not as it is declared here"

/* In a hint, beside the OID of the local equal. */
#define IS_DETERMINISTIC (INT64CONST(1) << 32)

typedef struct Question
{
	PGconn *conn;
	const PGresult *reply;
	Oid remote;
	int64 answer;
} Question;

static void
match_collation(void *arg)
{
	Question *question = arg;
	int nest_level = by_session_enter(&by_any_remote);
	const ByCollationMatch *match = by_collation_find(
		by_collations_read(question->reply, PQserverVersion(question->conn)),
		question->remote);

	by_session_leave(nest_level);
	question->answer =
		match->local | (match->deterministic ? IS_DETERMINISTIC : 0);
}

/* Zero if it cannot be found out. */
static int64
describe_collation(PGconn *conn, uint64 database_key, Oid remote)
{
	uint64 key = hash_combine64(database_key, remote);
	Question question = {conn, .remote = remote};
	ByReply *reply;

	if (by_hint_read(key, &question.answer))
		return question.answer;
	reply = by_link_attempt(conn, by_collations_sql(list_make1_oid(remote),
													PQserverVersion(conn)));
	by_journal_count_validation(reply->bytes);
	question.reply = reply->last;
	if (reply->error == NULL && by_attempt(match_collation, &question))
		by_hint_write(key, question.answer);
	return question.answer;
}

static bool
is_plainly_deterministic(Oid collation)
{
	return collation == DEFAULT_COLLATION_OID ||
		   collation == C_COLLATION_OID || collation == BY_POSIX_COLLATION_OID;
}

static bool
prove_collation(const ByPart *part, const ByPartColumn *column, PGconn *conn,
				uint64 database_key, Oid remote)
{
	bool needs_order = part->assumptions & BY_ASSUMES_COLLATIONS;
	int64 description;

	if (!needs_order && is_plainly_deterministic(remote))
		return true;
	description = describe_collation(conn, database_key, remote);
	if (!(description & IS_DETERMINISTIC))
		by_part_note_unlike_type(column);
	else if (needs_order && (Oid) description != column->collation)
		by_part_note_unlike_collation(column);
	else
		return true;
	return false;
}

static bool
expect_of_server(const ByPart *part, ByAssumption assumption, bool holds)
{
	if (holds || !(part->assumptions & assumption))
		return true;
	by_part_note_unlike_server(part, assumption);
	return false;
}

/*
 * What the connection shows.  This has to come first: a message that the
 * remote cannot convert or parse fails before its savepoint is made.
 */
const char *
by_proof_from_connection(const ByPart *part, PGconn *conn, const char *sql)
{
	const char *encoding = PQparameterStatus(conn, "server_encoding");
	bool has_encoding = encoding && pg_valid_server_encoding(encoding) ==
										GetDatabaseEncoding();

	if (by_remote_is_too_old(PQserverVersion(conn)) ||
		(!has_encoding && !pg_is_ascii(sql)))
		by_hint_write(by_part_hint_key(part, BY_HINT_REFUSED), 0);
	else if (expect_of_server(part, BY_ASSUMES_ENCODING, has_encoding) &&
			 expect_of_server(part, BY_ASSUMES_VERSION,
							  PQserverVersion(conn) / 10000 ==
								  PG_VERSION_NUM / 10000))
		return NULL;
	return UNLIKE;
}

static bool
prove_default_collation(const ByPart *part, PGconn *conn, uint64 database_key)
{
	return !(part->assumptions & BY_ASSUMES_COLLATIONS) ||
		   expect_of_server(part, BY_ASSUMES_COLLATIONS,
							(Oid) describe_collation(conn, database_key,
													 DEFAULT_COLLATION_OID) ==
								DEFAULT_COLLATION_OID);
}

/* Empty if the reply is not as expected. */
static const char *
field_after_columns(const ByPart *part, const PGresult *reply, int offset)
{
	int field = offset;

	for (int i = 0; i < part->ncolumns; i++)
		field += part->columns[i].is_computed;
	return PQntuples(reply) == 1 && field < PQnfields(reply)
			   ? PQgetvalue(reply, 0, field)
			   : "";
}

static bool
prove_claims(const ByPart *part, const PGresult *reply)
{
	if (!part->has_claims || strtoi64(field_after_columns(part, reply, 0),
									  NULL, 10) == part->claims_answer)
		return true;
	by_hint_write(by_part_hint_key(part, BY_HINT_CLAIMS_FAILED), 0);
	return false;
}

/* Returns what is wrong, if anything.  The reply is NULL if none was due. */
const char *
by_proof_from_reply(const ByPart *part, PGconn *conn, const PGresult *reply)
{
	char *collations =
		unconstify(char *, field_after_columns(part, reply, part->has_claims));
	const char *database =
		field_after_columns(part, reply, part->has_claims + 1);
	uint64 database_key =
		hash_bytes_extended((const unsigned char *) database,
							(int) strlen(database), part->server_key);
	bool holds = prove_claims(part, reply);
	int field = 0;

	for (int i = 0; i < part->ncolumns; i++)
	{
		const ByPartColumn *column = &part->columns[i];
		Oid collation = InvalidOid;

		if (!column->is_computed)
			continue;
		if (OidIsValid(column->collation) && *collations != '\0')
			collation = (Oid) strtoul(collations + 1, &collations, 10);
		if (!by_part_accepts_type(column, PQftype(reply, field),
								  PQfmod(reply, field)))
		{
			by_part_note_unlike_type(column);
			holds = false;
		}
		else if (OidIsValid(column->collation))
			holds &=
				prove_collation(part, column, conn, database_key, collation);
		field++;
	}
	return prove_default_collation(part, conn, database_key) && holds ? NULL
																	  : UNLIKE;
}

static const ByLeg *
leg_of(const ByRoute *route, const ByPartColumn *column)
{
	const ByForeignTable *foreign =
		list_nth(route->shape->tables, column->table);
	const ByLeg *leg = route->legs;

	while (leg->foreign != foreign && leg->foreign != foreign->twin)
		leg++;
	return leg;
}

/* As its copy has it. */
static ByPartColumn
copied_column(const ByRoute *route, const ByPartColumn *column)
{
	const ByLeg *leg = leg_of(route, column);
	Oid copy = leg->copy.relation;
	ByPartColumn copied = *column;

	get_atttypetypmodcoll(
		copy,
		get_attnum(
			copy,
			by_foreign_column(leg->foreign, column->attnum)->remote_name),
		&copied.type, &copied.typmod, &copied.collation);
	return copied;
}

/* Two collations other than the default clash even in a test for equality. */
static bool
may_clash(const ByRoute *route, Oid collation)
{
	const ByPart *part = route->remote.part;

	for (int i = 0; collation != DEFAULT_COLLATION_OID && i < part->ncolumns;
		 i++)
	{
		Oid other = copied_column(route, &part->columns[i]).collation;

		if (part->columns[i].is_computed && OidIsValid(other) &&
			other != DEFAULT_COLLATION_OID && other != collation)
			return true;
	}
	return false;
}

/* Of several that name one remote column, the coverage has seen the first. */
static bool
is_first_declaration(const ByRoute *route, const ByPartColumn *column)
{
	const ByForeignTable *foreign =
		list_nth(route->shape->tables, column->table);
	AttrNumber first = by_foreign_attnum(
		foreign, by_foreign_column(foreign, column->attnum)->remote_name);

	return by_foreign_column(foreign, first)->type == column->declared_type;
}

/* A type that is not built in is shared, and is kept as it is or as text. */
static bool
prove_copied_column(const ByRoute *route, const ByPartColumn *column)
{
	ByPartColumn copied = copied_column(route, column);
	bool has_collation = copied.collation == column->collation;

	if (!by_is_built_in(column->declared_type) &&
		!is_first_declaration(route, column))
		return false;
	if (!by_is_built_in(column->type) && copied.type != column->type)
		return !OidIsValid(column->collation) || has_collation;
	if (!by_part_accepts_type(column, copied.type, copied.typmod) ||
		(OidIsValid(copied.collation) &&
		 !get_collation_isdeterministic(copied.collation)) ||
		(!has_collation && may_clash(route, copied.collation)))
		by_part_note_unlike_type(column);
	else if (!has_collation &&
			 (route->remote.part->assumptions & BY_ASSUMES_COLLATIONS))
		by_part_note_unlike_collation(column);
	else
		return true;
	return false;
}

/* The coverage has shown that the copies compute as the remote would. */
bool
by_proof_from_copies(const ByRoute *route)
{
	const ByPart *part = route->remote.part;
	const ByTraits *traits = &route->legs[0].copy.traits;
	bool holds = true;

	for (int i = 0; i < part->ncolumns; i++)
	{
		if (part->columns[i].is_computed)
			holds &= prove_copied_column(route, &part->columns[i]);
	}
	return expect_of_server(part, BY_ASSUMES_ENCODING,
							traits->encoding == GetDatabaseEncoding()) &&
		   expect_of_server(part, BY_ASSUMES_COLLATIONS,
							traits->default_collation ==
								DEFAULT_COLLATION_OID) &&
		   holds;
}

/* A worker's description may have shown what the remote would. */
void
by_proof_heed_reason(const ByRoute *route)
{
	const ByPart *part = route->remote.part;
	ByCause cause = route->reason.cause;

	if (cause == BY_CAUSE_ENCODING)
		by_part_note_unlike_server(part, BY_ASSUMES_ENCODING);
	for (int i = 0; i < part->ncolumns; i++)
	{
		const ByPartColumn *column = &part->columns[i];
		const ByForeignTable *foreign =
			list_nth(route->shape->tables, column->table);

		if (foreign->relation != route->reason.relation ||
			column->attnum != route->reason.attnum)
			continue;
		if (cause == BY_CAUSE_COLLATION &&
			(part->assumptions & BY_ASSUMES_COLLATIONS))
			by_part_note_unlike_collation(column);
		else if (cause == BY_CAUSE_COLLATION || cause == BY_CAUSE_FOREIGN_TYPE)
			by_part_note_unlike_type(column);
	}
}
