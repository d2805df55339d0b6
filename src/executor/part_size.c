/*-------------------------------------------------------------------------
 *
 * part_size.c
 *	  Weighs a part against the other ways to get its rows.
 *
 * The planner here may know nothing of the remote tables.  So the remote's own
 * estimates are asked for when a decision needs them, and kept as hints.
 *
 *-------------------------------------------------------------------------
 */
#include "postgres.h"

#include "miscadmin.h"
#include "utils/plancache.h"

#include "executor/part_size.h"
#include "executor/scans.h"
#include "executor/shipment.h"
#include "remote/connection.h"
#include "shmem/hints.h"

/* Of the bytes of all rows.  At worst the keys then add this much. */
#define KEY_SHARE 0.2

/* Estimates differ by this much for no reason. */
#define ESTIMATE_SLACK 1.1
#define OBSERVATION_SLACK 2.0

/* With the savepoint around it. */
#define PROOF_REPLY_BYTES 200

/* A hint holds an integer. */
#define UNBOUNDED_BYTES 1e18

typedef struct Inputs
{
	const ByPartRun *run;
	int nscans;
	double bytes;
} Inputs;

/* How many bytes of keys are worth sending.  The values ask for all rows. */
double
by_size_key_allowance(const ByFdwPlan *remote, const ByPartRun *run,
					  int row_width)
{
	uint64 key = by_part_hint_key(remote->part, BY_HINT_UNKEYED_BYTES);
	int64 bytes;

	/* Slices can serve only with the keys. */
	if (run->settle_route)
		return work_mem * 1024.0;
	if (run->conn == NULL)
		bytes =
			(int64) (run->copied_rows * (BY_WIRE_ROW_BYTES +
										 BY_WIRE_VALUE_BYTES + 2 * row_width));
	else if (!by_hint_read(key, &bytes))
	{
		bytes =
			(int64) Min(by_shipment_estimate(
							run, by_shipment_sql(remote->sql, run->values)),
						UNBOUNDED_BYTES);
		by_hint_write(key, bytes);
		if (bytes < BY_LEAST_BYTES_WORTH_KEYS)
			ResetPlanCache();
	}
	return Min((double) bytes * KEY_SHARE, work_mem * 1024.0);
}

/* A join that ends within its first batch has done no harm. */
bool
by_size_is_unknown(const ByFdwPlan *remote, const ByPartRun *run)
{
	return remote->part->may_multiply && run->has_more &&
		   !by_hint_read(by_part_hint_key(remote->part, BY_HINT_INPUT_BYTES),
						 NULL);
}

static void
count_scan(Plan **link, void *context)
{
	((Inputs *) context)->nscans++;
}

/* A scan that takes parameters has no estimate. */
static void
add_scan(Plan **link, void *context)
{
	const ForeignScan *scan = (ForeignScan *) *link;
	Inputs *inputs = context;
	double bytes = -1;
	ByFdwPlan remote;

	if (scan->fdw_exprs == NIL && by_fdw_plan_read(scan, &remote))
		bytes = by_shipment_estimate(inputs->run, remote.sql);
	inputs->bytes = bytes < 0 ? UNBOUNDED_BYTES
							  : Min(inputs->bytes + bytes, UNBOUNDED_BYTES);
}

/* Would postgres_fdw's plan move less? */
bool
by_size_exceeds_inputs(const ByFdwPlan *remote, const ByPartRun *run,
					   PlannedStmt *fallback)
{
	Inputs inputs = {run};

	by_visit_foreign_scans(fallback, count_scan, &inputs);
	if (inputs.nscans > 1)
		by_visit_foreign_scans(fallback, add_scan, &inputs);
	else
		inputs.bytes = UNBOUNDED_BYTES;

	if (inputs.bytes < UNBOUNDED_BYTES &&
		by_shipment_estimate(run, by_shipment_sql(remote->sql, run->values)) >
			ESTIMATE_SLACK * inputs.bytes)
	{
		by_hint_write(by_part_hint_key(remote->part, BY_HINT_MULTIPLIES), 0);
		return true;
	}
	by_hint_write(by_part_hint_key(remote->part, BY_HINT_INPUT_BYTES),
				  (int64) inputs.bytes);
	return false;
}

/* Claims may take more bytes than the rows of a lookup do. */
bool
by_size_doubts_claims(const ByFdwPlan *remote, const ByPartRun *run)
{
	return remote->part->has_claims && run->received_bytes > 0 &&
		   !run->has_more &&
		   !by_hint_read(by_part_hint_key(remote->part, BY_HINT_CLAIMS_PAY),
						 NULL);
}

/* The estimate for one range says little of the next. */
static void
add_lookup(Plan **link, void *context)
{
	ByFdwPlan remote;

	if (by_fdw_plan_read((ForeignScan *) *link, &remote) &&
		strstr(remote.sql, " = "))
		add_scan(link, context);
	else
		((Inputs *) context)->bytes = UNBOUNDED_BYTES;
}

/* Against the rows that postgres_fdw's plan is expected to fetch. */
void
by_size_weigh_claims(const ByFdwPlan *remote, const ByPartRun *run,
					 PlannedStmt *fallback)
{
	Inputs inputs = {run};

	by_visit_foreign_scans(fallback, count_scan, &inputs);
	if (inputs.nscans == 1)
		by_visit_foreign_scans(fallback, add_lookup, &inputs);
	by_hint_write(by_part_hint_key(remote->part, BY_HINT_CLAIMS_PAY),
				  inputs.nscans != 1 ||
					  inputs.bytes >
						  (double) strlen(run->proof_sql) + PROOF_REPLY_BYTES);
}

/* What it has moved corrects the estimates, which may be of other values. */
void
by_size_observe(const ByFdwPlan *remote, const ByPartRun *run, bool was_asked)
{
	uint64 key = by_part_hint_key(remote->part, BY_HINT_INPUT_BYTES);
	int64 input_bytes;

	if (!remote->part->may_multiply || run->received_bytes == 0 ||
		!by_hint_read(key, &input_bytes) ||
		(double) run->received_bytes <=
			OBSERVATION_SLACK * (double) input_bytes)
		return;
	by_hint_forget(key);
	if (was_asked)
		by_hint_write(by_part_hint_key(remote->part, BY_HINT_MULTIPLIES), 0);
}
