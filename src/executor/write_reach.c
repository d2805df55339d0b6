/*-------------------------------------------------------------------------
 *
 * write_reach.c
 *	  Whether a write to one remote relation can change the rows of another.
 *
 * The remote's catalogs are asked, and a session trusts the answer for as
 * long as it would trust a copy.
 *
 *-------------------------------------------------------------------------
 */
#include "postgres.h"

#include "common/hashfn.h"
#include "utils/builtins.h"
#include "utils/timestamp.h"

#include "config/foreign.h"
#include "executor/fdw_connection.h"
#include "executor/write_reach.h"
#include "shmem/journal.h"

#define REMEMBERED_ANSWERS 256
#define QUESTION_LIMIT_MS 10000

typedef struct Answer
{
	uint64 question;
	TimestampTz asked_at;
	bool may_reach;
} Answer;

static Answer answers[REMEMBERED_ANSWERS];

/*
 * From both relations, follows inheritance, and what views, rules and policies
 * use; from the written one also foreign keys that act, and triggers.  They
 * meet, or one side comes to a function, which could do anything.
 */
static char *
reach_sql(const char *read_name, const char *written_name, ByWriteKind kind)
{
	return psprintf(
		"WITH RECURSIVE r(o,w)AS(VALUES(%s::regclass::oid,false),(%s::regclass::oid,true)UNION SELECT b,w FROM r,LATERAL("
		"SELECT inhrelid FROM pg_inherits WHERE inhparent=o"
		" UNION SELECT CASE refclassid WHEN 1259 THEN refobjid ELSE 0 END FROM pg_depend WHERE refclassid IN(1255,1259)AND(classid,objid)IN("
		"SELECT tableoid,oid FROM pg_rewrite WHERE ev_class=o UNION SELECT tableoid,oid FROM pg_policy WHERE polrelid=o AND NOT w)"
		"UNION SELECT conrelid FROM pg_constraint WHERE w AND confrelid=o %s"
		"UNION SELECT 0 FROM pg_trigger WHERE w AND tgrelid=o AND NOT tgisinternal)e(b))"
		"SELECT count(DISTINCT o)<count(*)OR min(o)=0 x FROM r",
		quote_literal_cstr(read_name), quote_literal_cstr(written_name),
		kind == BY_WRITE_CASCADES
			? ""
			: "AND concat(confdeltype,confupdtype)~'[cnd]'");
}

static bool
ask(const ByTableKey *read, Oid user, const char *sql)
{
	PGconn *conn;
	ByAnswer answer;

	if (!OidIsValid(by_server_of(read->relation)))
		return true;
	conn = by_link_open(read->relation, user);
	if (conn == NULL)
		return true;
	answer = by_link_ask(conn, sql, QUESTION_LIMIT_MS);
	by_journal_count_validation(answer.bytes);
	return answer.text[0] != 'f';
}

/* When in doubt, it may. */
bool
by_write_may_reach(const ByTableKey *read, Oid user, const char *read_name,
				   const char *written_name, ByWriteKind kind)
{
	char *sql = reach_sql(read_name, written_name, kind);
	uint64 question = hash_bytes_extended((unsigned char *) sql,
										  (int) strlen(sql), read->mapping);
	Answer *answer = &answers[question % REMEMBERED_ANSWERS];
	TimestampTz now = GetCurrentTimestamp();

	if (answer->question != question || now < answer->asked_at ||
		now - answer->asked_at >= by_staleness_limit_ms(-1) * 1000)
		*answer = (Answer){question, now, ask(read, user, sql)};
	return answer->may_reach;
}
