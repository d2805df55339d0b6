/*-------------------------------------------------------------------------
 *
 * outage.c
 *	  Lets copies stand in for a server that cannot be reached.
 *
 * Once postgres_fdw waits for a silent server, nothing but an error ends the
 * wait.  So a scan that stale_if_error would cover makes sure that the server
 * answers before it goes there, whether for a check or for a bypass.
 *
 *-------------------------------------------------------------------------
 */
#include "postgres.h"

#include "access/xact.h"
#include "utils/lsyscache.h"
#include "utils/timestamp.h"

#include "executor/fdw_connection.h"
#include "executor/outage.h"
#include "executor/wait_limits.h"
#include "remote/sounding.h"
#include "shmem/lookup.h"

static const ByLogin *
login_of(const ByRoute *route)
{
	return &by_route_table(route, 0)->login;
}

/* Where only access is due for a check, the rows are vouched for. */
static int64
age_ms(const ByRoute *route, const ByLeg *leg)
{
	return TimestampDifferenceMilliseconds(leg->due == BY_DUE_ACCESS
											   ? leg->copy.authorized_at
											   : leg->copy.validated_at,
										   route->chosen_at);
}

/* Age must be all that speaks against the copy. */
static bool
may_stand_in(const ByRoute *route, const ByLeg *leg)
{
	int64 limit_ms = leg->foreign->config.stale_if_error_ms;

	if (leg->due == BY_DUE_NOTHING)
		return true;
	return limit_ms > 0 && age_ms(route, leg) <= limit_ms &&
		   !leg->holding.is_invalidated && !leg->holding.has_new_login &&
		   leg->copy.logged_in_at != 0 &&
		   (leg->copy.used_password || !route->needs_password);
}

/* A transaction that has asked for one snapshot gets that or an error. */
static bool
could_be_spared(const ByRoute *route)
{
	bool is_asked_for = false;

	for (int i = 0; i < route->needs.ntables; i++)
	{
		if (!may_stand_in(route, &route->legs[i]))
			return false;
		is_asked_for |= route->legs[i].foreign->config.stale_if_error_ms > 0;
	}
	return is_asked_for && !IsolationUsesXactSnapshot();
}

/*
 * For a route that has all its copies, and yet leads to the remote.  May make
 * it a hit, or put a sounding first.
 */
void
by_outage_plan(ByRoute *route)
{
	if (!could_be_spared(route))
		return;
	if (by_outage_is_on(login_of(route)))
	{
		route->hit = true;
		route->step.kind = BY_STEP_NONE;
		route->reason =
			(ByReason){.cause = BY_CAUSE_OUTAGE,
					   .relation = route->legs[0].foreign->relation};
	}
	else if (!route->has_sounded)
	{
		route->hit = true;
		route->step = (ByStep){BY_STEP_SOUND};
	}
}

/* A failure to connect leaves nothing for a subtransaction to clean up. */
static bool
fdw_connects(const ByRoute *route)
{
	MemoryContext context = CurrentMemoryContext;
	volatile bool has_connected = true;

	PG_TRY();
	{
		(void) by_link_open(by_route_table(route, 0)->relation, route->user);
	}
	PG_CATCH();
	{
		if (geterrcode() !=
			ERRCODE_SQLCLIENT_UNABLE_TO_ESTABLISH_SQLCONNECTION)
			PG_RE_THROW();
		MemoryContextSwitchTo(context);
		FlushErrorState();
		has_connected = false;
	}
	PG_END_TRY();
	return has_connected;
}

/* Afterwards the route is to be chosen again. */
void
by_outage_sound(ByRoute *route)
{
	const ByLogin *login = login_of(route);
	volatile BySounding sounding = {BY_REACH_UNKNOWN};
	TimestampTz deadline;

	route->has_sounded = true;
	if (!by_outage_affords_sounding(login) && fdw_connects(route))
		return;

	deadline = GetCurrentTimestamp() +
			   (int64) (by_wait_limits_time_to_spare_ms(0) * 1000);
	if (!by_outage_claim_sounding(login, route->chosen_at, deadline))
		return;
	PG_TRY();
	{
		sounding = by_sound(login, deadline);
	}
	PG_FINALLY();
	{
		by_outage_sounded(login, sounding);
	}
	PG_END_TRY();
}

/* For a hit that only an outage allows. */
void
by_outage_announce(const ByRoute *route)
{
	static uint64 warned_in = 0;
	const ByLeg *oldest = &route->legs[0];
	ByTableKey key = by_table_key(oldest->foreign);

	by_outage_served(login_of(route), &key);
	if (warned_in == by_link_transaction())
		return;
	warned_in = by_link_transaction();

	for (int i = 1; i < route->needs.ntables; i++)
	{
		if (age_ms(route, &route->legs[i]) > age_ms(route, oldest))
			oldest = &route->legs[i];
	}
	ereport(
		WARNING,
		errmsg(
			"server \"%s\" cannot be reached, so table \"%s\" is read from a copy that is %.1f seconds old",
			login_of(route)->server_name,
			get_rel_name(oldest->foreign->relation),
			(double) age_ms(route, oldest) / 1000),
		errdetail("Option \"stale_if_error\" allows this."));
}
