/*-------------------------------------------------------------------------
 *
 * claims.c
 *	  What the remote has to say if its types and extensions are as ours.
 *
 * A claim is a remote expression, and the text that it must have.  They
 * follow the structure of the local type, and so are short enough to go along
 * with each statement.  One that makes no sense of the remote type raises an
 * error there.
 *
 *-------------------------------------------------------------------------
 */
#include "postgres.h"

#include "access/htup_details.h"
#include "catalog/pg_am.h"
#include "catalog/pg_class.h"
#include "catalog/pg_collation.h"
#include "catalog/pg_constraint.h"
#include "catalog/pg_enum.h"
#include "catalog/pg_range.h"
#include "catalog/pg_type.h"
#include "common/hashfn.h"
#include "miscadmin.h"
#include "utils/array.h"
#include "utils/builtins.h"
#include "utils/fmgroids.h"
#include "utils/fmgrprotos.h"
#include "utils/lsyscache.h"
#include "utils/syscache.h"

#include "compat.h"
#include "config/local_types.h"
#include "remote/claims.h"
#include "remote/session.h"
#include "remote/types.h"

/* Two fewer than any server lets a function have. */
#define QUESTIONS_PER_CALL 98

static void claim_member(ByClaims *claims, Oid type, const char *value);

static void
claim(ByClaims *claims, char *question, char *answer)
{
	claims->questions = lappend(claims->questions, question);
	claims->answers = lappend(claims->answers, answer);
}

/* Any other collation has no OID that the remote shares. */
static Oid
plain_collation(ByClaims *claims, Oid collation)
{
	claims->is_unprovable |=
		!by_is_built_in(collation) || (collation > BY_POSIX_COLLATION_OID);
	return collation;
}

static char *
array_text(List *strings)
{
	ArrayBuildState *array =
		initArrayResult(TEXTOID, CurrentMemoryContext, false);
	ListCell *cell;

	foreach(cell, strings)
		accumArrayResult(array, CStringGetTextDatum(lfirst(cell)), false,
						 TEXTOID, CurrentMemoryContext);
	return OidOutputFunctionCall(F_ARRAY_OUT,
								 makeArrayResult(array, CurrentMemoryContext));
}

/* Unlike pg_enum, enum_range() is not held back by an old snapshot. */
static void
claim_labels(ByClaims *claims, Oid type, const char *value)
{
	List *labels = NIL;
	ListCell *cell;

	foreach(cell, by_type_labels(type))
		labels = lappend(
			labels,
			NameStr(((Form_pg_enum) GETSTRUCT((HeapTuple) lfirst(cell)))
						->enumlabel));
	claim(claims, psprintf("enum_range(%s)", value), array_text(labels));
}

/* Zero if it has been dropped. */
static int32
hash_of_check(Oid constraint)
{
	HeapTuple tuple = SearchSysCache1(CONSTROID, ObjectIdGetDatum(constraint));
	int nest_level;
	bool isnull;
	char *source;

	if (!HeapTupleIsValid(tuple))
		return 0;
	nest_level = by_session_enter(&by_any_remote);
	source = TextDatumGetCString(DirectFunctionCall2(
		pg_get_expr,
		SysCacheGetAttr(CONSTROID, tuple, Anum_pg_constraint_conbin, &isnull),
		ObjectIdGetDatum(InvalidOid)));
	by_session_leave(nest_level);
	ReleaseSysCache(tuple);
	return (int32) hash_bytes((unsigned char *) source, (int) strlen(source));
}

/*
 * postgres_fdw would test each value that it reads, so the remote must enforce
 * as much.  Returns the base type.  Only a whole column has its modifier and
 * its collation proved by other means.
 */
static Oid
claim_domains(ByClaims *claims, Oid type, const char *value, bool is_column)
{
	char *remote = psprintf("pg_typeof(%s)", value);
	HeapTuple tuple;

	while ((tuple = SearchSysCacheCopy1(TYPEOID, ObjectIdGetDatum(type))) &&
		   ((Form_pg_type) GETSTRUCT(tuple))->typtype == TYPTYPE_DOMAIN)
	{
		Form_pg_type domain = (Form_pg_type) GETSTRUCT(tuple);
		char *row = psprintf("FROM pg_type WHERE oid=%s", remote);
		ListCell *cell;

		if (domain->typnotnull)
			claim(claims, psprintf("(SELECT typnotnull %s)", row), "t");
		if (!is_column)
			claim(claims, psprintf("(SELECT(typtypmod,typcollation)%s)", row),
				  psprintf("(%d,%u)", domain->typtypmod,
						   plain_collation(claims, domain->typcollation)));
		foreach(cell, by_type_checks(type))
			claim(
				claims,
				psprintf(
					"EXISTS(SELECT FROM pg_constraint WHERE contypid=%s AND convalidated AND hashtext(pg_get_expr(conbin,0))='%d')",
					remote,
					hash_of_check(((Form_pg_constraint) GETSTRUCT(
									   (HeapTuple) lfirst(cell)))
									  ->oid)),
				"t");
		type = domain->typbasetype;
		remote = psprintf("(SELECT typbasetype %s)", row);
	}
	return type;
}

/* A table's row type can change without ALTER TYPE, which we would miss. */
static void
claim_fields(ByClaims *claims, Oid type, const char *value)
{
	List *fields = NIL;
	ListCell *cell;

	claims->is_unprovable |=
		get_rel_relkind(get_typ_typrelid(type)) != RELKIND_COMPOSITE_TYPE;
	foreach(cell, by_type_fields(type))
	{
		Form_pg_attribute field =
			(Form_pg_attribute) GETSTRUCT((HeapTuple) lfirst(cell));
		const char *name = NameStr(field->attname);

		fields = lappend(
			fields, psprintf("%s/%d/%u", name, field->atttypmod,
							 plain_collation(claims, field->attcollation)));
		claim_member(claims, field->atttypid,
					 psprintf("(%s).%s", value, quote_identifier(name)));
	}
	claim(
		claims,
		psprintf(
			"ARRAY(SELECT concat_ws('/',attname,atttypmod,attcollation)FROM pg_type JOIN pg_attribute ON attrelid=typrelid"
			" WHERE oid=pg_typeof(%s)AND attnum>0 AND NOT attisdropped ORDER BY attnum)",
			value),
		array_text(fields));
}

/* With its subtype's own order, and no canonical form. */
static void
claim_range(ByClaims *claims, Oid type, const char *value)
{
	HeapTuple tuple = SearchSysCacheCopy1(RANGETYPE, ObjectIdGetDatum(type));
	Form_pg_range range = tuple ? (Form_pg_range) GETSTRUCT(tuple) : NULL;

	if (range == NULL || OidIsValid(range->rngcanonical) ||
		range->rngsubopc != GetDefaultOpClass(range->rngsubtype, BTREE_AM_OID))
	{
		claims->is_unprovable = true;
		return;
	}
	claim(
		claims,
		psprintf(
			"(SELECT(rngcanonical::oid,opcdefault,rngcollation)FROM pg_range JOIN pg_opclass ON oid=rngsubopc WHERE rngtypid=pg_typeof(%s))",
			value),
		psprintf("(0,t,%u)", plain_collation(claims, range->rngcollation)));
	claim_member(claims, range->rngsubtype, psprintf("lower(%s)", value));
}

static void
claim_extension_type(ByClaims *claims, Oid type, const char *value)
{
	ByExtensionSet author =
		by_listed_author(claims->listed, TypeRelationId, type);

	if (author == 0)
	{
		claims->is_unprovable = true;
		return;
	}
	claims->holds_text |= type_is_collatable(type);
	claim(claims, psprintf("pg_typeof(%s)", value),
		  format_type_be_qualified(type));
	by_claim_extensions(claims, author);
}

/* Neither the type nor the value is of a domain. */
static void
claim_base_type(ByClaims *claims, Oid type, const char *value)
{
	char kind = get_typtype(type);

	check_stack_depth();
	if (kind == TYPTYPE_ENUM)
		claim_labels(claims, type, value);
	else if (kind == TYPTYPE_COMPOSITE)
		claim_fields(claims, type, value);
	else if (kind == TYPTYPE_RANGE)
		claim_range(claims, type, value);
	else if (kind == TYPTYPE_MULTIRANGE)
		claim_range(claims, get_multirange_range(type),
					psprintf("range_merge(%s)", value));
	else if (type_is_array(type))
		claim_member(claims, get_element_type(type),
					 psprintf("(%s)[1]", value));
	else
		claim_extension_type(claims, type, value);
}

/* With a NULL of no type beside it, a domain gives way to its base type. */
static char *
without_domain(const char *value)
{
	return psprintf("COALESCE(%s,NULL)", value);
}

static void
claim_member(ByClaims *claims, Oid type, const char *value)
{
	Oid base = claim_domains(claims, type, value, false);
	ByRemoteType built_in;

	if (base != type)
		value = without_domain(value);
	if (!by_is_built_in(base))
	{
		claim_base_type(claims, base, value);
		return;
	}

	/* Some release writes an LSN otherwise. */
	built_in = by_remote_type(base, PG_VERSION_NUM, false);
	claims->is_unprovable |=
		built_in.class != BY_TYPE_NATIVE || base == PG_LSNOID;
	claims->holds_text |= built_in.holds_text;
	claim(claims, psprintf("pg_typeof(%s)::oid", value), psprintf("%u", base));
}

/*
 * The value is a remote expression of the column's type.  If the declared type
 * is built in, or a domain over such a one, the caller compares that itself.
 */
void
by_claim_column(ByClaims *claims, Oid type, const char *value)
{
	Oid base = claim_domains(claims, type, value, true);

	if (!by_is_built_in(base))
		claim_base_type(claims, base, without_domain(value));
}

/* For a type that remote SQL names, which is no domain. */
void
by_claim_named_type(ByClaims *claims, Oid type)
{
	claim_base_type(claims, type,
					psprintf("NULL::%s", format_type_be_qualified(type)));
}

void
by_claim_extensions(ByClaims *claims, ByExtensionSet extensions)
{
	ListCell *cell;

	foreach(cell, claims->listed)
	{
		const ByListedExtension *extension = lfirst(cell);
		ByExtensionSet own = (ByExtensionSet) 1 << foreach_current_index(cell);

		if (!(extensions & own & ~claims->extensions))
			continue;
		claims->extensions |= own;
		claim(
			claims,
			psprintf(
				"(SELECT ARRAY[extversion,extnamespace::regnamespace::text]FROM pg_extension WHERE extname=%s)",
				quote_literal_cstr(extension->name)),
			array_text(list_make2(
				extension->version,
				unconstify(char *, quote_identifier(extension->schema)))));
	}
}

/* An int8, which is by_claims_answer() if they all hold. */
char *
by_claims_sql(const ByClaims *claims)
{
	StringInfoData sql;
	ListCell *cell;
	int calls = 0;

	initStringInfo(&sql);
	appendStringInfoString(&sql, "hashtextextended(");
	foreach(cell, claims->questions)
	{
		if (foreach_current_index(cell) % QUESTIONS_PER_CALL == 0)
			appendStringInfo(&sql, "%sconcat_ws(' '", calls++ > 0 ? "," : "");
		appendStringInfo(&sql, ",%s", (char *) lfirst(cell));
	}
	while (calls-- > 0)
		appendStringInfoChar(&sql, ')');
	appendStringInfoString(&sql, ",0)");
	return sql.data;
}

int64
by_claims_answer(const ByClaims *claims)
{
	StringInfoData answer;
	ListCell *cell;

	initStringInfo(&answer);
	foreach(cell, claims->answers)
		appendStringInfo(&answer, "%s%s",
						 foreach_current_index(cell) > 0 ? " " : "",
						 (char *) lfirst(cell));
	return (int64) hash_bytes_extended((unsigned char *) answer.data,
									   answer.len, 0);
}
