/*-------------------------------------------------------------------------
 *
 * writer.c
 *	  The state of writing one query as remote SQL.
 *
 *-------------------------------------------------------------------------
 */
#include "postgres.h"

#include "catalog/pg_class.h"
#include "catalog/pg_inherits.h"
#include "miscadmin.h"
#include "parser/parsetree.h"
#include "utils/lsyscache.h"

#include "compat.h"
#include "planner/writer.h"

/* Returns some text, so that callers can go on. */
char *
by_refuse(ByWriter *writer, const char *format, ...)
{
	StringInfoData text;

	if (writer->obstacle)
		return "";
	initStringInfo(&text);
	for (;;)
	{
		va_list arguments;
		int needed;

		va_start(arguments, format);
		needed = appendStringInfoVA(&text, format, arguments);
		va_end(arguments);
		if (needed == 0)
			break;
		enlargeStringInfo(&text, needed);
	}
	writer->obstacle = text.data;
	return "";
}

char *
by_refuse_object(ByWriter *writer, const char *kind, const char *name)
{
	return by_refuse(writer,
					 "%s %s may not mean the same on the remote server", kind,
					 name);
}

/* The caller goes back to the outer scope. */
void
by_scope_enter(ByWriter *writer, Query *query)
{
	ByScope *scope = palloc(sizeof(ByScope));

	*scope =
		(ByScope){query, writer->scope,
				  palloc0(list_length(query->rtable) * sizeof(BySource)),
				  palloc0(list_length(query->cteList) * sizeof(BySource))};
	writer->scope = scope;
}

/* NULL if that is outside of what is being written. */
ByScope *
by_scope_above(const ByWriter *writer, Index levels)
{
	ByScope *scope = writer->scope;

	while (scope && levels-- > 0)
		scope = scope->outer;
	return scope;
}

static const ByForeignTable *
admit_table(ByWriter *writer, Query *query, RangeTblEntry *entry)
{
	const char *name = entry->eref->aliasname;
	Oid check_as_user = by_permission_of(query, entry)->checkAsUser;
	const ByForeignTable *foreign = NULL;

	if (entry->relkind == RELKIND_FOREIGN_TABLE)
		foreign = by_memo_table(writer->memo, entry->relid,
								by_effective_user(check_as_user));
	if (writer->tables == NIL)
		writer->check_as_user = check_as_user;

	if (foreign == NULL || entry->tablesample || entry->securityQuals ||
		(entry->inh && has_subclass(entry->relid)))
		by_refuse(writer, "%s is not a plain postgres_fdw table", name);
	else if (writer->tables != NIL &&
			 foreign->login.server !=
				 ((const ByForeignTable *) linitial(writer->tables))
					 ->login.server)
		by_refuse(writer, "%s is on another server", name);
	else if (by_effective_user(check_as_user) !=
			 by_effective_user(writer->check_as_user))
		by_refuse(writer, "%s is read as another role", name);
	else
		return foreign;
	return NULL;
}

/* NULL for a table that cannot be part of the statement. */
BySource *
by_source_of(ByWriter *writer, ByScope *scope, Index rtindex)
{
	RangeTblEntry *entry = rt_fetch(rtindex, scope->query->rtable);
	BySource *source = &scope->sources[rtindex - 1];
	const ByForeignTable *foreign;

	if (source->number != 0)
		return source;
	if (entry->rtekind != RTE_RELATION)
	{
		int count = entry->rtekind == RTE_SUBQUERY
						? by_output_count(entry->subquery)
						: list_length(entry->eref->colnames);

		*source =
			(BySource){++writer->naliases, by_needs_make(count, BY_UNREAD)};
		return source;
	}

	foreign = admit_table(writer, scope->query, entry);
	if (foreign == NULL)
		return NULL;
	writer->tables =
		lappend(writer->tables, unconstify(ByForeignTable *, foreign));
	*source = (BySource){list_length(writer->tables),
						 by_needs_make(foreign->natts, BY_UNREAD)};
	writer->aliases = lappend(writer->aliases, entry->eref);
	writer->table_needs = lappend(writer->table_needs, source->needs);
	return source;
}

int
by_output_count(const Query *query)
{
	return ExecCleanTargetListLength(query->targetList);
}

ByNeedLevel *
by_needs_make(int count, ByNeedLevel level)
{
	ByNeedLevel *needs = palloc(count * sizeof(ByNeedLevel));

	for (int i = 0; i < count; i++)
		needs[i] = level;
	return needs;
}

char *
by_join_texts(List *texts, const char *separator)
{
	size_t length = 1;
	ListCell *cell;
	char *joined;
	char *end;

	foreach(cell, texts)
		length += strlen(lfirst(cell)) + strlen(separator);
	joined = end = palloc(length);
	*end = '\0';
	foreach(cell, texts)
		end += snprintf(end, joined + length - end, "%s%s",
						foreach_current_index(cell) > 0 ? separator : "",
						(const char *) lfirst(cell));
	return joined;
}
