/*-------------------------------------------------------------------------
 *
 * tuning.c
 *	  Indexes and statistics for a new copy.
 *
 * An index definition comes from the remote server, and is built here as
 * a superuser.  So it is parsed, and only built if it names nothing outside
 * pg_catalog.  An index is never needed: one that cannot be built is left
 * out.
 *
 *-------------------------------------------------------------------------
 */
#include "postgres.h"

#include "access/xact.h"
#include "catalog/dependency.h"
#include "catalog/index.h"
#include "catalog/namespace.h"
#include "catalog/pg_collation.h"
#include "commands/vacuum.h"
#include "nodes/makefuncs.h"
#include "nodes/nodeFuncs.h"
#include "parser/parse_utilcmd.h"
#include "parser/parser.h"
#include "utils/lsyscache.h"
#include "utils/resowner.h"

#include "compat.h"
#include "state/config.h"
#include "store/collate.h"
#include "store/tuning.h"

/* ANALYZE samples this many rows for each unit of the statistics target. */
#define ROWS_PER_TARGET 300
#define MIN_STATISTICS_TARGET 10
#define SAMPLED_SHARE 8

static bool
is_built_in(List *name)
{
	return list_length(name) < 2 ||
		   strcmp(strVal(linitial(name)), "pg_catalog") == 0;
}

static bool
is_out_of_reach(Node *node, void *copy)
{
	if (node == NULL)
		return false;
	switch (nodeTag(node))
	{
		case T_ColumnRef:
		{
			Node *field = llast(((ColumnRef *) node)->fields);

			return !IsA(field, String) ||
				   get_attnum(*(Oid *) copy, strVal(field)) <= 0;
		}
		case T_FuncCall:
			if (!is_built_in(((FuncCall *) node)->funcname))
				return true;
			break;
		case T_A_Expr:
			if (!is_built_in(((A_Expr *) node)->name))
				return true;
			break;
		case T_TypeName:
			if (!is_built_in(((TypeName *) node)->names))
				return true;
			break;
		case T_CollateClause:
			if (!is_built_in(((CollateClause *) node)->collname))
				return true;
			break;
		default:
			break;
	}
	return raw_expression_tree_walker(node, is_out_of_reach, copy);
}

/* The leading keys that the copy can have. */
static List *
usable_keys(List *keys, Oid copy)
{
	List *usable = NIL;
	ListCell *cell;

	foreach(cell, keys)
	{
		IndexElem *key = lfirst_node(IndexElem, cell);

		if (key->name ? get_attnum(copy, key->name) <= 0
					  : is_out_of_reach(key->expr, &copy))
			break;
		if (!is_built_in(key->opclass) || !is_built_in(key->collation))
			break;
		usable = lappend(usable, key);
	}
	return usable;
}

/* NULL if the copy can have no part of the index. */
static IndexStmt *
adapt_definition(Oid copy, const char *definition)
{
	List *statements = raw_parser(
		psprintf("CREATE INDEX ON copy %s", definition), RAW_PARSE_DEFAULT);
	const IndexStmt *remote =
		(IndexStmt *) linitial_node(RawStmt, statements)->stmt;
	IndexStmt *index = makeNode(IndexStmt);

	index->relation = makeRangeVar(BY_SCHEMA_NAME, get_rel_name(copy), -1);
	index->accessMethod = remote->accessMethod;
	index->indexParams = usable_keys(remote->indexParams, copy);
	index->whereClause = remote->whereClause;
	if (index->indexParams == NIL ||
		is_out_of_reach(index->whereClause, &copy))
		return NULL;

	/* No row will ever be added. */
	if (strcmp(index->accessMethod, "btree") == 0)
		index->options = list_make1(
			makeDefElem("fillfactor", (Node *) makeInteger(100), -1));
	return index;
}

/*
 * DROP COLLATION is not refused.  It takes the index, or else the index's
 * column.
 */
static void
yield_to_collations(const ObjectAddress *index, Oid default_collation)
{
	ObjectAddress collation = {CollationRelationId, default_collation, 0};

	(void) deleteDependencyRecordsForClass(RelationRelationId, index->objectId,
										   CollationRelationId,
										   DEPENDENCY_NORMAL);
	if (OidIsValid(default_collation))
		recordDependencyOn(index, &collation, DEPENDENCY_AUTO);
}

static List *
build_index(Oid copy, const char *definition, Oid collation, List *built)
{
	IndexStmt *index = adapt_definition(copy, definition);
	IndexStmt *transformed;
	ObjectAddress address;

	/* Two remote indexes may begin with the same cached columns. */
	if (index == NULL || list_member(built, index))
		return built;

	transformed = transformIndexStmt(copy, copyObject(index), NULL);
	by_collate_index(transformed, copy, collation);
	address = by_define_index(copy, transformed);
	CommandCounterIncrement();
	yield_to_collations(&address, collation);
	return lappend(built, index);
}

static List *
try_build_index(Oid copy, const char *definition, Oid collation, List *built)
{
	MemoryContext context = CurrentMemoryContext;
	ResourceOwner owner = CurrentResourceOwner;
	List *volatile result = built;

	BeginInternalSubTransaction(NULL);
	MemoryContextSwitchTo(context);
	PG_TRY();
	{
		result = build_index(copy, definition, collation, built);
		ReleaseCurrentSubTransaction();
	}
	PG_CATCH();
	{
		ErrorData *error;

		MemoryContextSwitchTo(context);
		error = CopyErrorData();
		FlushErrorState();
		RollbackAndReleaseCurrentSubTransaction();

		/* A full disk or a cancellation is no fault of the definition. */
		if (ERRCODE_TO_CATEGORY(error->sqlerrcode) ==
				ERRCODE_INSUFFICIENT_RESOURCES ||
			ERRCODE_TO_CATEGORY(error->sqlerrcode) ==
				ERRCODE_OPERATOR_INTERVENTION)
			ReThrowError(error);
		elog(DEBUG1, "bypass_yield skips an index: %s", error->message);
	}
	PG_END_TRY();
	MemoryContextSwitchTo(context);
	CurrentResourceOwner = owner;
	return result;
}

void
by_tune_indexes(Oid copy, List *definitions, Oid default_collation)
{
	List *built = NIL;
	ListCell *cell;

	foreach(cell, definitions)
		built = try_build_index(copy, lfirst(cell), default_collation, built);
}

/*
 * Scans are bypassed until this is done, so a small copy gets a small sample.
 */
void
by_tune_statistics(Oid copy, int64 rows)
{
	VacuumParams params = {.options = VACOPT_ANALYZE, .log_min_duration = -1};
	int configured_target = default_statistics_target;
	int64 target =
		Max(rows / SAMPLED_SHARE / ROWS_PER_TARGET, MIN_STATISTICS_TARGET);
	int nest_level = NewGUCNestLevel();

	(void) set_config_option(
		"default_statistics_target",
		psprintf("%d", (int) Min(target, configured_target)), PGC_USERSET,
		PGC_S_SESSION, GUC_ACTION_SAVE, true, 0, false);
	analyze_rel(copy, NULL, &params, NIL, true, NULL);
	AtEOXact_GUC(false, nest_level);
	CommandCounterIncrement();
}
