/*-------------------------------------------------------------------------
 *
 * route.c
 *	  Chooses between a hit and a bypass.
 *
 * This contacts nobody, and so serves EXPLAIN too.  A check that is due is
 * only noted: it runs if the scan survives the permission checks and pruning.
 *
 *-------------------------------------------------------------------------
 */
#include "postgres.h"

#include "access/sysattr.h"
#include "access/xact.h"
#include "access/xlog.h"
#include "catalog/pg_type.h"
#include "miscadmin.h"
#include "nodes/nodeFuncs.h"
#include "optimizer/optimizer.h"
#include "parser/parsetree.h"
#include "utils/lsyscache.h"
#include "utils/timestamp.h"

#include "compat.h"
#include "query/route.h"
#include "query/transaction.h"
#include "query/writes.h"
#include "remote/fingerprint.h"
#include "state/queue.h"
#include "state/registry.h"
#include "store/copy.h"

void
by_route_bypass(ByRoute *route, ByCause cause, const ByForeignTable *foreign)
{
	route->hit = false;
	route->reason = (ByReason){
		.cause = cause, .relation = foreign ? foreign->relation : InvalidOid};
}

/* A copy's rows have none of the remote's, and tableoid is set locally. */
static bool
reads_system_column(const ForeignScan *scan)
{
	Bitmapset *attnums = NULL;

	if (!scan->fsSystemCol)
		return false;
	pull_varattnos((Node *) scan->scan.plan.targetlist, scan->scan.scanrelid,
				   &attnums);
	pull_varattnos((Node *) scan->scan.plan.qual, scan->scan.scanrelid,
				   &attnums);
	attnums = bms_del_member(attnums, TableOidAttributeNumber -
										  FirstLowInvalidHeapAttributeNumber);
	return !bms_is_empty(attnums) &&
		   bms_next_member(attnums, -1) < -FirstLowInvalidHeapAttributeNumber;
}

static bool
returns_anonymous_record(const ForeignScan *scan)
{
	ListCell *cell;

	foreach(cell, scan->fdw_scan_tlist)
	{
		if (exprType((Node *) lfirst_node(TargetEntry, cell)->expr) ==
			RECORDOID)
			return true;
	}
	return false;
}

static bool
needs_password(const ByRoute *route)
{
	return route->shape->needs.tables[0].foreign->login.password_required &&
		   !superuser_arg(route->user);
}

/* What rules out a hit whatever is cached. */
static ByCause
find_obstacle(const ByRoute *route, const PlannedStmt *statement,
			  bool explain_only)
{
	const ForeignScan *scan = route->scan;

	if (!by_enabled)
		return BY_CAUSE_DISABLED;
	if (RecoveryInProgress())
		return BY_CAUSE_STANDBY;
	if (by_writes_reach(scan->fs_server) ||
		(explain_only && by_statement_writes_to(statement, scan->fs_server)))
		return BY_CAUSE_OWN_WRITE;
	if (route->shape->refusal != BY_CAUSE_NONE)
		return route->shape->refusal;
	if (reads_system_column(scan))
		return BY_CAUSE_SYSTEM_COLUMN;
	if (outerPlan(scan) != NULL || returns_anonymous_record(scan))
		return BY_CAUSE_RECHECK;
	if (!route->shape->needs.tables[0].foreign->login.has_password &&
		needs_password(route))
		return BY_CAUSE_PASSWORD;
	return BY_CAUSE_NONE;
}

static bool
is_within(TimestampTz then, TimestampTz now, int64 limit_ms)
{
	return then <= now && now - then < limit_ms * 1000;
}

/*
 * An ordinary owner can vouch for the rows, but cannot put off a remote
 * REVOKE.
 */
static bool
is_access_fresh(const ByLeg *leg, int64 limit_ms, TimestampTz now)
{
	const ByConfig *config = &leg->foreign->config;

	if (config->immutable && config->trusted)
		return true;
	if (!config->trusted)
		limit_ms = Min(limit_ms, by_staleness_limit_ms(-1));
	return is_within(leg->copy.authorized_at, now, limit_ms) &&
		   (is_within(leg->copy.logged_in_at, now, limit_ms) ||
			is_within(by_link_logged_in_at(leg->foreign->login.mapping), now,
					  limit_ms));
}

static ByDue
find_due(const ByLeg *leg, const ByTable *table, TimestampTz now)
{
	const ByConfig *config = &leg->foreign->config;
	int64 limit_ms = by_staleness_limit_ms(config->max_staleness_ms);

	if (by_upkeep_is_invalidated(table))
		return BY_DUE_CONTENT;

	/* The rows of a view or a policy are themselves a privilege. */
	if (!config->trusted && leg->copy.traits.computed &&
		!is_within(leg->copy.validated_at, now, by_staleness_limit_ms(-1)))
		return BY_DUE_CONTENT;
	if (!config->immutable && (IsolationUsesXactSnapshot() ||
							   !is_within(leg->copy.validated_at, now,
										  by_upkeep_ttl_ms(table, limit_ms))))
		return BY_DUE_CONTENT;
	return is_access_fresh(leg, limit_ms, now) ? BY_DUE_NOTHING
											   : BY_DUE_ACCESS;
}

/* A pushed-down join shows one remote state, and so must its hit. */
static bool
legs_share_a_moment(const ByRoute *route)
{
	for (int i = 0; i < route->shape->needs.ntables; i++)
	{
		for (int j = 0; j < i; j++)
		{
			const ByLeg *a = &route->legs[i];
			const ByLeg *b = &route->legs[j];

			if (!a->foreign->config.immutable &&
				!b->foreign->config.immutable &&
				!by_upkeep_share_a_moment(&a->copy, &b->copy))
				return false;
		}
	}
	return true;
}

/*
 * Returns what stands in the way of the leg's check, if anything.  Needs the
 * lock.
 */
static ByCause
plan_check(ByLeg *leg, const ByTable *table, TimestampTz now)
{
	const ByCopy *copy = &leg->copy;

	/* Parallel mode allows no subtransaction. */
	if (IsInParallelMode())
		return BY_CAUSE_PARALLEL;

	/* A check names every cached column, not just those of this scan. */
	if (!by_table_matches(table, leg->foreign))
		return BY_CAUSE_REDEFINED;
	if (!by_upkeep_check_pays(table, now))
		return BY_CAUSE_CHECK_UNPAID;

	/*
	 * The remote must see a serializable transaction read the table, to find
	 * its conflicts.
	 */
	leg->may_skip_scan = copy->traits.transactional &&
						 copy->fingerprint.snapshot != 0 &&
						 !IsolationIsSerializable();
	if (!by_endpoint_may_scan(table->endpoint, now))
		leg->scan_obstacle = BY_CAUSE_CHECK_CAPPED;
	else if (copy->scan_ms > Max(by_query_check_limit_ms, table->bypass_ms))
		leg->scan_obstacle = BY_CAUSE_CHECK_SLOW;
	leg->check_columns = by_check_columns(table, leg->foreign);
	return BY_CAUSE_NONE;
}

/* Needs the lock. */
static void
plan_checks(ByRoute *route, ByTable **tables, TimestampTz now)
{
	bool share_a_moment = legs_share_a_moment(route);
	bool all_immutable = true;

	route->reason.cause = BY_CAUSE_FRESH;
	for (int i = 0; i < route->shape->needs.ntables && route->hit; i++)
	{
		ByLeg *leg = &route->legs[i];
		const ByComparison *comparison =
			by_transaction_comparison(leg->copy.relation);
		ByCause obstacle = BY_CAUSE_NONE;

		all_immutable &= leg->foreign->config.immutable;

		/*
		 * postgres_fdw keeps one remote snapshot for the whole transaction, so
		 * a comparison lasts.
		 */
		if (comparison && !comparison->matches)
			obstacle = BY_CAUSE_OTHER_SNAPSHOT;
		else if (comparison && comparison->made_at > tables[i]->invalidated_at)
			route->reason.cause = Max(route->reason.cause, BY_CAUSE_CHECKED);
		else if (!share_a_moment && !leg->foreign->config.immutable)
			leg->due = BY_DUE_CONTENT;
		else
			leg->due = find_due(leg, tables[i], now);

		if (leg->due != BY_DUE_NOTHING)
		{
			route->reason.cause = BY_CAUSE_CHECK_DUE;
			obstacle = plan_check(leg, tables[i], now);
		}
		if (obstacle != BY_CAUSE_NONE)
			by_route_bypass(route, obstacle, leg->foreign);
	}
	if (all_immutable && route->reason.cause == BY_CAUSE_FRESH)
		route->reason.cause = BY_CAUSE_IMMUTABLE;
}

static void
consult_cache(ByRoute *route)
{
	const ByNeeds *needs = &route->shape->needs;
	ByTable **tables = palloc(needs->ntables * sizeof(ByTable *));
	TimestampTz now;

	by_lock(LW_SHARED);
	now = GetCurrentTimestamp();
	route->reason = by_ledger_survey(needs, tables, now);
	route->hit = route->reason.cause == BY_CAUSE_NONE;
	if (route->hit)
	{
		route->legs = palloc(needs->ntables * sizeof(ByLeg));
		for (int i = 0; i < needs->ntables; i++)
			route->legs[i] = (ByLeg){.foreign = needs->tables[i].foreign,
									 .copy = tables[i]->copy,
									 .routed_at = now};
		plan_checks(route, tables, now);
	}
	by_unlock();
}

/* The leg needs a check that reads the table, and cannot have one now. */
ByCause
by_route_give_up_check(const ByLeg *leg)
{
	ByTableKey key = by_table_key(leg->foreign);
	ByTable *table;

	/*
	 * A worker's check is no use to those who need one in their own snapshot.
	 */
	if (leg->scan_obstacle != BY_CAUSE_CHECK_SLOW ||
		IsolationUsesXactSnapshot() ||
		by_staleness_limit_ms(leg->foreign->config.max_staleness_ms) <=
			(int64) leg->copy.scan_ms)
		return leg->scan_obstacle;

	by_lock(LW_EXCLUSIVE);
	table = by_table_find(&key);
	if (table && !table->busy &&
		!by_queue_is_backing_off(table, GetCurrentTimestamp()))
		by_queue_work(table, BY_WORK_CHECK);
	by_unlock();
	return leg->scan_obstacle;
}

static void
claim_copies(ByRoute *route, bool explain_only)
{
	for (int i = 0; route->hit && i < route->shape->needs.ntables; i++)
	{
		const ByLeg *leg = &route->legs[i];

		if (!leg->copy.used_password && needs_password(route))
			by_route_bypass(route, BY_CAUSE_PASSWORD, leg->foreign);
		else if (leg->due == BY_DUE_CONTENT && !leg->may_skip_scan &&
				 leg->scan_obstacle != BY_CAUSE_NONE)
			by_route_bypass(route,
							explain_only ? leg->scan_obstacle
										 : by_route_give_up_check(leg),
							leg->foreign);
		else if (!by_transaction_afford_locks(leg->copy.relation,
											  leg->copy.nindexes))
			by_route_bypass(route, BY_CAUSE_LOCKS, leg->foreign);
		else if (!by_copy_lock(&leg->copy) ||
				 !by_memo_copy_is_intact(route->memo, &leg->copy))
			by_route_bypass(route, BY_CAUSE_COPY_LOST, leg->foreign);
	}
}

static void
choose(ByRoute *route, const PlannedStmt *statement, bool explain_only)
{
	const ByNeeds *needs = &route->shape->needs;
	ByCause obstacle = find_obstacle(route, statement, explain_only);

	if (obstacle != BY_CAUSE_NONE)
	{
		by_route_bypass(route, obstacle, NULL);
		return;
	}
	for (int i = 0; i < needs->ntables; i++)
	{
		if (needs->tables[i].foreign->config.mode == BY_CACHE_NEVER)
		{
			by_route_bypass(route, BY_CAUSE_NEVER, needs->tables[i].foreign);
			return;
		}
	}

	consult_cache(route);
	claim_copies(route, explain_only);

	/* Most likely it has just been replaced. */
	if (route->reason.cause == BY_CAUSE_COPY_LOST)
	{
		consult_cache(route);
		claim_copies(route, explain_only);
	}
}

/*
 * The scan's tables in range table order; NIL if the scan is none of our
 * business.
 */
static List *
find_tables(ByRoute *route, const PlannedStmt *statement)
{
	const ForeignScan *scan = route->scan;
	List *tables = NIL;
	int index = -1;

	while ((index = bms_next_member(by_scanned_relids(scan), index)) >= 0)
	{
		const RangeTblEntry *entry = rt_fetch(index, statement->rtable);
		const ByForeignTable *foreign;

		if (entry->rtekind != RTE_RELATION ||
			entry->relkind != RELKIND_FOREIGN_TABLE)
			continue;

		/* As in postgres_fdw, the first table says whose mapping applies. */
		if (tables == NIL)
			route->user = OidIsValid(by_scan_user(scan, entry))
							  ? by_scan_user(scan, entry)
							  : GetUserId();
		foreign = by_memo_table(route->memo, entry->relid, route->user);
		if (foreign == NULL)
			return NIL;
		tables = lappend(tables, unconstify(ByForeignTable *, foreign));
	}
	return tables;
}

/*
 * NULL for the scans of other wrappers, and for those that postgres_fdw will
 * refuse.
 */
ByRoute *
by_route_choose(const ForeignScan *scan, const PlannedStmt *statement,
				ByMemo *memo, bool explain_only)
{
	ByRoute *route = palloc0(sizeof(ByRoute));
	List *tables;

	route->scan = scan;
	route->context = CurrentMemoryContext;
	route->memo = memo;
	tables =
		scan->operation == CMD_SELECT ? find_tables(route, statement) : NIL;
	if (tables == NIL || !by_fdw_plan_read(scan, &route->remote))
		return NULL;

	route->shape = by_memo_shape(memo, route->remote.sql, tables);
	choose(route, statement, explain_only);
	return route;
}
