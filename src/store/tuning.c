/*-------------------------------------------------------------------------
 *
 * tuning.c
 *	  Indexes and statistics for a new copy.
 *
 * An index that fails its vetting, or cannot be built, is left out, and the
 * scans that would miss it are bypassed.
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

#include "compat.h"
#include "config/config.h"
#include "store/attempt.h"
#include "store/collate.h"
#include "store/give_way.h"
#include "store/tuning.h"

/* ANALYZE samples this many rows for each unit of the statistics target. */
#define ROWS_PER_TARGET 300
#define MIN_STATISTICS_TARGET 10
#define SAMPLED_SHARE 8

/* With none to spare, a few scattered changes would split most pages. */
#define BTREE_FILLFACTOR 98

#define UNIQUE "UNIQUE "

typedef struct Indexing
{
	const ByIndexScope *scope;
	Oid collation;
	List *built;			/* of IndexStmt */
	const char *definition; /* of the index in hand */
	List *lacking;			/* likewise */
} Indexing;

/* The leading keys that the copy can have. */
static List *
usable_keys(const IndexStmt *remote, const ByIndexScope *scope)
{
	List *usable = NIL;
	ListCell *cell;

	foreach(cell, remote->indexParams)
	{
		if (!by_vet_raw_key(lfirst(cell), remote->accessMethod, scope))
			break;
		usable = lappend(usable, lfirst(cell));
	}
	return usable;
}

static IndexStmt *
parse_definition(const char *definition)
{
	int prefix = strncmp(definition, UNIQUE, strlen(UNIQUE)) == 0
					 ? (int) strlen(UNIQUE)
					 : 0;
	List *statements =
		raw_parser(psprintf("CREATE %.*sINDEX ON copy %s", prefix, definition,
							definition + prefix),
				   RAW_PARSE_DEFAULT);

	return (IndexStmt *) linitial_node(RawStmt, statements)->stmt;
}

/* NULL if the copy can have no part of the index. */
static IndexStmt *
adapt_definition(const ByIndexScope *scope, const IndexStmt *remote)
{
	IndexStmt *index = makeNode(IndexStmt);

	index->relation =
		makeRangeVar(BY_SCHEMA_NAME, get_rel_name(scope->copy), -1);
	index->accessMethod = remote->accessMethod;
	index->indexParams = usable_keys(remote, scope);
	index->whereClause = remote->whereClause;
	if (index->indexParams == NIL ||
		!by_vet_raw_expression(index->whereClause, scope))
		return NULL;

	/* The planner joins by a unique key more cheaply, or not at all. */
	index->unique = remote->unique && list_length(index->indexParams) ==
										  list_length(remote->indexParams);

	if (strcmp(index->accessMethod, "btree") == 0)
		index->options = list_make1(makeDefElem(
			"fillfactor", (Node *) makeInteger(BTREE_FILLFACTOR), -1));
	return index;
}

static bool
collect_names(Node *node, List **names)
{
	if (node == NULL)
		return false;
	if (IsA(node, ColumnRef))
	{
		*names = lappend(*names, llast(((ColumnRef *) node)->fields));
		return false;
	}
	return raw_expression_tree_walker(node, collect_names, names);
}

/* The columns of the index's keys, but for so many at its start. */
static List *
key_names(const IndexStmt *index, int skipped)
{
	List *names = NIL;
	ListCell *cell;

	for_each_from(cell, index->indexParams, skipped)
	{
		IndexElem *key = lfirst_node(IndexElem, cell);

		if (key->name)
			names = lappend(names, makeString(key->name));
		(void) collect_names(key->expr, &names);
	}
	return names;
}

/*
 * Leaves in "lacking" what the copy has not got, even if it raises an error.
 */
static void
build_index(void *arg)
{
	Indexing *indexing = arg;
	Oid copy = indexing->scope->copy;
	const IndexStmt *remote = parse_definition(indexing->definition);
	IndexStmt *index;

	indexing->lacking = key_names(remote, 0);
	index = adapt_definition(indexing->scope, remote);
	if (index == NULL)
		return;

	/* Two remote indexes may begin with the same cached columns. */
	if (!list_member(indexing->built, index))
	{
		IndexStmt *transformed =
			transformIndexStmt(copy, copyObject(index), NULL);
		ObjectAddress address;

		if (!by_vet_index(transformed, indexing->scope))
			return;
		by_collate_index(transformed, copy, indexing->collation);
		address = by_define_index(copy, transformed);
		CommandCounterIncrement();
		if (OidIsValid(indexing->collation))
			recordDependencyOn(
				&address,
				&(ObjectAddress){CollationRelationId, indexing->collation},
				DEPENDENCY_NORMAL);
		CommandCounterIncrement();
		by_give_way_to_drops(address.objectId);
		indexing->built = lappend(indexing->built, index);
	}
	indexing->lacking = key_names(remote, list_length(index->indexParams));
}

static void
try_build_index(Indexing *indexing)
{
	ErrorData *error = by_attempt_for_error(build_index, indexing);
	int category;

	if (error == NULL)
		return;

	/* A full disk or a cancellation is no fault of the definition. */
	category = ERRCODE_TO_CATEGORY(error->sqlerrcode);
	if (category == ERRCODE_INSUFFICIENT_RESOURCES ||
		category == ERRCODE_OPERATOR_INTERVENTION)
		ReThrowError(error);
	elog(DEBUG1, "bypass_yield skips an index: %s", error->message);

	/* What the remote's operators tell apart may be equal here. */
	if (error->sqlerrcode == ERRCODE_UNIQUE_VIOLATION &&
		strncmp(indexing->definition, UNIQUE, strlen(UNIQUE)) == 0)
	{
		indexing->definition += strlen(UNIQUE);
		try_build_index(indexing);
	}
}

/* Returns the columns of the keys that were left out, as String nodes. */
List *
by_tune_indexes(const ByIndexScope *scope, List *definitions,
				Oid default_collation)
{
	Indexing indexing = {scope, default_collation};
	List *unindexed = NIL;
	ListCell *cell;

	foreach(cell, definitions)
	{
		indexing.lacking = NIL;
		indexing.definition = lfirst(cell);
		try_build_index(&indexing);
		unindexed = list_concat(unindexed, indexing.lacking);
	}
	return unindexed;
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
