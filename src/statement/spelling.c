/*-------------------------------------------------------------------------
 *
 * spelling.c
 *	  Values and types as the remote's parser reads them.
 *
 *-------------------------------------------------------------------------
 */
#include "postgres.h"

#include "access/htup_details.h"
#include "catalog/pg_type.h"
#include "parser/parse_coerce.h"
#include "utils/builtins.h"
#include "utils/lsyscache.h"
#include "utils/syscache.h"

#include "remote/session.h"
#include "statement/spelling.h"

static bool
may_need_settings(Oid type)
{
	Oid element = get_element_type(type);
	Oid scalar = OidIsValid(element) ? element : type;

	return scalar != INT2OID && scalar != INT4OID && scalar != INT8OID &&
		   scalar != NUMERICOID && scalar != UNKNOWNOID &&
		   TypeCategory(scalar) != TYPCATEGORY_STRING;
}

/* Quoted, and without its type. */
char *
by_spell_value(Oid type, Datum value, bool isnull)
{
	bool is_varlena;
	int nest_level;
	Oid output;
	char *text;

	if (isnull)
		return "NULL";
	getTypeOutputInfo(type, &output, &is_varlena);
	if (type == BOOLOID || !may_need_settings(type))
		return quote_literal_cstr(OidOutputFunctionCall(output, value));

	nest_level = by_session_enter(&by_any_remote);
	text = OidOutputFunctionCall(output, value);
	by_session_leave(nest_level);
	return quote_literal_cstr(text);
}

/* Of a built-in type.  Its name in the catalog is the shorter one. */
char *
by_spell_type(Oid type, int32 typmod)
{
	HeapTuple tuple;
	char *name;

	if (typmod >= 0 || type_is_array(type))
		return format_type_with_typemod(type, typmod);
	tuple = SearchSysCache1(TYPEOID, ObjectIdGetDatum(type));
	if (!HeapTupleIsValid(tuple))
		elog(ERROR, "cache lookup failed for type %u", type);
	name = pstrdup(
		quote_identifier(NameStr(((Form_pg_type) GETSTRUCT(tuple))->typname)));
	ReleaseSysCache(tuple);
	return name;
}
