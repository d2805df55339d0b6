/*-------------------------------------------------------------------------
 *
 * vetting.c
 *	  Decides what an index of a copy may run.
 *
 * Its definition comes from the remote server, and is built here as a
 * superuser.  So it may run only built-in code, and the C code of shared
 * extensions.
 *
 * Parse analysis runs the input functions of literals, whose types are
 * therefore settled before it.  Everything else is judged after it, by OID,
 * when no name can come to mean something else.
 *
 *-------------------------------------------------------------------------
 */
#include "postgres.h"

#include "access/htup_details.h"
#include "catalog/namespace.h"
#include "catalog/pg_language.h"
#include "catalog/pg_opclass.h"
#include "catalog/pg_proc.h"
#include "catalog/pg_type.h"
#include "commands/defrem.h"
#include "nodes/nodeFuncs.h"
#include "parser/parse_type.h"
#include "utils/lsyscache.h"
#include "utils/syscache.h"

#include "config/local_types.h"
#include "store/vetting.h"

typedef struct RawWalk
{
	const ByIndexScope *scope;
	bool calls_extension;
	bool has_untyped_literal;
} RawWalk;

static bool
is_in_catalog(List *name)
{
	return list_length(name) < 2 ||
		   strcmp(strVal(linitial(name)), "pg_catalog") == 0;
}

static bool
may_be_of_extension(List *name, const ByIndexScope *scope)
{
	ListCell *cell;

	foreach(cell, scope->listed)
	{
		if ((scope->extensions >> foreach_current_index(cell) & 1) &&
			strcmp(strVal(linitial(name)),
				   ((const ByListedExtension *) lfirst(cell))->schema) == 0)
			return true;
	}
	return false;
}

static bool
can_call(List *name, RawWalk *walk)
{
	walk->calls_extension |= !is_in_catalog(name);
	return is_in_catalog(name) || may_be_of_extension(name, walk->scope);
}

/* Puts the OID in the place of the name. */
static bool
settle_type(TypeName *name, const ByIndexScope *scope)
{
	Oid type;

	if (name->names != NIL && is_in_catalog(name->names))
		return true;
	type = LookupTypeNameOid(NULL, name, true);
	if (!OidIsValid(type) ||
		!by_type_is_inert(type, scope->listed, scope->extensions))
		return false;
	name->names = name->arrayBounds = NIL;
	name->typeOid = type;
	return true;
}

static bool
is_out_of_reach(Node *node, RawWalk *walk)
{
	bool is_allowed = true;

	if (node == NULL)
		return false;
	switch (nodeTag(node))
	{
		case T_ColumnRef:
			node = llast(((ColumnRef *) node)->fields);
			return !IsA(node, String) ||
				   get_attnum(walk->scope->copy, strVal(node)) <= 0;
		case T_A_Const:
			walk->has_untyped_literal |= IsA(&((A_Const *) node)->val, String);
			return false;
		case T_TypeCast:
			return !settle_type(((TypeCast *) node)->typeName, walk->scope) ||
				   (!IsA(((TypeCast *) node)->arg, A_Const) &&
					is_out_of_reach(((TypeCast *) node)->arg, walk));
		case T_TypeName:
			return !settle_type((TypeName *) node, walk->scope);
		case T_FuncCall:
			is_allowed = can_call(((FuncCall *) node)->funcname, walk);
			break;
		case T_A_Expr:
			is_allowed = can_call(((A_Expr *) node)->name, walk);
			break;
		case T_CollateClause:
			is_allowed = is_in_catalog(((CollateClause *) node)->collname);
			break;
		default:
			break;
	}
	return !is_allowed ||
		   raw_expression_tree_walker(node, is_out_of_reach, walk);
}

/*
 * Is it safe to analyze, and likely to pass?  A call that turns out to be of
 * somebody's overload could give an untyped literal any type.
 */
bool
by_vet_raw_expression(Node *expression, const ByIndexScope *scope)
{
	RawWalk walk = {scope};

	return !is_out_of_reach(expression, &walk) &&
		   !(walk.calls_extension && walk.has_untyped_literal);
}

/* Only a superuser can create an operator class. */
static bool
can_use_class(List *name, const char *method, const ByIndexScope *scope)
{
	Oid method_id = get_index_am_oid(method, true);

	return is_in_catalog(name) ||
		   (may_be_of_extension(name, scope) && OidIsValid(method_id) &&
			(by_listed_holder(scope->listed, OperatorClassRelationId,
							  get_opclass_oid(method_id, name, true)) &
			 scope->extensions));
}

bool
by_vet_raw_key(const IndexElem *key, const char *method,
			   const ByIndexScope *scope)
{
	if (key->name ? get_attnum(scope->copy, key->name) <= 0
				  : !by_vet_raw_expression(key->expr, scope))
		return false;
	return can_use_class(key->opclass, method, scope) &&
		   is_in_catalog(key->collation);
}

/* A function in another language finds what it calls by name. */
static bool
is_forbidden_function(Oid function, void *arg)
{
	const ByIndexScope *scope = arg;
	HeapTuple tuple;
	Oid language;

	if (function < FirstNormalObjectId)
		return false;
	tuple = SearchSysCache1(PROCOID, ObjectIdGetDatum(function));
	if (!HeapTupleIsValid(tuple))
		return true;
	language = ((Form_pg_proc) GETSTRUCT(tuple))->prolang;
	ReleaseSysCache(tuple);
	return (language != ClanguageId && language != INTERNALlanguageId) ||
		   !(by_listed_author(scope->listed, ProcedureRelationId, function) &
			 scope->extensions);
}

static bool
runs_forbidden_code(Node *node, ByIndexScope *scope)
{
	if (node == NULL)
		return false;
	if (!IsA(node, List) &&
		(!by_type_is_inert(exprType(node), scope->listed, scope->extensions) ||
		 check_functions_in_node(node, is_forbidden_function, scope)))
		return true;
	return expression_tree_walker(node, runs_forbidden_code, scope);
}

/* The statement has been transformed. */
bool
by_vet_index(const IndexStmt *index, const ByIndexScope *scope)
{
	List *expressions = list_make1(index->whereClause);
	ListCell *cell;

	foreach(cell, index->indexParams)
		expressions = lappend(expressions, lfirst_node(IndexElem, cell)->expr);
	return !runs_forbidden_code((Node *) expressions,
								unconstify(ByIndexScope *, scope));
}
