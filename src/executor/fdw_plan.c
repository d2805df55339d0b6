/*-------------------------------------------------------------------------
 *
 * fdw_plan.c
 *	  The private parts of postgres_fdw's scans.
 *
 * postgres_fdw exports no accessor, so its layout is known here and nowhere
 * else.
 *
 *-------------------------------------------------------------------------
 */
#include "postgres.h"

#include "catalog/pg_type.h"
#include "nodes/makefuncs.h"
#include "nodes/value.h"
#include "utils/memutils.h"

#include "executor/fdw_plan.h"

/* Its PgFdwScanState. */
typedef struct FdwScanState
{
	const void *relation;
	const void *descriptor;
	const void *inputs;
	const char *sql;
	const List *retrieved_attrs;
	PGconn *conn;
	const void *connection_state;
	unsigned int cursor_number;
	bool cursor_exists;
	int nparameters;
	const void *parameter_outputs;
	const void *parameter_states;
	const void *parameter_values;
	const void *tuples;
	int ntuples;
	int next_tuple;
	int fetches;
	bool is_exhausted;
	bool is_async;
	const void *batch_context;
	const void *row_context;
	int fetch_size;
} FdwScanState;

/* Our own items follow postgres_fdw's, and are all DefElems. */
static Node *
find_item(const ForeignScan *scan, const char *name)
{
	ListCell *cell;

	foreach(cell, scan->fdw_private)
	{
		const DefElem *item = lfirst(cell);

		if (item && IsA(item, DefElem) && strcmp(item->defname, name) == 0)
			return item->arg;
	}
	return NULL;
}

static void
add_item(ForeignScan *scan, const char *name, void *value)
{
	scan->fdw_private = lappend(list_copy(scan->fdw_private),
								makeDefElem(pstrdup(name), value, -1));
}

/* False if the node does not look as expected. */
bool
by_fdw_plan_read(const ForeignScan *scan, ByFdwPlan *plan)
{
	List *items = scan->fdw_private;
	List *part;

	if (items == NIL || !IsA(items, List) || list_length(items) < 3)
		return false;
	if (linitial(items) == NULL || !IsA(linitial(items), String) ||
		lthird(items) == NULL || !IsA(lthird(items), Integer))
		return false;
	if (lsecond(items) != NIL && !IsA(lsecond(items), IntList))
		return false;

	*plan = (ByFdwPlan){strVal(linitial(items)), lsecond(items),
						intVal(lthird(items))};
	part = (List *) find_item(scan, "part");
	if (part)
	{
		plan->part = (const ByPart *) DatumGetPointer(
			linitial_node(Const, part)->constvalue);
		plan->run_parameter = intVal(lsecond(part));
	}
	return plan->fetch_size > 0;
}

void
by_fdw_plan_set_part(ForeignScan *scan, const ByPart *part, int run_parameter)
{
	add_item(scan, "part",
			 list_make2(makeConst(BYTEAOID, -1, InvalidOid, -1,
								  PointerGetDatum(part), false, false),
						makeInteger(run_parameter)));
}

/* What kept a larger part from being shipped. */
void
by_fdw_plan_set_obstacle(ForeignScan *scan, const char *obstacle)
{
	add_item(scan, "obstacle", makeString(pstrdup(obstacle)));
}

const char *
by_fdw_plan_obstacle(const ForeignScan *scan)
{
	Node *obstacle = find_item(scan, "obstacle");

	return obstacle ? strVal(obstacle) : NULL;
}

/* postgres_fdw's EXPLAIN goes by the length of the list. */
List *
by_fdw_plan_own_items(const ForeignScan *scan)
{
	List *items = list_copy(scan->fdw_private);

	while (items != NIL && llast(items) && IsA(llast(items), DefElem))
		items = list_delete_last(items);
	return items;
}

List *
by_fdw_plan_make(const ByFdwPlan *plan)
{
	return list_make3(makeString(pstrdup(plan->sql)), plan->retrieved_attrs,
					  makeInteger(plan->fetch_size));
}

/* NULL unless the scan has been started, and its state begins as expected. */
static FdwScanState *
state_of(const ForeignScanState *node, ByFdwPlan *plan)
{
	FdwScanState *state = node->fdw_state;

	if (state == NULL ||
		!by_fdw_plan_read((ForeignScan *) node->ss.ps.plan, plan) ||
		state->sql != plan->sql ||
		state->retrieved_attrs != plan->retrieved_attrs)
		return NULL;
	return state;
}

/* Of a scan that has been started.  NULL if it does not look as expected. */
PGconn *
by_fdw_connection(const ForeignScanState *node)
{
	ByFdwPlan plan;
	const FdwScanState *state = state_of(node, &plan);

	return state ? state->conn : NULL;
}

static bool
ends_as_expected(FdwScanState *state, const ForeignScan *scan,
				 int planned_size)
{
	return GetMemoryChunkSpace(state) >= sizeof(FdwScanState) &&
		   state->nparameters == list_length(scan->fdw_exprs) &&
		   state->next_tuple >= 0 && state->next_tuple <= state->ntuples &&
		   state->ntuples <= BY_MAX_FETCH_SIZE &&
		   state->fetch_size >= planned_size &&
		   state->fetch_size <= BY_MAX_FETCH_SIZE &&
		   state->fetch_size % planned_size == 0;
}

/*
 * Sets the size of later fetches to a multiple of the plan's.  None may be in
 * flight, since a result shorter than this size is taken for the last.  False
 * if the scan does not look as expected, and so is left alone.
 */
bool
by_fdw_set_fetch_size(ForeignScanState *node, int rows)
{
	ByFdwPlan plan;
	FdwScanState *state = state_of(node, &plan);

	if (state == NULL ||
		!ends_as_expected(state, (ForeignScan *) node->ss.ps.plan,
						  plan.fetch_size))
		return false;
	state->fetch_size = rows;
	return true;
}
