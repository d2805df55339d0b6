/*-------------------------------------------------------------------------
 *
 * placeholder.c
 *	  What the planner sees in the place of a query that is to be shipped.
 *
 * It is a table function, as for XMLTABLE.  That needs no catalog entry, is
 * never flattened or run in parallel, and has the inputs for arguments, so
 * the planner prepares them as it would any others.  paths.c gives it its
 * only path.
 *
 *-------------------------------------------------------------------------
 */
#include "postgres.h"

#include "catalog/pg_type.h"
#include "nodes/makefuncs.h"
#include "nodes/nodeFuncs.h"
#include "rewrite/rewriteManip.h"

#include "compat.h"
#include "planner/placeholder.h"
#include "planner/sources.h"

static RangeTblEntry *
make_entry(const ByPlaceholder *placeholder, List *inputs)
{
	RangeTblEntry *entry = makeNode(RangeTblEntry);
	ByPlaceholder *kept = palloc(sizeof(ByPlaceholder));
	ListCell *cell;

	*kept = *placeholder;
	entry->rtekind = RTE_TABLEFUNC;
	entry->inFromCl = true;
	entry->eref = makeAlias("part", NIL);
	entry->tablefunc = makeNode(TableFunc);
	entry->tablefunc->colexprs = inputs;
	entry->tablefunc->docexpr =
		(Node *) makeConst(INTERNALOID, -1, InvalidOid, sizeof(Datum),
						   PointerGetDatum(kept), false, true);
	foreach(cell, placeholder->query->targetList)
	{
		const TargetEntry *target = lfirst(cell);

		if (target->resjunk)
			break;
		entry->eref->colnames = lappend(
			entry->eref->colnames,
			makeString(target->resname ? target->resname : "?column?"));
		entry->coltypes =
			lappend_oid(entry->coltypes, exprType((Node *) target->expr));
		entry->coltypmods =
			lappend_int(entry->coltypmods, exprTypmod((Node *) target->expr));
		entry->colcollations = lappend_oid(
			entry->colcollations, exprCollation((Node *) target->expr));
	}
	return entry;
}

/* Nothing reads the entry.  It is there to be locked and checked. */
static void
keep_relation(Query *from, RangeTblEntry *entry, void *to)
{
	RangeTblEntry relation = *entry;

	relation.rtekind = RTE_RELATION;
	relation.subquery = NULL;
	relation.inh = relation.lateral = relation.security_barrier = false;
	by_keep_relation(to, from, &relation);
}

/*
 * Turns the target into a SELECT of the given list from the placeholder, which
 * is range table entry 1.  It may keep its ORDER BY and LIMIT.
 */
void
by_placeholder_install(Query *target, const ByPlaceholder *placeholder,
					   List *inputs, List *targets, bool keeps_order)
{
	Query *query = makeNode(Query);

	query->commandType = CMD_SELECT;
	query->querySource = target->querySource;
	query->queryId = target->queryId;
	query->canSetTag = target->canSetTag;
	query->hasRowSecurity = target->hasRowSecurity;
	query->stmt_location = target->stmt_location;
	query->stmt_len = target->stmt_len;

	query->rtable = list_make1(make_entry(placeholder, inputs));
	by_visit_relations(placeholder->query, keep_relation, query);
	query->jointree = makeFromExpr(list_make1(by_entry_reference(1)), NULL);
	query->targetList = targets;
	if (keeps_order)
	{
		query->sortClause = target->sortClause;
		query->limitCount = target->limitCount;
		query->limitOffset = target->limitOffset;
		query->limitOption = target->limitOption;
	}
	query->hasSubLinks = checkExprHasSubLink((Node *) inputs);
	*target = *query;
	placeholder->planning->nplaceholders++;
}

/* NULL for any other entry.  The planner has prepared the inputs. */
const ByPlaceholder *
by_placeholder_of(const RangeTblEntry *entry, List **inputs)
{
	const TableFunc *function =
		entry->rtekind == RTE_TABLEFUNC ? entry->tablefunc : NULL;

	if (function == NULL || function->rowexpr != NULL ||
		function->docexpr == NULL || !IsA(function->docexpr, Const) ||
		exprType(function->docexpr) != INTERNALOID)
		return NULL;
	*inputs = function->colexprs;
	return (const ByPlaceholder *) DatumGetPointer(
		((const Const *) function->docexpr)->constvalue);
}
