/*-------------------------------------------------------------------------
 *
 * deparse.c
 *	  Writes a query as remote SQL, or says why it cannot be shipped.
 *
 * pg_get_querydef() would write this version's syntax, name columns that the
 * remote role may not read, and know nothing of remote names.
 *
 * Whatever reads a FROM item is written before the item, which then leaves out
 * the columns that nobody reads.  Tables are called r1, r2 and so on, other
 * FROM items s1, CTEs w1, and their columns c1.
 *
 *-------------------------------------------------------------------------
 */
#include "postgres.h"

#include "catalog/pg_type.h"
#include "miscadmin.h"
#include "nodes/nodeFuncs.h"
#include "optimizer/optimizer.h"
#include "parser/parse_coerce.h"
#include "parser/parsetree.h"

#include "compat.h"
#include "planner/deparse.h"
#include "planner/deparse_expr.h"
#include "planner/shippable.h"
#include "planner/sources.h"

static char *deparse_from_item(ByWriter *writer, Node *item);

static char *
clause(const char *keyword, const char *text)
{
	return text[0] != '\0' ? psprintf("%s%s", keyword, text) : "";
}

static char *
condition(ByWriter *writer, const char *keyword, Node *node)
{
	return node ? clause(keyword, by_deparse_expr(writer, node)) : "";
}

static void
raise_needs(ByNeedLevel *needs, int count, ByNeedLevel level)
{
	for (int i = 0; i < count; i++)
		needs[i] = Max(needs[i], level);
}

/* Those that are read; all if there are no needs. */
static char *
column_list(const ByNeedLevel *needs, int count)
{
	List *names = NIL;

	for (int i = 0; i < count; i++)
	{
		if (needs == NULL || needs[i] != BY_UNREAD)
			names = lappend(names, psprintf("c%d", i + 1));
	}
	return by_join_texts(names, ", ");
}

static char *
column_names(const ByNeedLevel *needs, int count)
{
	char *list = column_list(needs, count);

	return list[0] != '\0' ? psprintf("(%s)", list) : "";
}

/*
 * OFFSET 0 keeps every condition out of a security barrier, even the leakproof
 * ones that could use an index.  So a barrier under conditions is left to the
 * planner here, which lets those in.
 */
static char *
deparse_subquery(ByWriter *writer, const RangeTblEntry *entry,
				 BySource *source)
{
	const FromExpr *from = writer->scope->query->jointree;
	char *text;

	if (entry->security_barrier &&
		(writer->scope->outer || from->quals ||
		 list_length(from->fromlist) > 1 ||
		 !IsA(linitial(from->fromlist), RangeTblRef)))
		return by_refuse(writer, "%s is a security barrier",
						 entry->eref->aliasname);

	text = by_deparse_query(writer, entry->subquery, source->needs);
	if (entry->security_barrier)
		text = psprintf("SELECT * FROM (%s) s OFFSET 0", text);
	return psprintf(
		"(%s) s%d%s", text, source->number,
		column_names(source->needs, by_output_count(entry->subquery)));
}

static char *
deparse_cte_reference(ByWriter *writer, const RangeTblEntry *entry,
					  const BySource *source)
{
	const ByScope *scope = by_scope_above(writer, entry->ctelevelsup);
	ListCell *cell;

	foreach(cell, scope ? scope->query->cteList : NIL)
	{
		const CommonTableExpr *cte = lfirst(cell);
		BySource *definition = &scope->ctes[foreach_current_index(cell)];
		int count = list_length(cte->ctecolnames);

		if (strcmp(cte->ctename, entry->ctename) != 0)
			continue;
		if (definition->number == 0)
			*definition = (BySource){++writer->naliases,
									 by_needs_make(count, cte->cterecursive
															  ? BY_COMPUTED
															  : BY_UNREAD)};
		for (int i = 0; i < count; i++)
			definition->needs[i] = Max(definition->needs[i], source->needs[i]);
		return psprintf("w%d s%d", definition->number, source->number);
	}
	return by_refuse(writer, "%s is defined outside", entry->ctename);
}

static char *
deparse_values(ByWriter *writer, const RangeTblEntry *entry,
			   const BySource *source)
{
	List *rows = NIL;
	ListCell *cell;

	foreach(cell, entry->values_lists)
		rows = lappend(
			rows, psprintf("(%s)", by_deparse_list(writer, lfirst(cell))));
	return psprintf("(VALUES %s) s%d%s", by_join_texts(rows, ", "),
					source->number,
					column_names(NULL, list_length(entry->coltypes)));
}

static char *
deparse_set_function(ByWriter *writer, const RangeTblEntry *entry,
					 const BySource *source)
{
	Node *call = linitial_node(RangeTblFunction, entry->functions)->funcexpr;

	if (list_length(entry->functions) > 1 || !IsA(call, FuncExpr) ||
		!((FuncExpr *) call)->funcretset)
		return by_refuse(writer, "%s is not one function that returns a set",
						 entry->eref->aliasname);
	return psprintf("%s%s s%d%s", by_deparse_expr(writer, call),
					entry->funcordinality ? " WITH ORDINALITY" : "",
					source->number,
					column_names(NULL, list_length(entry->eref->colnames)));
}

static char *
deparse_entry(ByWriter *writer, Index rtindex)
{
	const RangeTblEntry *entry =
		rt_fetch(rtindex, writer->scope->query->rtable);
	BySource *source = by_source_of(writer, writer->scope, rtindex);
	const char *lateral = entry->lateral ? "LATERAL " : "";

	if (source == NULL)
		return "";
	switch (entry->rtekind)
	{
		case RTE_RELATION:
			return psprintf("%s r%d",
							((const ByForeignTable *) list_nth(
								 writer->tables, source->number - 1))
								->remote_name,
							source->number);
		case RTE_SUBQUERY:
			return clause(lateral, deparse_subquery(writer, entry, source));
		case RTE_CTE:
			return deparse_cte_reference(writer, entry, source);
		case RTE_VALUES:
			return clause(lateral, deparse_values(writer, entry, source));
		case RTE_FUNCTION:
			return deparse_set_function(writer, entry, source);
		default:
			return by_refuse(writer, "%s is computed here",
							 entry->eref->aliasname);
	}
}

/* The right side can read the left, and so comes first. */
static char *
deparse_join(ByWriter *writer, const JoinExpr *join)
{
	static const char *const kinds[] = {[JOIN_INNER] = "",
										[JOIN_LEFT] = "LEFT ",
										[JOIN_FULL] = "FULL ",
										[JOIN_RIGHT] = "RIGHT "};
	char *on = join->quals ? by_deparse_expr(writer, join->quals) : "true";
	char *right = deparse_from_item(writer, join->rarg);
	char *left = deparse_from_item(writer, join->larg);

	writer->has_join = true;
	writer->makes_nulls |= join->jointype != JOIN_INNER;
	return psprintf(IsA(join->rarg, JoinExpr) ? "%s %sJOIN (%s) ON %s"
											  : "%s %sJOIN %s ON %s",
					left, kinds[join->jointype], right, on);
}

static char *
deparse_from_item(ByWriter *writer, Node *item)
{
	check_stack_depth();
	if (writer->obstacle)
		return "";
	if (IsA(item, JoinExpr))
		return deparse_join(writer, (JoinExpr *) item);
	return deparse_entry(writer, castNode(RangeTblRef, item)->rtindex);
}

static char *
deparse_from(ByWriter *writer, List *items)
{
	List *texts = NIL;

	writer->has_join |= list_length(items) > 1;
	for (int i = list_length(items) - 1; i >= 0; i--)
		texts = lcons(deparse_from_item(writer, list_nth(items, i)), texts);
	return clause(" FROM ", by_join_texts(texts, ", "));
}

/* A key may be a column of a join or of the grouping, which stands for this.
 */
static Node *
expression_behind(const Query *query, Node *key)
{
	while (IsA(key, Var) && ((Var *) key)->varlevelsup == 0 &&
		   ((Var *) key)->varattno > 0)
	{
		List *columns = by_column_expressions(
			rt_fetch(((Var *) key)->varno, query->rtable));

		if (columns == NIL)
			break;
		key = list_nth(columns, ((Var *) key)->varattno - 1);
	}
	return key;
}

/* By its position if it is in the select list. */
static char *
deparse_key(ByWriter *writer, Index reference, const ByNeedLevel *needs)
{
	const Query *query = writer->scope->query;
	const TargetEntry *target =
		get_sortgroupref_tle(reference, query->targetList);
	Node *key = expression_behind(query, (Node *) target->expr);
	bool is_grouped =
		get_sortgroupref_clause_noerr(reference, query->groupClause) != NULL;
	int position = 0;
	char *text;

	/* PostgreSQL mistakes a key that it can simplify to a constant. */
	if (is_grouped && query->groupingSets &&
		(!contain_var_clause(key) || by_varies_by_execution(key)))
		return by_refuse(writer, "a key of grouping sets may be a constant");
	if (!target->resjunk && needs[target->resno - 1] != BY_UNREAD)
	{
		for (int i = 0; i < target->resno; i++)
			position += needs[i] != BY_UNREAD;
		return psprintf("%d", position);
	}

	text = by_deparse_expr(writer, key);

	/* A bare constant would be read as a position. */
	return strpbrk(text, ".(:")
			   ? text
			   : psprintf("%s::%s", text,
						  by_deparse_type(writer, exprType(key), -1));
}

static char *
deparse_keys(ByWriter *writer, List *clauses, const ByNeedLevel *needs,
			 bool is_order)
{
	List *texts = NIL;
	ListCell *cell;

	foreach(cell, clauses)
	{
		SortGroupClause *key = lfirst(cell);
		const Node *value =
			get_sortgroupclause_expr(key, writer->scope->query->targetList);

		texts = lappend(
			texts,
			psprintf("%s%s", deparse_key(writer, key->tleSortGroupRef, needs),
					 is_order ? by_deparse_direction(writer, key, value)
							  : ""));
	}
	return by_join_texts(texts, ", ");
}

static char *
deparse_grouping_sets(ByWriter *writer, List *sets, const ByNeedLevel *needs)
{
	static const char *const kinds[] = {[GROUPING_SET_EMPTY] = "",
										[GROUPING_SET_SIMPLE] = "",
										[GROUPING_SET_ROLLUP] = "ROLLUP ",
										[GROUPING_SET_CUBE] = "CUBE ",
										[GROUPING_SET_SETS] =
											"GROUPING SETS "};
	List *texts = NIL;
	ListCell *cell;

	foreach(cell, sets)
	{
		const GroupingSet *set = lfirst(cell);
		List *members = NIL;
		ListCell *member;

		if (set->kind != GROUPING_SET_SIMPLE)
			members =
				list_make1(deparse_grouping_sets(writer, set->content, needs));
		foreach(member, set->kind == GROUPING_SET_SIMPLE ? set->content : NIL)
			members = lappend(members,
							  deparse_key(writer, lfirst_int(member), needs));
		texts = lappend(texts, psprintf("%s(%s)", kinds[set->kind],
										by_join_texts(members, ", ")));
	}
	return by_join_texts(texts, ", ");
}

static bool
has_unread(const ByNeedLevel *needs, int count)
{
	for (int i = 0; i < count; i++)
	{
		if (needs[i] == BY_UNREAD)
			return true;
	}
	return false;
}

static char *
deparse_grouping(ByWriter *writer, const Query *query,
				 const ByNeedLevel *needs)
{
	writer->makes_nulls |= query->groupingSets != NIL;
	if (query->groupingSets)
		return clause(
			query->groupDistinct ? " GROUP BY DISTINCT " : " GROUP BY ",
			deparse_grouping_sets(writer, query->groupingSets, needs));
	if (query->groupClause)
		return clause(" GROUP BY ",
					  deparse_keys(writer, query->groupClause, needs, false));

	/* The only aggregate may have been left out. */
	return query->hasAggs && has_unread(needs, by_output_count(query))
			   ? " GROUP BY ()"
			   : "";
}

static char *
deparse_select(ByWriter *writer, const Query *query, const ByNeedLevel *needs)
{
	const char *distinct = query->distinctClause ? " DISTINCT" : "";
	List *outputs = NIL;
	char *where;
	char *grouping;
	char *having;

	for (int i = 0; i < by_output_count(query); i++)
	{
		if (needs[i] != BY_UNREAD)
			outputs = lappend(
				outputs,
				by_deparse_output(
					writer,
					(Node *) list_nth_node(TargetEntry, query->targetList, i)
						->expr,
					needs[i]));
	}
	if (query->hasDistinctOn)
		distinct = psprintf(
			" DISTINCT ON (%s)",
			deparse_keys(writer, query->distinctClause, needs, false));
	where = condition(writer, " WHERE ", query->jointree->quals);
	grouping = deparse_grouping(writer, query, needs);
	having = condition(writer, " HAVING ", query->havingQual);
	return psprintf("SELECT%s%s%s%s%s%s", distinct,
					clause(" ", by_join_texts(outputs, ", ")),
					deparse_from(writer, query->jointree->fromlist), where,
					grouping, having);
}

/* The casts to the common type are not in the tree, and may need a setting. */
static void
expect_plain_casts(ByWriter *writer, const Query *branch,
				   const ByNeedLevel *needs)
{
	List *types =
		castNode(SetOperationStmt, writer->scope->query->setOperations)
			->colTypes;

	for (int i = 0; i < list_length(types); i++)
	{
		Oid common = list_nth_oid(types, i);
		Oid own = exprType(
			(Node *) list_nth_node(TargetEntry, branch->targetList, i)->expr);

		if (needs[i] != BY_UNREAD && own != common &&
			TypeCategory(common) != TYPCATEGORY_NUMERIC &&
			TypeCategory(common) != TYPCATEGORY_STRING)
			by_refuse(writer,
					  "the branches of a set operation differ in type");
	}
}

static char *
deparse_set_operation(ByWriter *writer, Node *node, const ByNeedLevel *needs)
{
	static const char *const names[] = {[SETOP_UNION] = "UNION",
										[SETOP_INTERSECT] = "INTERSECT",
										[SETOP_EXCEPT] = "EXCEPT"};
	const SetOperationStmt *operation = (const SetOperationStmt *) node;
	int count = by_output_count(writer->scope->query);
	ByNeedLevel *own_needs;
	Query *branch;
	char *text;

	check_stack_depth();
	if (IsA(node, SetOperationStmt))
	{
		text = deparse_set_operation(writer, operation->larg, needs);
		return psprintf("(%s) %s%s (%s)", text, names[operation->op],
						operation->all ? " ALL" : "",
						deparse_set_operation(writer, operation->rarg, needs));
	}

	branch =
		rt_fetch(((RangeTblRef *) node)->rtindex, writer->scope->query->rtable)
			->subquery;
	expect_plain_casts(writer, branch, needs);
	own_needs = memcpy(palloc(count * sizeof(ByNeedLevel)), needs,
					   count * sizeof(ByNeedLevel));
	text = by_deparse_query(writer, branch, own_needs);
	if (memcmp(own_needs, needs, count * sizeof(ByNeedLevel)) == 0)
		return text;

	/* It has had to write more columns than the other branches. */
	return psprintf("SELECT %s FROM (%s) s(%s)", column_list(needs, count),
					text, column_list(own_needs, count));
}

static char *
deparse_limit(ByWriter *writer, const Query *query)
{
	char *offset = condition(writer, " OFFSET ", query->limitOffset);

	if (query->limitOption == LIMIT_OPTION_WITH_TIES)
		return psprintf("%s FETCH FIRST (%s) ROWS WITH TIES", offset,
						by_deparse_expr(writer, query->limitCount));
	return psprintf("%s%s", condition(writer, " LIMIT ", query->limitCount),
					offset);
}

/* Each can read those before it, and so they are written from the last. */
static char *
deparse_ctes(ByWriter *writer, const Query *query)
{
	static const char *const modes[] = {
		[CTEMaterializeDefault] = "",
		[CTEMaterializeAlways] = "MATERIALIZED ",
		[CTEMaterializeNever] = "NOT MATERIALIZED "};
	List *texts = NIL;

	for (int i = list_length(query->cteList) - 1; i >= 0; i--)
	{
		const CommonTableExpr *cte = list_nth(query->cteList, i);
		const BySource *source = &writer->scope->ctes[i];
		char *text;

		if (source->number == 0)
			continue;
		text = by_deparse_query(writer, castNode(Query, cte->ctequery),
								source->needs);
		texts = lcons(psprintf("w%d%s AS %s(%s)", source->number,
							   column_names(source->needs,
											list_length(cte->ctecolnames)),
							   modes[cte->ctematerialized], text),
					  texts);
	}
	if (texts == NIL)
		return "";
	return psprintf("WITH %s%s ", query->hasRecursive ? "RECURSIVE " : "",
					by_join_texts(texts, ", "));
}

/* An output that nobody reads still counts if it shapes the rows. */
static void
settle_needs(const Query *query, ByNeedLevel *needs)
{
	int count = by_output_count(query);

	if ((query->distinctClause && !query->hasDistinctOn) ||
		(query->setOperations && !by_only_appends(query->setOperations)))
		raise_needs(needs, count, BY_COMPUTED);
	for (int i = 0; i < count; i++)
	{
		const TargetEntry *target = list_nth(query->targetList, i);
		bool is_key = target->ressortgroupref != 0;

		if (needs[i] == BY_UNREAD
				? (is_key && query->setOperations) ||
					  contain_volatile_functions((Node *) target->expr)
				: is_key || query->setOperations)
			needs[i] = BY_COMPUTED;
	}

	/* DISTINCT ON takes no empty select list. */
	if (query->hasDistinctOn && count > 0 && has_unread(needs, count))
		needs[0] = BY_COMPUTED;
}

/*
 * The query refers to nothing outside the writer's scopes.  Raises the needs
 * of any further outputs that it writes.
 */
char *
by_deparse_query(ByWriter *writer, Query *query, ByNeedLevel *needs)
{
	bool had_join = writer->has_join;
	char *order;
	char *limit;
	char *body;
	char *ctes;

	if (writer->obstacle)
		return "";
	if (query->hasTargetSRFs)
		return by_refuse(writer, "the select list returns sets");

	check_stack_depth();
	by_scope_enter(writer, query);
	settle_needs(query, needs);
	order = clause(" ORDER BY ",
				   deparse_keys(writer, query->sortClause, needs, true));
	limit = deparse_limit(writer, query);
	body = query->setOperations
			   ? deparse_set_operation(writer, query->setOperations, needs)
			   : deparse_select(writer, query, needs);
	ctes = deparse_ctes(writer, query);
	writer->scope = writer->scope->outer;
	if (query->hasAggs || query->groupClause || query->distinctClause)
		writer->has_join = had_join;
	return psprintf("%s%s%s%s", ctes, body, order, limit);
}
