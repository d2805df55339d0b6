/*-------------------------------------------------------------------------
 *
 * keys.h
 *	  Finds a local relation whose keys can narrow a remote one.
 *
 *-------------------------------------------------------------------------
 */
#ifndef BY_PLANNER_KEYS_H
#define BY_PLANNER_KEYS_H

#include "nodes/pathnodes.h"
#include "nodes/plannodes.h"

/* A remote row matters if "remote operator local" holds for a local row. */
typedef struct ByKeyJoin
{
	RelOptInfo *source;
	Node *local;
	Node *remote;
	Oid operator_id;
	Oid collation;
	int max_keys;
} ByKeyJoin;

extern ByKeyJoin *by_key_join_find(PlannerInfo *root, RelOptInfo *rel);
extern Node *by_key_join_condition(const ByKeyJoin *join, Index relid,
								   List **inputs);
extern Plan *by_key_join_plan(PlannerInfo *root, const ByKeyJoin *join);

#endif /* BY_PLANNER_KEYS_H */
