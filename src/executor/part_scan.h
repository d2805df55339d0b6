/*-------------------------------------------------------------------------
 *
 * part_scan.h
 *	  The plan node of a shipped part.
 *
 *-------------------------------------------------------------------------
 */
#ifndef BY_EXECUTOR_PART_SCAN_H
#define BY_EXECUTOR_PART_SCAN_H

#include "nodes/plannodes.h"

/* The node's inputs are its custom_exprs. */
typedef struct ByPartPlan
{
	Query *query; /* over the inputs, and without the condition on keys */
	List *values; /* over the inputs, for the parameters of the SQL */
	const char *proof_sql;
	int max_keys; /* zero if it takes none */
	Oid key_array_type;
} ByPartPlan;

extern void by_part_scan_init(void);
extern CustomScan *by_part_scan_make(const ByPartPlan *plan);

#endif /* BY_EXECUTOR_PART_SCAN_H */
