/*-------------------------------------------------------------------------
 *
 * offer.h
 *	  Works out the statement for one relation of the planner's.
 *
 *-------------------------------------------------------------------------
 */
#ifndef BY_PLANNER_OFFER_H
#define BY_PLANNER_OFFER_H

#include "executor/part_scan.h"
#include "planner/keys.h"
#include "planner/placeholder.h"

typedef struct ByOffer
{
	ByDraft draft;
	Query *query; /* the same without the keys, for postgres_fdw */
	List *inputs;
	List *outputs;	 /* the relation's Vars, as the statement returns them */
	List *shipped;	 /* its RestrictInfos that the statement tests */
	bool ships_more; /* than postgres_fdw would of them */
	ByKeyJoin *keys;
} ByOffer;

extern ByOffer *by_offer_for_table(ByMemo *memo, PlannerInfo *root,
								   RelOptInfo *rel);
extern ByOffer *by_offer_for_placeholder(PlannerInfo *root, RelOptInfo *rel,
										 const ByPlaceholder *placeholder,
										 List *inputs);

#endif /* BY_PLANNER_OFFER_H */
