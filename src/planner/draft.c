/*-------------------------------------------------------------------------
 *
 * draft.c
 *	  A query as one remote statement, with what it assumes.
 *
 *-------------------------------------------------------------------------
 */
#include "postgres.h"

#include "common/hashfn.h"
#include "utils/builtins.h"
#include "utils/lsyscache.h"

#include "compat.h"
#include "planner/deparse.h"
#include "planner/draft.h"
#include "planner/sources.h"

static ByPartColumn
describe_column(const ByForeignTable *foreign, int position, AttrNumber attnum,
				ByNeedLevel need)
{
	ByPartColumn column = {position, attnum, need == BY_COMPUTED};
	const ByForeignColumn *declared = by_foreign_column(foreign, attnum);
	Oid declaration[3];

	get_atttypetypmodcoll(foreign->relation, attnum, &column.declared_type,
						  &column.typmod, &column.collation);
	column.type = getBaseTypeAndTypmod(column.declared_type, &column.typmod);
	declaration[0] = column.declared_type;
	declaration[1] = (Oid) column.typmod;
	declaration[2] = column.collation;
	column.key = hash_bytes_extended(
		(unsigned char *) declaration, sizeof(declaration),
		hash_combine64(foreign->signature,
					   declared->name_hash ^ declared->declaration));
	return column;
}

/* A table that is named twice counts at its first position. */
static void
merge_needs(const ByWriter *writer)
{
	for (int i = list_length(writer->tables) - 1; i > 0; i--)
	{
		const ByForeignTable *foreign = list_nth(writer->tables, i);
		ByNeedLevel *needs = list_nth(writer->table_needs, i);
		int first = 0;

		while (((const ByForeignTable *) list_nth(writer->tables, first))
				   ->relation != foreign->relation)
			first++;
		for (int j = 0; first < i && j < foreign->natts; j++)
		{
			ByNeedLevel *kept = list_nth(writer->table_needs, first);

			kept[j] = Max(kept[j], needs[j]);
			needs[j] = BY_UNREAD;
		}
	}
}

static size_t
part_size(int ncolumns)
{
	return offsetof(ByPart, columns) + ncolumns * sizeof(ByPartColumn);
}

static ByPart *
make_part(const ByWriter *writer, const char *sql)
{
	const ByForeignTable *first = linitial(writer->tables);
	char *pattern = by_shape_pattern(sql);
	int most_columns = 0;
	ListCell *cell;
	ByPart *part;

	foreach(cell, writer->tables)
		most_columns += ((const ByForeignTable *) lfirst(cell))->natts;
	part = palloc0(part_size(most_columns));
	part->assumptions = writer->assumptions;
	part->uses_time_zone = writer->uses_time_zone;
	part->may_multiply = writer->has_join;
	part->calls_extensions = writer->calls_extensions;
	part->server_key = first->login.identity;
	part->statement_key = hash_bytes_extended(
		(unsigned char *) pattern, (int) strlen(pattern), part->server_key);

	merge_needs(writer);
	foreach(cell, writer->tables)
	{
		const ByForeignTable *foreign = lfirst(cell);
		int position = foreach_current_index(cell);
		const ByNeedLevel *needs = list_nth(writer->table_needs, position);

		for (int i = 0; i < foreign->natts; i++)
		{
			ByPartColumn *column = &part->columns[part->ncolumns];

			if (needs[i] == BY_UNREAD)
				continue;
			*column = describe_column(foreign, position, (AttrNumber) (i + 1),
									  needs[i]);
			part->statement_key =
				hash_combine64(part->statement_key, column->key);
			part->ncolumns++;
		}
	}
	SET_VARSIZE(part, part_size(part->ncolumns));
	return part;
}

static char *
column_sql(const ByWriter *writer, const ByPartColumn *column)
{
	const ByForeignTable *foreign = list_nth(writer->tables, column->table);

	return psprintf(
		"r%d.%s", column->table + 1,
		quote_identifier(
			by_foreign_column(foreign, column->attnum)->remote_name));
}

/* A hint about the old claims does not hold for a type that has changed. */
static void
settle_claims(ByWriter *writer, ByPart *part)
{
	for (int i = 0; i < part->ncolumns; i++)
	{
		const ByPartColumn *column = &part->columns[i];

		if (column->is_computed && !by_is_built_in(column->declared_type))
			by_claim_column(&writer->claims, column->declared_type,
							column_sql(writer, column));
	}
	if (writer->claims.questions == NIL)
		return;
	part->has_claims = true;
	part->claims_answer = by_claims_answer(&writer->claims);
	part->statement_key =
		hash_combine64(part->statement_key, (uint64) part->claims_answer);
}

/*
 * The reply's description has the type of each computed column.  If there is
 * more to tell, its one row goes on with the answer to the claims, the
 * collations of the columns, and, if their order matters, what tells this
 * remote database from a later one.  It reads no table, and takes the locks
 * that keep the columns as they are.
 */
static char *
proof_sql(const ByWriter *writer, const ByPart *part)
{
	bool needs_order = part->assumptions & BY_ASSUMES_COLLATIONS;
	List *outputs = NIL;
	List *collations = NIL;
	List *from = NIL;
	int last_table = -1;

	for (int i = 0; i < part->ncolumns; i++)
	{
		const ByPartColumn *column = &part->columns[i];
		const ByForeignTable *foreign =
			list_nth(writer->tables, column->table);

		if (!column->is_computed)
			continue;
		if (column->table != last_table)
			from = lappend(from, psprintf("%s r%d", foreign->remote_name,
										  column->table + 1));
		last_table = column->table;
		outputs = lappend(outputs, column_sql(writer, column));
		if (OidIsValid(column->collation))
			collations = lappend(
				collations, psprintf("to_regcollation(COLLATION FOR(%s))::oid",
									 (char *) llast(outputs)));
	}

	if (collations == NIL && !needs_order && !part->has_claims)
		return outputs ? psprintf("SELECT %s FROM %s LIMIT 0;",
								  by_join_texts(outputs, ","),
								  by_join_texts(from, ","))
					   : "";
	if (part->has_claims)
		outputs =
			lappend(outputs, psprintf("%sh", by_claims_sql(&writer->claims)));
	if (collations != NIL || needs_order)
		outputs = lappend(outputs, psprintf("ARRAY[%s]::oid[]",
											by_join_texts(collations, ",")));
	if (needs_order)
		outputs = lappend(
			outputs,
			"(SELECT concat(oid,pg_postmaster_start_time())FROM pg_database WHERE datname=current_database())");
	if (from == NIL)
		return psprintf("SELECT %s;", by_join_texts(outputs, ","));
	return psprintf("SELECT %s FROM(SELECT)r LEFT JOIN %s ON false;",
					by_join_texts(outputs, ","),
					by_join_texts(from, " ON false LEFT JOIN "));
}

/*
 * A domain's column that is only handed on is tested as it is read.  That will
 * not do if the statement adds NULLs of its own, so the remote must then be
 * shown to enforce the domain.
 */
static char *
write_statement(ByWriter *writer, Query *query, ByNeedLevel *needs)
{
	ByWriter blank = *writer;
	char *sql = by_deparse_query(writer, query, needs);

	if (writer->hands_on_domain && writer->makes_nulls && !writer->obstacle)
	{
		*writer = blank;
		writer->proves_domains = true;
		sql = by_deparse_query(writer, query, needs);
	}
	if (writer->collects_domain && writer->makes_nulls)
		by_refuse(writer, "an array of a domain may be given a NULL");
	if (writer->tables == NIL)
		by_refuse(writer, "it reads no foreign table");
	return sql;
}

/* The query has no inputs left to lift.  The needs may be raised. */
ByDraft
by_draft(ByMemo *memo, Query *query, ByNeedLevel *needs)
{
	ByWriter writer = {.memo = memo,
					   .write_query = by_deparse_query,
					   .claims.listed =
						   by_listed_extensions(by_main_server(query))};
	ByDraft draft = {.sql = write_statement(&writer, query, needs)};

	if (writer.obstacle)
		return (ByDraft){writer.obstacle};

	draft.part = make_part(&writer, draft.sql);
	for (int i = 0; i < by_output_count(query); i++)
		draft.part->noutputs += needs[i] != BY_UNREAD;
	settle_claims(&writer, draft.part);
	draft.proof_sql = proof_sql(&writer, draft.part);
	draft.tests_domains = writer.hands_on_domain;
	draft.check_as_user = writer.check_as_user;
	draft.tables = writer.tables;
	draft.aliases = writer.aliases;
	draft.values = writer.values;
	draft.obstacle = by_part_objection(draft.part);
	draft.is_objected = draft.obstacle != NULL;
	return draft;
}

ByDraft
by_draft_whole(ByMemo *memo, Query *query)
{
	return by_draft(memo, query,
					by_needs_make(by_output_count(query), BY_HANDED_ON));
}
