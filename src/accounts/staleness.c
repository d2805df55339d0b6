/*-------------------------------------------------------------------------
 *
 * staleness.c
 *	  Where a copy is put in doubt, confirmed, or found stale.
 *
 *-------------------------------------------------------------------------
 */
#include "postgres.h"

#include "utils/timestamp.h"

#include "accounts/checks.h"
#include "accounts/refreshes.h"
#include "accounts/staleness.h"
#include "shmem/lookup.h"
#include "shmem/shared.h"

/* Later than every validation so far, even if the clock has been set back. */
static TimestampTz
after_all_validations(uint32 endpoint)
{
	return Max(GetCurrentTimestamp(),
			   by_endpoint(endpoint)->latest_validation);
}

static void
note_change(uint32 endpoint)
{
	ByEndpoint *slot = by_endpoint(endpoint);

	slot->changed_at = Max(slot->changed_at, after_all_validations(endpoint));
}

void
by_staleness_invalidate(ByTable *table)
{
	table->staleness.invalidated_at = after_all_validations(table->endpoint);
}

static void
tell_policy(const ByTable *table, bool changed, double delay_ms)
{
	if (by_column_state(&table->self) == BY_CACHED)
		by_cache_validated(by_cache, table->self.object, changed, delay_ms);
	by_foreach_object(part, table)
	{
		if (by_cache_state(by_cache, part->object) == BY_CACHED)
			by_cache_validated(by_cache, part->object, changed, delay_ms);
	}
}

/* The copy is not to be read again before a refresh. */
void
by_staleness_outdated(ByTable *table)
{
	table->copy.stale = true;
	table->staleness.version++;
	by_refreshes_went_stale(table);
}

static void
mark_stale(ByTable *table, const ByCheckResult *result)
{
	by_changes_note(&table->staleness.changes, (double) result->as_of / 1000);
	tell_policy(table, true, result->delay_ms);
	by_staleness_outdated(table);
}

static void
mark_valid(ByTable *table, const ByCheckResult *result)
{
	ByCopy *copy = &table->copy;
	ByEndpoint *endpoint = by_endpoint(table->endpoint);

	if (result->as_of <= copy->validated_at)
		return;
	table->checks.rent_ms = 0;
	copy->validated_at = result->as_of;
	copy->fingerprint.snapshot = result->snapshot;
	endpoint->latest_validation =
		Max(endpoint->latest_validation, result->as_of);
}

void
by_staleness_checked(ByTable *table, const ByCheckResult *result)
{
	ByCopy *copy = &table->copy;

	if (result->outcome == BY_CHECK_UNCHANGED ||
		result->outcome == BY_CHECK_CHANGED)
	{
		copy->scan_ms = result->scan_ms;
		by_checks_charge_remote_time(table->endpoint, result->scan_ms);
	}

	switch (result->outcome)
	{
		case BY_CHECK_IDLE:
		case BY_CHECK_UNCHANGED:
			mark_valid(table, result);
			tell_policy(table, false, result->delay_ms);

			/* A long check is worth a small chance of avoiding it. */
			copy->remote_is_idle = result->outcome == BY_CHECK_IDLE ||
								   copy->scan_ms > BY_BRIEF_CHECK_MS;
			/* FALLTHROUGH */
		case BY_CHECK_AUTHORIZED:
			copy->authorized_at = Max(copy->authorized_at, result->as_of);
			copy->logged_in_at = Max(copy->logged_in_at, result->logged_in_at);
			break;
		case BY_CHECK_CHANGED:
			/*
			 * An older snapshot's difference says nothing about the present.
			 */
			if (!copy->stale && result->as_of > copy->validated_at)
				mark_stale(table, result);
			break;
		case BY_CHECK_UNDECIDED:
			copy->remote_is_idle = false;
			break;
		case BY_CHECK_TIMED_OUT:
			copy->scan_ms = Max(copy->scan_ms, 2 * result->delay_ms);
			by_checks_charge_remote_time(table->endpoint, result->delay_ms);
			break;
		case BY_CHECK_FAILED:
			break;
	}
}

/*
 * If the check no longer makes sense to the remote, the table is not as it
 * was.
 */
ByCheckOutcome
by_check_outcome_of_error(int sqlstate)
{
	int category = ERRCODE_TO_CATEGORY(sqlstate);

	if (category == ERRCODE_SYNTAX_ERROR_OR_ACCESS_RULE_VIOLATION ||
		category == ERRCODE_DATA_EXCEPTION ||
		category == ERRCODE_FEATURE_NOT_SUPPORTED ||
		category == ERRCODE_INVALID_SCHEMA_NAME)
		return BY_CHECK_CHANGED;
	return sqlstate == ERRCODE_QUERY_CANCELED ? BY_CHECK_TIMED_OUT
											  : BY_CHECK_FAILED;
}

/* A load has seen the remote table as it was at the copy's validation. */
void
by_staleness_transferred(const ByTable *table)
{
	ByEndpoint *endpoint = by_endpoint(table->endpoint);

	endpoint->latest_validation =
		Max(endpoint->latest_validation, table->copy.validated_at);
}

/* Makes every copy from the endpoint due for a check. */
void
by_endpoint_changed(uint32 endpoint)
{
	by_lock(LW_EXCLUSIVE);
	note_change(endpoint);
	by_unlock();
}

/* Its copies are due from now until the transaction has ended. */
void
by_endpoint_commit_began(uint32 endpoint)
{
	by_lock(LW_EXCLUSIVE);
	by_endpoint(endpoint)->committing++;
	by_unlock();
}

void
by_endpoint_commit_ended(uint32 endpoint)
{
	by_lock(LW_EXCLUSIVE);
	note_change(endpoint);
	by_endpoint(endpoint)->committing--;
	by_unlock();
}

/* A transaction has gone on to change rows that it had read. */
void
by_staleness_read_for_write(const ByTableKey *key, bool was_in_block)
{
	ByTable *entries[2];

	by_lock(LW_EXCLUSIVE);
	entries[0] = by_table_find(key);
	entries[1] = by_table_twin(key);
	for (int i = 0; i < (int) lengthof(entries); i++)
	{
		if (entries[i])
			entries[i]->staleness.read_for_write_at[was_in_block] =
				GetCurrentTimestamp();
	}
	by_unlock();
}
