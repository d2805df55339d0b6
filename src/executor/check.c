/*-------------------------------------------------------------------------
 *
 * check.c
 *	  Checks a copy on the session's own connection.
 *
 * The check is made as the right identity, and in the snapshot that a bypass
 * would use.  If the remote refuses it or takes too long, the scan is
 * bypassed, and postgres_fdw raises whatever error is the query's own.
 *
 *-------------------------------------------------------------------------
 */
#include "postgres.h"

#include "access/xact.h"
#include "miscadmin.h"
#include "utils/timestamp.h"

#include "accounts/checks.h"
#include "accounts/verdicts.h"
#include "executor/check.h"
#include "executor/fdw_connection.h"
#include "executor/transaction.h"
#include "executor/wait_limits.h"

#define STANDBY_EXCESS_MS 25
#define OVERRUN_FACTOR 4

typedef struct Check
{
	const ByLeg *leg;
	ByCheckKind kind;
	double limit_ms;
	PGconn *conn;
	bool is_private;
	ByCheckResult result;
	int64 bytes;
} Check;

static void
record(const Check *check)
{
	ByCheckReport report = {
		check->leg->foreign, by_copy_version(&check->leg->copy), check->result,
		check->bytes, PQconnectionUsedPassword(check->conn)};

	by_query_check_ended(&report, by_check_reads_table(check->kind),
						 check->is_private);
}

/* Waiting for a lock says nothing of how long the table takes to read. */
static void
read_answer(Check *check, const ByAnswer *answer)
{
	ByCheckResult *result = &check->result;

	if (answer->sqlstate == 0)
		by_check_parse(answer->text, result);
	else
		result->outcome = by_check_outcome_of_error(answer->sqlstate);
	if (result->outcome == BY_CHECK_TIMED_OUT &&
		!by_check_reads_table(check->kind))
		result->outcome = BY_CHECK_FAILED;
	if (answer->sqlstate != 0)
		result->scan_ms = check->leg->copy.scan_ms;
}

/* A check that is cancelled is recorded too, or the next query would retry. */
static void
run(Check *check)
{
	const ByLeg *leg = check->leg;
	Oid mapping = leg->foreign->login.mapping;
	char *sql = by_check_sql(leg->foreign, &leg->copy, &leg->holding.scope,
							 check->kind);
	TimestampTz started_at = GetCurrentTimestamp();

	/*
	 * The remote snapshot and the connection may be as old as the transaction
	 * and the session.
	 */
	check->result =
		(ByCheckResult){.outcome = BY_CHECK_FAILED,
						.snapshot = leg->copy.fingerprint.snapshot,
						.as_of = GetCurrentTransactionStartTimestamp(),
						.logged_in_at = MyStartTimestamp};
	check->bytes = by_link_overhead_bytes(mapping, true, false);
	PG_TRY();
	{
		ByAnswer answer = by_link_ask(check->conn, sql, check->limit_ms);

		check->bytes += answer.bytes;
		read_answer(check, &answer);
		by_link_note_login(mapping);
	}
	PG_FINALLY();
	{
		check->result.delay_ms =
			(double) (GetCurrentTimestamp() - started_at) / 1000;
		record(check);
	}
	PG_END_TRY();

	if (check->result.outcome == BY_CHECK_IDLE ||
		check->result.outcome == BY_CHECK_UNCHANGED ||
		check->result.outcome == BY_CHECK_CHANGED)
		by_transaction_note_comparison(&leg->copy, check->result.outcome !=
													   BY_CHECK_CHANGED);
}

/*
 * A standby ends the session that has a conflict with recovery inside a
 * savepoint, so a check must not be there for much longer than a bypass.
 */
static bool
risks_session(const ByRoute *route, PGconn *conn)
{
	const char *in_standby = PQparameterStatus(conn, "in_hot_standby");

	return in_standby && strcmp(in_standby, "on") == 0 &&
		   route->step.expected_ms > route->own_bypass.ms + STANDBY_EXCESS_MS;
}

/* Many long checks at once would cost the remote more than their bypasses. */
static bool
claim(const ByRoute *route, const ByLeg *leg)
{
	const ByStep *step = &route->step;

	return step->expected_ms <= BY_BRIEF_CHECK_MS ||
		   !by_check_reads_table(step->check) ||
		   by_query_check_began(leg->foreign, by_copy_version(&leg->copy),
								step->limit_ms,
								step->expected_ms <= route->own_bypass.ms);
}

/*
 * Takes the route's step.  Returns the cause for a bypass, unless the route is
 * to be chosen again.  Sets the time that the remote spent, or wasted.
 */
ByCause
by_check_step(ByRoute *route, double *remote_ms)
{
	ByLeg *leg = &route->legs[route->step.table];
	Check check = {leg, route->step.check, route->step.limit_ms,
				   by_link_open(leg->foreign->relation, route->user)};

	*remote_ms = 0;
	if (check.conn == NULL)
		return BY_CAUSE_CHECK_FAILED;
	if (risks_session(route, check.conn) || !claim(route, leg))
		return BY_CAUSE_CHECK_SLOW;

	run(&check);
	*remote_ms = by_check_has_failed(&check.result)
					 ? check.result.delay_ms
					 : Min(check.result.scan_ms, check.result.delay_ms);
	leg->has_tried_access = check.result.outcome == BY_CHECK_AUTHORIZED;
	return by_check_has_failed(&check.result) ? BY_CAUSE_CHECK_FAILED
											  : BY_CAUSE_NONE;
}

/*
 * Is the copy shown to equal the table in this transaction's remote snapshot?
 * Once that has changes of its own, others must not go by the answer.
 */
bool
by_check_for_write(const ByLeg *leg, Oid user)
{
	Check check = {
		leg, BY_TRY_CONTENT,
		Min(OVERRUN_FACTOR * leg->copy.scan_ms + by_query_check_limit_ms,
			by_wait_limits_time_to_spare_ms(0)),
		by_link_open(leg->foreign->relation, user),
		by_transaction_has_changed(leg->foreign->login.server)};

	if (check.conn == NULL || check.limit_ms < 1)
		return false;
	run(&check);
	return check.result.outcome == BY_CHECK_IDLE ||
		   check.result.outcome == BY_CHECK_UNCHANGED;
}
