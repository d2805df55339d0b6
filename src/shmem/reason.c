/*-------------------------------------------------------------------------
 *
 * reason.c
 *	  Reasons, in words.  EXPLAIN, the views and load() all use these.
 *
 *-------------------------------------------------------------------------
 */
#include "postgres.h"

#include "lib/stringinfo.h"
#include "utils/builtins.h"
#include "utils/lsyscache.h"

#include "shmem/reason.h"

typedef struct CauseWording
{
	const char *label;
	const char *text; /* an @ stands for the table or its columns */
} CauseWording;

static const CauseWording wordings[BY_NCAUSES] = {
	[BY_CAUSE_NONE] = {"none", "no reason"},
	[BY_CAUSE_FRESH] = {"fresh",
						"everything that the scan reads is cached and fresh"},
	[BY_CAUSE_IMMUTABLE] =
		{"immutable",
		 "everything that the scan reads is cached and immutable"},
	[BY_CAUSE_CHECKED] =
		{"checked",
		 "everything that the scan reads is cached, and has been checked for this transaction"},
	[BY_CAUSE_CHECK_DUE] =
		{"check due",
		 "everything that the scan reads is cached, and will be checked first"},
	[BY_CAUSE_BY_VALUES] =
		{"by parameters",
		 "the scan hits while its parameters keep it within @"},
	[BY_CAUSE_OUTAGE] =
		{"outage",
		 "the server of @ cannot be reached, and stale_if_error allows what is cached"},
	[BY_CAUSE_MISSING] = {"not cached", "no copy of @"},
	[BY_CAUSE_LOADING] = {"loading", "the load of @ is under way"},
	[BY_CAUSE_BACKING_OFF] =
		{"load failed",
		 "no copy of @: the last attempt failed, see last_error in bypass_yield.objects"},
	[BY_CAUSE_STALE] = {"stale", "@ has changed on the remote server"},
	[BY_CAUSE_CHECK_UNPAID] =
		{"check too dear",
		 "checks of @ cost more bytes than its scans; raise max_staleness"},
	[BY_CAUSE_CHECK_SLOW] =
		{"check too slow",
		 "a check of @ would take much longer than this scan does on the remote server"},
	[BY_CAUSE_CHECK_CAPPED] =
		{"checks capped",
		 "a check of @ would exceed bypass_yield.check_share"},
	[BY_CAUSE_CHECK_FAILED] = {"check failed", "the check of @ failed"},
	[BY_CAUSE_OTHER_SNAPSHOT] =
		{"other snapshot",
		 "the copy of @ is newer than this transaction's remote snapshot"},
	[BY_CAUSE_DISABLED] = {"disabled", "bypass_yield.enabled is off"},
	[BY_CAUSE_STANDBY] = {"standby", "a standby cannot read unlogged copies"},
	[BY_CAUSE_OWN_WRITE] =
		{"own write",
		 "this transaction writes to the server or locks its rows"},
	[BY_CAUSE_PASSWORD] =
		{"password required",
		 "the user mapping does not log in with a password, which this role must"},
	[BY_CAUSE_LOCKS] =
		{"too many locks",
		 "the transaction has no locks to spare for the copy of @; raise max_locks_per_transaction"},
	[BY_CAUSE_SERIALIZABLE] =
		{"serializable",
		 "a check of @ would conflict with more transactions than this scan does by its index"},
	[BY_CAUSE_SYSTEM_COLUMN] =
		{"system column",
		 "the scan reads a system column such as ctid, which copies do not keep"},
	[BY_CAUSE_EXTENSION_CODE] =
		{"remote code",
		 "the scan uses a function, operator, type or text search configuration that may differ on the remote server"},
	[BY_CAUSE_RECHECK] =
		{"join recheck",
		 "the statement locks or changes rows that it joins to a pushed-down join"},
	[BY_CAUSE_UNKNOWN_SQL] =
		{"unknown SQL",
		 "the scan's remote SQL has an unknown form or too many columns"},
	[BY_CAUSE_UNLIKE] =
		{"declared otherwise",
		 "the scan computes with a column that is not as it is declared here"},
	[BY_CAUSE_REMOTE_INDEX] =
		{"remote index",
		 "the remote server has an index on @ that the copy cannot have"},
	[BY_CAUSE_SLOW_HIT] =
		{"slow hit",
		 "hits of this statement have taken far longer than its bypasses"},
	[BY_CAUSE_TRIAL] =
		{"trial",
		 "hits of this statement read many rows to keep few, so it is timed once on the remote server"},
	[BY_CAUSE_WHOLE_ROW] =
		{"whole row",
		 "the scan joins whole rows of @; grant SELECT on the whole remote table"},
	[BY_CAUSE_DEFAULT_COLLATION] =
		{"default collation",
		 "the scan depends on the remote database's default collation, which differs from this database's; create both with the same locale"},
	[BY_CAUSE_NEVER] = {"never", "@ is configured with cache => 'never'"},
	[BY_CAUSE_REDEFINED] =
		{"redefined",
		 "@, its server, its user mapping or a type was altered or dropped"},
	[BY_CAUSE_COPY_LOST] = {"copy lost", "the copy of @ is locked or gone"},
	[BY_CAUSE_UNTRACKED] =
		{"not tracked",
		 "there is no room to track @; raise bypass_yield.max_objects or bypass_yield.max_databases"},
	[BY_CAUSE_MANY_SLICES] =
		{"too many slices",
		 "there is no room to track more than @, and none can be merged or forgotten"},
	[BY_CAUSE_NO_KEY] =
		{"no key",
		 "the remote type or collation of @ does not allow such a slice"},
	[BY_CAUSE_VOLATILE] =
		{"volatile",
		 "the remote definition of @ uses something volatile or particular to a session"},
	[BY_CAUSE_RELATION_KIND] =
		{"relation kind",
		 "@ reads a sequence or another foreign table on the remote server"},
	[BY_CAUSE_OLD_SERVER] = {"old server",
							 "the server of @ is older than PostgreSQL 14"},
	[BY_CAUSE_NO_COLUMN] = {"no such column",
							"@ does not exist on the remote server"},
	[BY_CAUSE_NO_PRIVILEGE] = {"remote privilege",
							   "permission denied for @ on the remote server"},
	[BY_CAUSE_CATALOG_TYPE] =
		{"catalog type",
		 "the values of @ depend on the remote catalogs; cast it to oid in a remote view"},
	[BY_CAUSE_FOREIGN_TYPE] =
		{"remote type",
		 "the scan computes with @, whose remote type has no sure local equal; define the type alike on both servers, or list its extension"},
	[BY_CAUSE_OTHER_EXTENSION] =
		{"extension version",
		 "the scan uses an extension that is not known to have the same version on the server of @"},
	[BY_CAUSE_COLLATION] =
		{"collation",
		 "the scan compares @, whose remote collation has no local equal; create a collation with the same locale and version"},
	[BY_CAUSE_MONETARY] =
		{"monetary locale",
		 "the scan computes with money in @, and lc_monetary differs from the remote server's"},
	[BY_CAUSE_ENCODING] =
		{"encoding",
		 "the scan computes with text of @, and the two databases have different encodings"},
	[BY_CAUSE_PAID] = {"paid", "the policy chose @"},
	[BY_CAUSE_AWAITED] =
		{"awaited",
		 "a scan waited for @, whose refresh costs a small part of its bypass"},
	[BY_CAUSE_REQUESTED] = {"requested", "requested for @"},
	[BY_CAUSE_PINNED] = {"pinned", "@ is configured with cache => 'pinned'"},
	[BY_CAUSE_DISPLACED] = {"displaced",
							"@ made room for something worth more"},
	[BY_CAUSE_OVER_BUDGET] = {"over budget",
							  "@ no longer fitted in bypass_yield.cache_size"},
	[BY_CAUSE_REGRAINED] =
		{"granularity", "@ is to be cached whole, and the copy was partial"},
	[BY_CAUSE_SUPERSEDED] = {"superseded",
							 "whole columns now hold all that was in @"},
	[BY_CAUSE_NO_SLICES] = {"slices off",
							"bypass_yield.slices is off, which rules out @"},
};

const char *
by_cause_label(ByCause cause)
{
	return wordings[cause].label;
}

const char *
by_reason_label(const ByReason *reason)
{
	if (reason->cause == BY_CAUSE_PAID && reason->verdict.is_early)
		return "early";
	return by_cause_label(reason->cause);
}

/* Saved state holds labels, which outlast the numbering. */
ByCause
by_cause_from_label(const char *label)
{
	for (int cause = 0; cause < BY_NCAUSES; cause++)
	{
		if (strcmp(wordings[cause].label, label) == 0)
			return (ByCause) cause;
	}
	return BY_CAUSE_NONE;
}

/* For a load that is refused. */
int
by_cause_sqlstate(ByCause cause)
{
	switch (cause)
	{
		case BY_CAUSE_NO_COLUMN:
			return ERRCODE_UNDEFINED_COLUMN;
		case BY_CAUSE_NO_PRIVILEGE:
			return ERRCODE_INSUFFICIENT_PRIVILEGE;
		case BY_CAUSE_NO_KEY:
			return ERRCODE_INVALID_PARAMETER_VALUE;
		case BY_CAUSE_UNTRACKED:
		case BY_CAUSE_MANY_SLICES:
			return ERRCODE_CONFIGURATION_LIMIT_EXCEEDED;
		case BY_CAUSE_NEVER:
		case BY_CAUSE_NO_SLICES:
		case BY_CAUSE_REDEFINED:
			return ERRCODE_OBJECT_NOT_IN_PREREQUISITE_STATE;
		default:
			return ERRCODE_FEATURE_NOT_SUPPORTED;
	}
}

static void
append_slices(StringInfo text, const ByReason *reason)
{
	char *key = reason->slice_key > 0
					? get_attname(reason->relation, reason->slice_key, true)
					: NULL;

	if (reason->nslices > 1)
		appendStringInfo(text, "%d slices ", reason->nslices);
	else
		appendStringInfoString(text, key ? "a slice " : "the slices ");
	if (key)
		appendStringInfo(text, "by \"%s\" ", key);
	appendStringInfoString(text, "of ");
}

static void
append_subject(StringInfo text, const ByReason *reason)
{
	char *table = get_rel_name(reason->relation);
	char *column = reason->attnum > 0
					   ? get_attname(reason->relation, reason->attnum, true)
					   : NULL;

	if (column)
	{
		appendStringInfo(text, "column \"%s\" ", column);
		if (reason->ncolumns > 1)
			appendStringInfo(text, "and %d more ", reason->ncolumns - 1);
		appendStringInfoString(text, "of ");
	}
	if (reason->is_sliced)
		append_slices(text, reason);
	if (table)
		appendStringInfo(text, "table \"%s\"", table);
	else
		appendStringInfo(text, "dropped table %u", reason->relation);
}

char *
by_pretty_time(double ms)
{
	return ms < 1000 ? psprintf("%.*f ms", ms < 10, ms)
					 : psprintf("%.1f s", ms / 1000);
}

static char *
pretty(const ByVerdict *verdict, double figure)
{
	if (verdict->is_in_ms)
		return by_pretty_time(figure);
	return TextDatumGetCString(DirectFunctionCall1(
		pg_size_pretty, Int64GetDatum((int64) Min(figure, 1e18))));
}

static void
append_verdict(StringInfo text, const ByVerdict *verdict, const char *purchase)
{
	if (verdict->outcome == BY_UNPRICED)
	{
		appendStringInfo(
			text,
			": bypasses have cost %s, and the price of %s is not known yet",
			pretty(verdict, verdict->paid), purchase);
		return;
	}
	if (verdict->price <= 0)
		return;

	appendStringInfo(text, ": bypasses have cost %s against %s for %s",
					 pretty(verdict, verdict->paid),
					 pretty(verdict, verdict->price), purchase);
	if (verdict->is_early)
		appendStringInfoString(
			text, ", which is made early because demand is steady");
	else if (verdict->outcome == BY_OUTRANKED)
		appendStringInfoString(text, ", but what is cached is worth more");
	else if (verdict->outcome == BY_TOO_LARGE)
		appendStringInfoString(
			text, ", which would not fit in bypass_yield.cache_size");
}

static void
append_refresh_verdict(StringInfo text, const ByVerdict *verdict)
{
	append_verdict(text, verdict, "a refresh");
	if (verdict->threshold > verdict->price)
		appendStringInfo(
			text,
			", and must cost %.0f times that because earlier refreshes did not pay",
			verdict->threshold / verdict->price);
}

char *
by_reason_text(const ByReason *reason)
{
	StringInfoData text;

	initStringInfo(&text);
	for (const char *c = wordings[reason->cause].text; *c; c++)
	{
		if (*c == '@')
			append_subject(&text, reason);
		else
			appendStringInfoChar(&text, *c);
	}
	if (reason->cause == BY_CAUSE_STALE)
		append_refresh_verdict(&text, &reason->verdict);
	else if (reason->cause == BY_CAUSE_MISSING ||
			 reason->cause == BY_CAUSE_PAID)
		append_verdict(&text, &reason->verdict, "a load");
	return text.data;
}
