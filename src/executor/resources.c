/*-------------------------------------------------------------------------
 *
 * resources.c
 *	  Keeps the session's limits and planner switches off pushed-down work.
 *
 * What a session sets is meant for its own part of the query, and does not
 * reach the remote server.  The planner's costs and the number of workers
 * describe this machine, and so apply to a hit as they are.
 *
 *-------------------------------------------------------------------------
 */
#include "postgres.h"

#include "access/xact.h"
#include "optimizer/cost.h"
#include "optimizer/planmain.h"
#include "utils/builtins.h"

#include "executor/resources.h"

/* PostgreSQL's default. */
#define MIN_JOIN_COLLAPSE_LIMIT 8

typedef struct Switch
{
	const char *name;
	const bool *is_on;
	bool reorders_rows; /* even of a lone table that is not sorted */
} Switch;

/* Not enable_seqscan, which can show whether a copy has an index that fits. */
static const Switch switches[] = {
	{"enable_bitmapscan", &enable_bitmapscan},
	{"enable_gathermerge", &enable_gathermerge},
	{"enable_hashagg", &enable_hashagg},
	{"enable_hashjoin", &enable_hashjoin},
	{"enable_incremental_sort", &enable_incremental_sort},
	{"enable_indexonlyscan", &enable_indexonlyscan, true},
	{"enable_indexscan", &enable_indexscan, true},
	{"enable_material", &enable_material},
	{"enable_memoize", &enable_memoize},
	{"enable_mergejoin", &enable_mergejoin},
	{"enable_nestloop", &enable_nestloop},
	{"enable_sort", &enable_sort},
};

/* The settings that the executor reads. */
typedef struct Limits
{
	int temp_file_limit_kb;
	int work_mem_kb;
	int gin_rows;
} Limits;

/* What we last made of temp_file_limit. */
static int raised_limit_kb = -1;

static void
set(const char *name, const char *value, GucAction action)
{
	(void) set_config_option(name, value, PGC_SUSET, PGC_S_SESSION, action,
							 true, 0, false);
}

static void
raise_to(const char *name, int value, int minimum)
{
	if (value < minimum)
		set(name, psprintf("%d", minimum), GUC_ACTION_SAVE);
}

/* Until the caller's GUC nest level ends. */
void
by_resources_set_for_planning(bool keeps_stored_order)
{
	for (int i = 0; i < (int) lengthof(switches); i++)
	{
		bool on = !(keeps_stored_order && switches[i].reorders_rows);

		if (*switches[i].is_on != on)
			set(switches[i].name, on ? "on" : "off", GUC_ACTION_SAVE);
	}
	if (keeps_stored_order && !enable_seqscan)
		set("enable_seqscan", "on", GUC_ACTION_SAVE);
	raise_to("work_mem", work_mem, BY_MIN_WORK_MEM_KB);
	raise_to("join_collapse_limit", join_collapse_limit,
			 MIN_JOIN_COLLAPSE_LIMIT);
}

/*
 * This is done for each row, and so goes straight to the variables.  They have
 * no hooks, and are what parallel workers are given.
 */
static void
assign_limits(Limits limits)
{
	temp_file_limit = limits.temp_file_limit_kb;
	work_mem = limits.work_mem_kb;
	GinFuzzySearchLimit = limits.gin_rows;
}

void
by_resources_run_unlimited(void (*step)(void *arg), void *arg)
{
	Limits own = {temp_file_limit, work_mem, GinFuzzySearchLimit};

	assign_limits((Limits){-1, Max(work_mem, BY_MIN_WORK_MEM_KB), 0});
	PG_TRY();
	{
		step(arg);
	}
	PG_FINALLY();
	{
		assign_limits(own);
	}
	PG_END_TRY();
}

/*
 * temp_file_limit applies to all the files of a process together.  So that the
 * rest of the query keeps its whole allowance, the limit is raised by what the
 * hit holds, and lowered again as it lets go.  That is done as by SET LOCAL,
 * which an error undoes.
 */
void
by_resources_excuse(BySpill *spill)
{
	int64 held_kb = spill->blocks * (BLCKSZ / 1024);
	int64 limit_kb = temp_file_limit;

	if (limit_kb < 0 || held_kb == spill->excused_kb || IsInParallelMode())
		return;

	/* A limit that has been set or rolled back since has no share of ours. */
	if (limit_kb == raised_limit_kb && limit_kb >= spill->excused_kb)
		limit_kb -= spill->excused_kb;
	spill->excused_kb = (int) Min(held_kb, PG_INT32_MAX - limit_kb);
	raised_limit_kb = (int) limit_kb + spill->excused_kb;
	if (raised_limit_kb != temp_file_limit)
	{
		char value[MAXINT8LEN + 1];

		(void) pg_ltoa(raised_limit_kb, value);
		set("temp_file_limit", value, GUC_ACTION_LOCAL);
	}
}
