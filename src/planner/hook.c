/*-------------------------------------------------------------------------
 *
 * hook.c
 *	  Decides who plans a statement's foreign scans.
 *
 * Where postgres_fdw ships all of a query, its plan stands: it proves nothing
 * of the remote, and so is the shorter one to send.
 *
 *-------------------------------------------------------------------------
 */
#include "postgres.h"

#include "catalog/pg_class.h"
#include "catalog/pg_inherits.h"
#include "catalog/pg_proc.h"
#include "nodes/nodeFuncs.h"
#include "optimizer/clauses.h"
#include "optimizer/planner.h"
#include "parser/parsetree.h"
#include "utils/lsyscache.h"

#include "compat.h"
#include "executor/fdw_plan.h"
#include "executor/scans.h"
#include "planner/carve.h"
#include "planner/fdw_reach.h"
#include "planner/hook.h"
#include "planner/paths.h"
#include "planner/sources.h"

typedef struct Request
{
	const char *text;
	int options;
	ParamListInfo parameters;
} Request;

typedef struct Survey
{
	bool has_foreign_table;
	bool has_parent; /* whose children may be foreign */
	bool locks_rows;
} Survey;

static planner_hook_type next_planner = NULL;

/* Without a planning, all foreign tables are left to postgres_fdw. */
static PlannedStmt *
run_planner(Query *query, const Request *request, ByPlanning *planning)
{
	planner_hook_type plan = next_planner ? next_planner : standard_planner;
	ByPlanning *outer_planning = by_current_planning;
	PlannedStmt *statement;

	if (planning == outer_planning)
		return plan(query, request->text, request->options,
					request->parameters);

	by_current_planning = planning;
	PG_TRY();
	{
		statement =
			plan(query, request->text, request->options, request->parameters);
	}
	PG_FINALLY();
	{
		by_current_planning = outer_planning;
	}
	PG_END_TRY();
	return statement;
}

static bool survey_query(Query *query, Survey *survey);

static bool
survey_node(Node *node, Survey *survey)
{
	if (node == NULL)
		return false;
	if (IsA(node, Query))
		return survey_query((Query *) node, survey);
	return expression_tree_walker(node, survey_node, survey);
}

/* Every statement comes here, and most have no expression to search. */
static bool
survey_query(Query *query, Survey *survey)
{
	bool is_nested = query->hasSubLinks || query->cteList != NIL;
	ListCell *cell;

	survey->locks_rows |= query->rowMarks != NIL;
	foreach(cell, query->rtable)
	{
		const RangeTblEntry *entry = lfirst(cell);

		survey->has_foreign_table |= by_is_foreign_table(entry);
		survey->has_parent |= entry->relkind == RELKIND_PARTITIONED_TABLE;
		is_nested |= entry->rtekind == RTE_SUBQUERY;
	}
	return is_nested && query_tree_walker(query, survey_node, survey,
										  QTW_IGNORE_JOINALIASES);
}

/*
 * A part may be sent more than once, and would then see the statement's own
 * writes.  The rechecks of an UPDATE or a DELETE need postgres_fdw's scans.
 */
static bool
only_reads_remotely(const Query *query)
{
	const RangeTblEntry *target;
	ListCell *cell;

	if (query->hasModifyingCTE ||
		(query->commandType != CMD_SELECT && query->commandType != CMD_INSERT))
		return false;
	if (query->commandType == CMD_SELECT)
		return true;

	target = rt_fetch(query->resultRelation, query->rtable);
	if (target->relkind != RELKIND_PARTITIONED_TABLE)
		return target->relkind == RELKIND_RELATION;
	foreach(cell, find_all_inheritors(target->relid, NoLock, NULL))
	{
		if (get_rel_relkind(lfirst_oid(cell)) == RELKIND_FOREIGN_TABLE)
			return false;
	}
	return true;
}

/* The SELECT of an INSERT counts as the statement. */
static ByReach
reach_of(ByPlanning *planning, Query *query)
{
	List *items = query->jointree->fromlist;

	if (query->commandType == CMD_INSERT && !query->hasSubLinks &&
		list_length(items) == 1)
		query =
			rt_fetch(linitial_node(RangeTblRef, items)->rtindex, query->rtable)
				->subquery;
	return query && query->commandType == CMD_SELECT
			   ? by_fdw_reach(by_planning_memo(planning), query)
			   : (ByReach){0};
}

/* Does every row that crosses the link come out? */
static bool
ships_everything(const Plan *plan)
{
	switch (nodeTag(plan))
	{
		case T_ForeignScan:
			return plan->qual == NIL;
		case T_SubqueryScan:
			return plan->qual == NIL &&
				   ships_everything(((const SubqueryScan *) plan)->subplan);
		case T_Material:
		case T_ModifyTable:
		case T_ProjectSet:
		case T_Result:
		case T_Sort:
			return plan->lefttree == NULL || ships_everything(plan->lefttree);
		default:
			return false;
	}
}

typedef struct Annotation
{
	const ByPlanning *planning;
	const PlannedStmt *statement;
} Annotation;

static void
annotate_scan(Plan **link, void *context)
{
	const Annotation *annotation = context;
	const ByPlanning *planning = annotation->planning;
	ForeignScan *scan = (ForeignScan *) *link;
	int rtindex = bms_next_member(by_scanned_relids(scan), -1);
	int i = list_length(planning->kept_tables) - 1;

	if (rtindex < 0 || !by_is_postgres_fdw(scan->fs_server))
		return;
	while (i >= 0 &&
		   list_nth_oid(planning->kept_tables, i) !=
			   rt_fetch(rtindex, annotation->statement->rtable)->relid)
		i--;
	if (i >= 0)
		by_fdw_plan_set_obstacle(scan, list_nth(planning->obstacles, i));
}

static void
note_remote_sort(Plan **link, void *sorts)
{
	ByFdwPlan remote;

	if (by_is_postgres_fdw(((ForeignScan *) *link)->fs_server) &&
		by_fdw_plan_read((ForeignScan *) *link, &remote) &&
		strstr(remote.sql, " ORDER BY "))
		*(bool *) sorts = true;
}

/* postgres_fdw has the remote sort, whatever its types and collations are. */
static bool
sorts_remotely(PlannedStmt *statement)
{
	bool sorts = false;

	by_visit_foreign_scans(statement, note_remote_sort, &sorts);
	return sorts;
}

/* The first plan is postgres_fdw's, if that has been made. */
static PlannedStmt *
plan_with_parts(ByPlanning *planning, Query *query, const Request *request,
				PlannedStmt *first_plan)
{
	Query *carved = copyObject(query);
	Request carved_request = *request;
	PlannedStmt *statement = first_plan;

	by_carve(planning, carved);

	/* A placeholder hides the functions in it, which may yet run here. */
	if (planning->nplaceholders > 0 &&
		(request->options & CURSOR_OPT_PARALLEL_OK) &&
		max_parallel_hazard(query) == PROPARALLEL_UNSAFE)
		carved_request.options &= ~CURSOR_OPT_PARALLEL_OK;

	/* If the remote differs, sorting here may give another answer. */
	if (planning->has_objection && planning->nplaceholders > 0 &&
		!planning->is_spoilt)
	{
		if (first_plan == NULL)
			first_plan = run_planner(copyObject(query), request, NULL);
		planning->is_spoilt = sorts_remotely(first_plan);
	}
	if (!planning->is_spoilt &&
		(planning->nplaceholders > 0 || first_plan == NULL))
		statement = run_planner(carved, &carved_request, planning);
	if (planning->is_spoilt)
		statement =
			first_plan ? first_plan : run_planner(query, request, NULL);
	if (planning->obstacles != NIL)
		by_visit_foreign_scans(statement, annotate_scan,
							   &(Annotation){planning, statement});
	return statement;
}

static PlannedStmt *
plan_statement(Query *query, const char *text, int options,
			   ParamListInfo parameters)
{
	Request request = {text, options, parameters};
	PlannedStmt *first_plan = NULL;
	ByPlanning *planning;
	Survey survey = {0};
	ByReach reach;

	if (by_enabled && by_pushdown)
		(void) survey_query(query, &survey);
	if (!(survey.has_foreign_table || survey.has_parent) ||
		survey.locks_rows || !only_reads_remotely(query) ||
		!OidIsValid(by_extension_schema()))
		return run_planner(query, &request, NULL);

	planning = palloc0(sizeof(ByPlanning));
	if (!survey.has_foreign_table)
		return run_planner(query, &request, planning);

	reach = reach_of(planning, query);
	if (reach.is_within && !reach.asks_estimates)
	{
		if (reach.ntables == 1 && !reach.reduces)
			return run_planner(query, &request, NULL);
		first_plan = run_planner(copyObject(query), &request, NULL);
		if (ships_everything(first_plan->planTree))
			return first_plan;
	}

	/* A part would check even the tables that the planner drops. */
	if (by_lacks_privilege(query))
		return first_plan ? first_plan : run_planner(query, &request, NULL);
	return plan_with_parts(planning, query, &request, first_plan);
}

void
by_planner_init(void)
{
	next_planner = planner_hook;
	planner_hook = plan_statement;
	by_paths_init();
}
