/*-------------------------------------------------------------------------
 *
 * sources.c
 *	  What a query reads, at all its levels.
 *
 *-------------------------------------------------------------------------
 */
#include "postgres.h"

#include "access/sysattr.h"
#include "catalog/pg_class.h"
#include "miscadmin.h"
#include "nodes/makefuncs.h"
#include "nodes/nodeFuncs.h"
#include "optimizer/clauses.h"
#include "optimizer/tlist.h"

#include "compat.h"
#include "config/foreign.h"
#include "planner/sources.h"

typedef struct Visit
{
	ByEntryVisitor visitor;
	void *context;
} Visit;

typedef struct Survey
{
	Oid server;
	bool reads_other;
} Survey;

bool
by_is_foreign_table(const RangeTblEntry *entry)
{
	return entry->rtekind == RTE_RELATION &&
		   entry->relkind == RELKIND_FOREIGN_TABLE;
}

static bool
visit_node(Node *node, Visit *visit)
{
	ListCell *cell;

	if (node == NULL)
		return false;
	if (!IsA(node, Query))
		return expression_tree_walker(node, visit_node, visit);

	foreach(cell, ((Query *) node)->rtable)
	{
		if (lfirst_node(RangeTblEntry, cell)->rellockmode != NoLock)
			visit->visitor((Query *) node, lfirst(cell), visit->context);
	}
	return query_tree_walker((Query *) node, visit_node, visit,
							 QTW_IGNORE_JOINALIASES);
}

/* Views too, whose entries stay for their privileges. */
void
by_visit_relations(Query *query, ByEntryVisitor visitor, void *context)
{
	(void) visit_node((Node *) query, &(Visit){visitor, context});
}

/* That of the first foreign table outside of sublinks, if any. */
Oid
by_main_server(const Query *query)
{
	Oid server = InvalidOid;
	ListCell *cell;

	check_stack_depth();
	foreach(cell, query->rtable)
	{
		const RangeTblEntry *entry = lfirst(cell);

		if (by_is_foreign_table(entry))
			server = by_server_of(entry->relid);
		else if (entry->rtekind == RTE_SUBQUERY)
			server = by_main_server(entry->subquery);
		if (OidIsValid(server))
			return server;
	}
	foreach(cell, query->cteList)
	{
		if (!OidIsValid(server))
			server = by_main_server(
				(Query *) lfirst_node(CommonTableExpr, cell)->ctequery);
	}
	return server;
}

static void
note_server(Query *query, RangeTblEntry *entry, void *context)
{
	Survey *survey = context;

	if (entry->rtekind == RTE_RELATION && entry->relkind != RELKIND_VIEW &&
		(!by_is_foreign_table(entry) ||
		 by_server_of(entry->relid) != survey->server))
		survey->reads_other = true;
}

bool
by_reads_only(Query *query, Oid server)
{
	Survey survey = {server};

	by_visit_relations(query, note_server, &survey);
	return !survey.reads_other;
}

static void
note_denial(Query *query, RangeTblEntry *entry, void *is_denied)
{
	const ByPermission *permission = by_permission_of(query, entry);
	int column = -1;
	Oid user;

	if (permission == NULL || permission->requiredPerms == 0)
		return;
	user = by_effective_user(permission->checkAsUser);
	if (pg_class_aclcheck(entry->relid, user, ACL_SELECT) == ACLCHECK_OK)
		return;
	if (pg_attribute_aclcheck_all(entry->relid, user, ACL_SELECT,
								  ACLMASK_ANY) != ACLCHECK_OK)
		*(bool *) is_denied = true;
	while ((column = bms_next_member(permission->selectedCols, column)) >= 0)
	{
		AttrNumber attnum =
			(AttrNumber) (column + FirstLowInvalidHeapAttributeNumber);

		if (attnum == InvalidAttrNumber ||
			pg_attribute_aclcheck(entry->relid, attnum, user, ACL_SELECT) !=
				ACLCHECK_OK)
			*(bool *) is_denied = true;
	}
}

/* No safeguard: the executor checks the privileges, whatever this says. */
bool
by_lacks_privilege(Query *query)
{
	bool is_denied = false;

	by_visit_relations(query, note_denial, &is_denied);
	return is_denied;
}

/* The depth counts the queries that the walk has entered. */
static bool
refers_above(Node *node, Index *depth)
{
	bool refers;

	if (node == NULL)
		return false;
	if (IsA(node, Var))
		return ((Var *) node)->varlevelsup >= *depth;
	if (IsA(node, RangeTblEntry))
		return ((RangeTblEntry *) node)->rtekind == RTE_CTE &&
			   ((RangeTblEntry *) node)->ctelevelsup >= *depth;
	if (!IsA(node, Query))
		return expression_tree_walker(node, refers_above, depth);
	(*depth)++;
	refers = query_tree_walker((Query *) node, refers_above, depth,
							   QTW_EXAMINE_RTES_BEFORE);
	(*depth)--;
	return refers;
}

/* To a column or a CTE of a query that is not within the node. */
bool
by_refers_outside(Node *node)
{
	Index depth = 0;

	return refers_above(node, &depth);
}

/* Will the planner merge it into the query above? */
bool
by_is_flat(const Query *query)
{
	return !query->hasAggs && !query->hasWindowFuncs && !query->groupClause &&
		   !query->groupingSets && !query->havingQual &&
		   !query->distinctClause && !query->setOperations &&
		   !query->limitCount && !query->limitOffset && !query->cteList;
}

/*
 * The outputs of a flat subquery are computed last, only for the rows that the
 * query above it keeps.  Could one fail on another row, and so show its
 * values?
 */
bool
by_has_late_outputs(const RangeTblEntry *entry)
{
	return entry->rtekind == RTE_SUBQUERY && !entry->security_barrier &&
		   by_is_flat(entry->subquery) &&
		   (contain_leaked_vars((Node *) get_tlist_exprs(
				entry->subquery->targetList, false)) ||
			by_reads_late_outputs(entry->subquery));
}

bool
by_reads_late_outputs(const Query *query)
{
	ListCell *cell;

	check_stack_depth();
	foreach(cell, query->rtable)
	{
		if (by_has_late_outputs(lfirst(cell)))
			return true;
	}
	return false;
}

/* Of a tree of set operations: is it all UNION ALL? */
bool
by_only_appends(const Node *node)
{
	const SetOperationStmt *operation = (const SetOperationStmt *) node;

	return IsA(node, RangeTblRef) ||
		   (operation->op == SETOP_UNION && operation->all &&
			by_only_appends(operation->larg) &&
			by_only_appends(operation->rarg));
}

/* Of a foreign table.  It requires no privilege. */
RangeTblEntry *
by_relation_entry(Oid relation, Alias *names)
{
	RangeTblEntry *entry = makeNode(RangeTblEntry);

	entry->rtekind = RTE_RELATION;
	entry->relid = relation;
	entry->relkind = RELKIND_FOREIGN_TABLE;
	entry->rellockmode = AccessShareLock;
	entry->alias = makeAlias(names->aliasname, NIL);
	entry->eref = names;
	entry->inFromCl = true;
	return entry;
}

/* Appends a copy of the entry, with the privileges that it requires. */
void
by_keep_relation(Query *to, Query *from, RangeTblEntry *entry)
{
	RangeTblEntry *copy = makeNode(RangeTblEntry);

	*copy = *entry;
	to->rtable = lappend(to->rtable, copy);
	by_carry_permission(to, from, copy);
}

RangeTblRef *
by_entry_reference(int rtindex)
{
	RangeTblRef *reference = makeNode(RangeTblRef);

	reference->rtindex = rtindex;
	return reference;
}
