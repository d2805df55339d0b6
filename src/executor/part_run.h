/*-------------------------------------------------------------------------
 *
 * part_run.h
 *	  What a part's node and the scan below it tell each other.
 *
 *-------------------------------------------------------------------------
 */
#ifndef BY_EXECUTOR_PART_RUN_H
#define BY_EXECUTOR_PART_RUN_H

#include "libpq-fe.h"
#include "nodes/execnodes.h"
#include "nodes/extensible.h"

#include "executor/fdw_plan.h"

#define BY_PART_NODE_NAME "bypass_yield part"

typedef struct ByPartRun
{
	/* From the node above. */
	const char *proof_sql;
	ParamListInfo values; /* for the parameters of the SQL */
	int64 key_bytes;	  /* of the keys among them */

	/* Computes the values before the scan has started, if that can be. */
	bool (*foresee_values)(struct ByPartRun *run);

	/* From a hit. */
	double copied_rows; /* of its largest table */

	/* Set while its route hinges on the values.  True if they make it a hit.
	 */
	bool (*settle_route)(void *hit);
	void *hit;

	/* From the remote scan, once that has begun. */
	Oid relation; /* the first table */
	Oid user;
	PGconn *conn;
	const char *refusal;  /* the scan then has no rows */
	ErrorData *error;	  /* that it is for, if any */
	bool has_more;		  /* than its first batch */
	int64 received_bytes; /* for the latest values */
} ByPartRun;

static inline bool
by_is_part_plan(const Plan *plan)
{
	return IsA(plan, CustomScan) &&
		   strcmp(((const CustomScan *) plan)->methods->CustomName,
				  BY_PART_NODE_NAME) == 0;
}

/* For the scan of a part. */
static inline ByPartRun *
by_part_run_of(const EState *estate, const ByFdwPlan *remote)
{
	return (ByPartRun *) DatumGetPointer(
		estate->es_param_exec_vals[remote->run_parameter].value);
}

#endif /* BY_EXECUTOR_PART_RUN_H */
