/*-------------------------------------------------------------------------
 *
 * collate.c
 *	  Makes a query or an index on copies use the remote's default collation.
 *
 * Parse analysis resolves collations as the remote's would.  Wherever it has
 * settled on the default, the local equal of the remote's default is put in.
 *
 *-------------------------------------------------------------------------
 */
#include "postgres.h"

#include "access/htup_details.h"
#include "catalog/pg_collation.h"
#include "nodes/nodeFuncs.h"
#include "utils/lsyscache.h"
#include "utils/syscache.h"

#include "store/collate.h"

static bool
replaces_default(Oid collation)
{
	return OidIsValid(collation) && collation != DEFAULT_COLLATION_OID;
}

/* False if the collation has been dropped. */
bool
by_collate_is_possible(Oid collation)
{
	return !replaces_default(collation) ||
		   SearchSysCacheExists1(COLLOID, ObjectIdGetDatum(collation));
}

static Expr *
add_collate_clause(Expr *expression, Oid collation)
{
	CollateExpr *clause = makeNode(CollateExpr);

	clause->arg = expression;
	clause->collOid = collation;
	clause->location = -1;
	return (Expr *) clause;
}

static bool
replace_input_default(Node *node, Oid *collation)
{
	if (node == NULL)
		return false;
	if (IsA(node, Query))
		return query_tree_walker((Query *) node, replace_input_default,
								 collation, 0);
	if (exprInputCollation(node) == DEFAULT_COLLATION_OID)
		exprSetInputCollation(node, *collation);
	return expression_tree_walker(node, replace_input_default, collation);
}

/*
 * Functions go by their input collation, and sorts by that of a target entry.
 */
static bool
replace_default(Node *node, Oid *collation)
{
	if (node == NULL)
		return false;
	if (IsA(node, Query))
		return query_tree_walker((Query *) node, replace_default, collation,
								 0);

	if (IsA(node, TargetEntry))
	{
		TargetEntry *entry = (TargetEntry *) node;

		if (exprCollation((Node *) entry->expr) == DEFAULT_COLLATION_OID)
			entry->expr = add_collate_clause(entry->expr, *collation);
	}
	else if (exprInputCollation(node) == DEFAULT_COLLATION_OID)
		exprSetInputCollation(node, *collation);
	return expression_tree_walker(node, replace_default, collation);
}

/*
 * A query that sorts no text needs the collation only to match the indexes.
 * Its target entries stay as they are, as the keys of grouping sets must.
 */
void
by_collate_query(Query *query, Oid collation, bool may_sort)
{
	if (replaces_default(collation))
		(void) (may_sort ? replace_default
						 : replace_input_default)((Node *) query, &collation);
}

static List *
qualified_name(Oid collation)
{
	HeapTuple tuple = SearchSysCache1(COLLOID, ObjectIdGetDatum(collation));
	Form_pg_collation form;
	List *name;

	if (!HeapTupleIsValid(tuple))
		elog(ERROR, "cache lookup failed for collation %u", collation);
	form = (Form_pg_collation) GETSTRUCT(tuple);
	name = list_make2(makeString(get_namespace_name(form->collnamespace)),
					  makeString(pstrdup(NameStr(form->collname))));
	ReleaseSysCache(tuple);
	return name;
}

static Oid
key_collation(const IndexElem *key, Oid copy)
{
	Oid collation;
	int32 typmod;
	Oid type;

	if (key->expr)
		return exprCollation(key->expr);
	get_atttypetypmodcoll(copy, get_attnum(copy, key->name), &type, &typmod,
						  &collation);
	return collation;
}

/* The statement must have been transformed. */
void
by_collate_index(IndexStmt *index, Oid copy, Oid collation)
{
	ListCell *cell;

	if (!replaces_default(collation))
		return;
	foreach(cell, index->indexParams)
	{
		IndexElem *key = lfirst_node(IndexElem, cell);

		if (key->collation == NIL &&
			key_collation(key, copy) == DEFAULT_COLLATION_OID)
			key->collation = qualified_name(collation);
		(void) replace_default(key->expr, &collation);
	}
	(void) replace_default(index->whereClause, &collation);
}
