/*-------------------------------------------------------------------------
 *
 * spelling.c
 *	  Values and names as the remote's parser reads them.
 *
 *-------------------------------------------------------------------------
 */
#include "postgres.h"

#include "access/htup_details.h"
#include "catalog/pg_operator.h"
#include "catalog/pg_type.h"
#include "parser/parse_coerce.h"
#include "utils/builtins.h"
#include "utils/lsyscache.h"
#include "utils/syscache.h"

#include "config/listed.h"
#include "remote/session.h"
#include "statement/spelling.h"

static bool
may_need_settings(Oid type)
{
	Oid element = get_element_type(type);
	Oid scalar = OidIsValid(element) ? element : type;

	return scalar != INT2OID && scalar != INT4OID && scalar != INT8OID &&
		   scalar != NUMERICOID && scalar != UNKNOWNOID &&
		   !type_is_enum(scalar) && TypeCategory(scalar) != TYPCATEGORY_STRING;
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

/* A built-in type's name in the catalog is the shorter one. */
char *
by_spell_type(Oid type, int32 typmod)
{
	HeapTuple tuple;
	char *name;

	if (!by_is_built_in(type))
		return format_type_extended(type, typmod,
									FORMAT_TYPE_TYPEMOD_GIVEN |
										FORMAT_TYPE_FORCE_QUALIFY);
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

/* The remote searches only pg_catalog. */
const char *
by_spell_function(Oid function)
{
	return quote_qualified_identifier(
		by_is_built_in(function)
			? NULL
			: get_namespace_name(get_func_namespace(function)),
		get_func_name(function));
}

const char *
by_spell_operator(Oid operator_id)
{
	HeapTuple tuple;
	Form_pg_operator form;

	if (by_is_built_in(operator_id))
		return get_opname(operator_id);
	tuple = SearchSysCacheCopy1(OPEROID, ObjectIdGetDatum(operator_id));
	if (!HeapTupleIsValid(tuple))
		elog(ERROR, "cache lookup failed for operator %u", operator_id);
	form = (Form_pg_operator) GETSTRUCT(tuple);
	return psprintf("OPERATOR(%s.%s)",
					quote_identifier(get_namespace_name(form->oprnamespace)),
					NameStr(form->oprname));
}
