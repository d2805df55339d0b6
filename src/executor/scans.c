/*-------------------------------------------------------------------------
 *
 * scans.c
 *	  Finds the foreign scans of a plan.
 *
 *-------------------------------------------------------------------------
 */
#include "postgres.h"

#include "miscadmin.h"

#include "executor/scans.h"

static void visit_plan(Plan **link, ByScanVisitor visitor, void *context);

static void
visit_plans(List *plans, ByScanVisitor visitor, void *context)
{
	ListCell *cell;

	foreach(cell, plans)
		visit_plan((Plan **) &lfirst(cell), visitor, context);
}

/* A ForeignScan's own child only runs to recheck rows, and is left alone. */
static void
visit_plan(Plan **link, ByScanVisitor visitor, void *context)
{
	Plan *plan = *link;

	if (plan == NULL)
		return;
	check_stack_depth();
	if (IsA(plan, ForeignScan))
	{
		visitor(link, context);
		return;
	}

	if (IsA(plan, Append))
		visit_plans(((Append *) plan)->appendplans, visitor, context);
	else if (IsA(plan, MergeAppend))
		visit_plans(((MergeAppend *) plan)->mergeplans, visitor, context);
	else if (IsA(plan, CustomScan))
		visit_plans(((CustomScan *) plan)->custom_plans, visitor, context);
	else if (IsA(plan, SubqueryScan))
		visit_plan(&((SubqueryScan *) plan)->subplan, visitor, context);
	visit_plan(&plan->lefttree, visitor, context);
	visit_plan(&plan->righttree, visitor, context);
}

void
by_visit_foreign_scans(PlannedStmt *statement, ByScanVisitor visitor,
					   void *context)
{
	visit_plan(&statement->planTree, visitor, context);
	visit_plans(statement->subplans, visitor, context);
}
