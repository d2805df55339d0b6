/*-------------------------------------------------------------------------
 *
 * admit.c
 *	  Judges one node of an expression, and notes what it assumes.
 *
 *-------------------------------------------------------------------------
 */
#include "postgres.h"

#include "catalog/pg_collation.h"
#include "catalog/pg_operator.h"
#include "catalog/pg_proc.h"
#include "catalog/pg_type.h"
#include "nodes/nodeFuncs.h"
#include "optimizer/tlist.h"
#include "parser/parse_coerce.h"
#include "utils/builtins.h"
#include "utils/lsyscache.h"
#include "utils/regproc.h"
#include "utils/typcache.h"

#include "planner/admit.h"
#include "planner/shippable.h"
#include "remote/text.h"
#include "statement/dependencies.h"

/*
 * Could the remote be shown to agree on it?  The claims that show it are made
 * of the columns and of the type names, which all values come from.
 */
static bool
assume_shared(ByWriter *writer, Oid type)
{
	ByClaims trial = {writer->claims.listed};
	Oid base = getBaseType(type);

	by_claim_column(&trial, type, "NULL");
	if (trial.is_unprovable ||
		(by_is_built_in(base) && !by_type_is_shippable(base)))
		return false;

	if (trial.holds_text)
		writer->assumptions |= BY_ASSUMES_COLLATIONS;
	if (trial.holds_text || trial.extensions != 0)
		writer->assumptions |= BY_ASSUMES_ENCODING;
	writer->admitted_types = lappend_oid(writer->admitted_types, type);
	return true;
}

static bool
admit_type(ByWriter *writer, Oid type)
{
	if (by_is_built_in(type) ? by_type_is_shippable(type)
							 : list_member_oid(writer->admitted_types, type) ||
								   assume_shared(writer, type))
		return true;
	by_refuse_object(writer, "type", format_type_be(type));
	return false;
}

static bool
admit_extension_object(ByWriter *writer, Oid catalog, Oid object)
{
	ByExtensionSet author =
		by_listed_author(writer->claims.listed, catalog, object);

	by_claim_extensions(&writer->claims, author);
	writer->calls_extensions |= author != 0;
	return author != 0;
}

/* The collation is the call's input collation. */
static bool
admit_call(ByWriter *writer, Oid function, List *arguments, Oid collation)
{
	ListCell *cell;

	foreach(cell, arguments)
	{
		if (!admit_type(writer, exprType(lfirst(cell))))
			return false;
	}
	if (by_call_is_shippable(function, arguments))
	{
		writer->assumptions |=
			by_call_assumptions(function, arguments, collation);
		return true;
	}
	if (by_is_built_in(function) || !by_function_is_immutable(function) ||
		!admit_extension_object(writer, ProcedureRelationId, function))
		return false;
	if (by_function_may_read_locale(function))
		writer->assumptions |= BY_ASSUMES_COLLATIONS;
	return true;
}

static bool
admit_operator(ByWriter *writer, Oid operator_id, List *operands,
			   Oid collation, bool is_named)
{
	if ((by_is_built_in(operator_id) ||
		 (is_named &&
		  admit_extension_object(writer, OperatorRelationId, operator_id))) &&
		admit_call(writer, get_opcode(operator_id), operands, collation))
		return true;
	by_refuse_object(writer, "operator", format_operator(operator_id));
	return false;
}

bool
by_admit_operator(ByWriter *writer, Oid operator_id, List *operands,
				  Oid collation)
{
	return admit_operator(writer, operator_id, operands, collation, true);
}

/* Where the SQL cannot name its schema, the remote looks in pg_catalog. */
bool
by_admit_implied_operator(ByWriter *writer, Oid operator_id, List *operands,
						  Oid collation)
{
	return admit_operator(writer, operator_id, operands, collation, false);
}

bool
by_is_cast_to_label(const CoerceViaIO *cast)
{
	return type_is_enum(getBaseType(exprType((Node *) cast->arg))) &&
		   by_is_plain_text(cast->resulttype);
}

static void
admit_io_cast(ByWriter *writer, const CoerceViaIO *cast)
{
	Oid from = exprType((Node *) cast->arg);

	if (by_is_cast_to_label(cast))
		return;
	if (!by_io_cast_is_shippable(from, cast->resulttype))
		by_refuse_object(writer, "the text of type", format_type_be(from));
	else if (TypeCategory(cast->resulttype) != TYPCATEGORY_STRING)
		writer->assumptions |= BY_ASSUMES_VERSION;
}

bool
by_is_checked_domain(Oid type)
{
	return !by_is_built_in(type) && DomainHasConstraints(type);
}

/* InvalidOid if the node calls none. */
static Oid
function_of(const Node *node, List **arguments)
{
	switch (nodeTag(node))
	{
		case T_FuncExpr:
			*arguments = ((const FuncExpr *) node)->args;
			return ((const FuncExpr *) node)->funcid;
		case T_Aggref:
			*arguments = get_tlist_exprs(((const Aggref *) node)->args, false);
			return ((const Aggref *) node)->aggfnoid;
		case T_WindowFunc:
			*arguments = ((const WindowFunc *) node)->args;
			return ((const WindowFunc *) node)->winfnoid;
		default:
			return InvalidOid;
	}
}

/* Apart from its operands. */
bool
by_admit_node(ByWriter *writer, const Node *node)
{
	List *arguments = NIL;
	Oid function = function_of(node, &arguments);
	Oid collation = exprInputCollation(node);

	if (IsA(node, OpExpr) || IsA(node, DistinctExpr) || IsA(node, NullIfExpr))
		return admit_operator(writer, ((const OpExpr *) node)->opno,
							  ((const OpExpr *) node)->args, collation,
							  IsA(node, OpExpr));
	if (IsA(node, ScalarArrayOpExpr))
		return by_admit_operator(
			writer, ((const ScalarArrayOpExpr *) node)->opno,
			((const ScalarArrayOpExpr *) node)->args, collation);
	if (IsA(node, CoerceViaIO))
		admit_io_cast(writer, (const CoerceViaIO *) node);
	else if (OidIsValid(function) &&
			 !admit_call(writer, function, arguments, collation))
		by_refuse_object(writer, "function", format_procedure(function));
	return writer->obstacle == NULL;
}

/* Reading a result tests it against a domain, which computing it does not. */
static void
note_domain(ByWriter *writer, const Node *node)
{
	Oid type = exprType(node);

	if (by_is_built_in(type) || IsA(node, Var))
		return;
	writer->makes_nulls |= by_is_checked_domain(type);
	writer->collects_domain |=
		!IsA(node, Const) && by_is_checked_domain(get_element_type(type));
}

void
by_admit_result(ByWriter *writer, const Node *node)
{
	Oid type = exprType(node);
	Oid collation = exprCollation(node);

	note_domain(writer, node);
	if (!admit_type(writer, type))
		return;
	if (OidIsValid(collation) && collation != DEFAULT_COLLATION_OID &&
		!get_collation_isdeterministic(collation))
		by_refuse_object(writer, "collation", get_collation_name(collation));
	else if (OidIsValid(collation) || getBaseType(type) == JSONBOID ||
			 getBaseType(type) == JSONOID)
		writer->assumptions |= BY_ASSUMES_ENCODING;
}
