/*-------------------------------------------------------------------------
 *
 * translate.c
 *	  Makes a query on the copies from a scan's remote SQL.
 *
 * The foreign tables' privileges are checked by the user's statement, so the
 * query asks for none on the copies.  The rewriter, and with it row security,
 * is skipped.
 *
 *-------------------------------------------------------------------------
 */
#include "postgres.h"

#include "access/transam.h"
#include "catalog/pg_authid.h"
#include "catalog/pg_collation.h"
#include "catalog/pg_proc.h"
#include "mb/pg_wchar.h"
#include "miscadmin.h"
#include "nodes/nodeFuncs.h"
#include "parser/analyze.h"
#include "parser/parse_expr.h"
#include "utils/lsyscache.h"

#include "compat.h"
#include "executor/translate.h"
#include "remote/session.h"
#include "store/attempt.h"
#include "store/collate.h"

typedef struct Trial
{
	const ByRoute *route;
	bool needs_local_code;
} Trial;

/* The planner makes full use of statistics only for the copies' owner. */
static bool
waive_privileges(Node *node, void *context)
{
	ListCell *cell;

	if (node == NULL)
		return false;
	if (!IsA(node, Query))
		return expression_tree_walker(node, waive_privileges, context);

	foreach(cell, by_query_permissions((Query *) node))
	{
		ByPermission *permission = lfirst(cell);

		permission->requiredPerms = 0;
		permission->checkAsUser = BOOTSTRAP_SUPERUSERID;
	}
	return query_tree_walker((Query *) node, waive_privileges, context, 0);
}

static RawStmt *
parse_for_copies(const ByRoute *route)
{
	RawStmt *statement = by_shape_parse(route->remote.sql);
	int ntables = route->shape->needs.ntables;
	char **names = palloc(ntables * sizeof(char *));

	for (int i = 0; i < ntables; i++)
		names[i] = get_rel_name(route->legs[i].copy.relation);
	by_shape_redirect(route->shape, statement, BY_SCHEMA_NAME, names);
	return statement;
}

/* NULL unless the part computes with it. */
static const ByPartColumn *
computed_column(const ByRoute *route, const ColumnRef *name)
{
	const ByPart *part = route->remote.part;
	const char *alias = strVal(linitial(name->fields));
	const ByForeignTable *foreign;

	if (list_length(name->fields) != 2 || alias[0] != 'r')
		return NULL;
	foreign =
		list_nth(route->shape->tables, (int) strtol(alias + 1, NULL, 10) - 1);
	for (int i = 0; i < part->ncolumns; i++)
	{
		const ByPartColumn *column = &part->columns[i];

		if (column->is_computed &&
			list_nth(route->shape->tables, column->table) == foreign &&
			strcmp(by_foreign_column(foreign, column->attnum)->remote_name,
				   strVal(lsecond(name->fields))) == 0)
			return column;
	}
	return NULL;
}

/* A column of a shared type may be kept as text; see remote/agreement.c. */
static Node *
convert_column(ParseState *state, ColumnRef *name)
{
	const ByPartColumn *column =
		computed_column(state->p_ref_hook_state, name);
	CoerceViaIO *cast;
	Node *value;

	if (column == NULL || by_is_built_in(column->type))
		return NULL;
	state->p_pre_columnref_hook = NULL;
	value = transformExpr(state, (Node *) name, state->p_expr_kind);
	state->p_pre_columnref_hook = convert_column;
	if (exprType(value) == column->type)
		return value;

	cast = makeNode(CoerceViaIO);
	cast->arg = (Expr *) value;
	cast->resulttype = column->type;
	cast->coerceformat = COERCE_EXPLICIT_CAST;
	cast->location = -1;
	return (Node *) cast;
}

static Node *
make_parameter(ParseState *state, ParamRef *reference)
{
	const ByRoute *route = state->p_ref_hook_state;
	List *values = route->scan->fdw_exprs;
	Param *parameter = makeNode(Param);

	if (reference->number < 1 || reference->number > list_length(values))
		return NULL;
	parameter->paramkind = PARAM_EXTERN;
	parameter->paramid = reference->number;
	parameter->paramtype = exprType(list_nth(values, reference->number - 1));
	parameter->paramtypmod = -1;
	parameter->paramcollid = get_typcollation(parameter->paramtype);
	parameter->location = reference->location;
	return (Node *) parameter;
}

/* If so, reading a literal may run the check of somebody's domain. */
bool
by_translation_needs_user(const ByRoute *route)
{
	return route->shape->needs.calls_extensions ||
		   (route->remote.part && route->remote.part->has_claims);
}

/* Needs the remote's settings. */
Query *
by_translate(const ByRoute *route)
{
	ParseState *state = make_parsestate(NULL);
	int security_context;
	Query *query;
	Oid user;

	state->p_ref_hook_state = unconstify(ByRoute *, route);
	state->p_paramref_hook = make_parameter;
	if (route->remote.part && route->remote.part->has_claims)
		state->p_pre_columnref_hook = convert_column;

	/* If only built-in code runs, the user needs no USAGE on our schema. */
	GetUserIdAndSecContext(&user, &security_context);
	SetUserIdAndSecContext(
		by_translation_needs_user(route) ? user : by_extension_owner(),
		security_context | SECURITY_LOCAL_USERID_CHANGE |
			SECURITY_RESTRICTED_OPERATION);
	query = transformTopLevelStmt(state, parse_for_copies(route));
	SetUserIdAndSecContext(user, security_context);

	free_parsestate(state);
	(void) waive_privileges((Node *) query, NULL);
	by_collate_query(query, by_local_traits(route)->default_collation,
					 !route->shape->is_part);
	return query;
}

static bool
has_declared_type(const ByLeg *leg, AttrNumber attnum)
{
	Oid copy = leg->copy.relation;
	const char *name = leg->foreign->columns[attnum - 1].remote_name;

	return get_atttype(copy, get_attnum(copy, name)) ==
		   get_atttype(leg->foreign->relation, attnum);
}

/*
 * postgres_fdw wrote the SQL from expressions that were resolved here.  With
 * operands of the same types, they resolve in the same way again.
 */
bool
by_translation_is_certain(const ByRoute *route)
{
	if (by_translation_needs_user(route))
		return false;
	for (int i = 0; i < route->shape->needs.ntables; i++)
	{
		const ByNeed *need = &route->shape->needs.tables[i];

		for (int j = 0; j < need->ncolumns; j++)
		{
			if (need->uses[j] > BY_USE_PRESENCE &&
				!has_declared_type(&route->legs[i], need->attnums[j]))
				return false;
		}
	}
	return true;
}

static bool
may_differ_remotely(Oid function, void *context)
{
	const ByRoute *route = context;
	const ByForeignTable *foreign = by_route_table(route, 0);
	ByExtensionSet author;

	if (function < FirstNormalObjectId)
		return false;
	author =
		by_listed_author(foreign->extensions, ProcedureRelationId, function);
	for (int i = 0; i < route->shape->needs.ntables; i++)
	{
		const ByTraits *traits = &route->legs[i].copy.traits;

		if (!(by_shared_extensions(traits, foreign) & author) ||
			traits->encoding != GetDatabaseEncoding() ||
			(traits->default_collation != DEFAULT_COLLATION_OID &&
			 by_function_may_read_locale(function)))
			return true;
	}
	return false;
}

/* No built-in cast is both implicit and by way of text. */
static bool
needs_local_code(Node *node, void *route)
{
	if (node == NULL)
		return false;
	if (IsA(node, Query))
		return query_tree_walker((Query *) node, needs_local_code, route, 0);
	if (IsA(node, CoerceViaIO) &&
		((CoerceViaIO *) node)->coerceformat == COERCE_IMPLICIT_CAST)
		return true;
	return check_functions_in_node(node, may_differ_remotely, route) ||
		   expression_tree_walker(node, needs_local_code, route);
}

static void
run_trial(void *arg)
{
	Trial *trial = arg;
	int nest_level = by_session_enter(by_local_traits(trial->route));

	trial->needs_local_code =
		needs_local_code((Node *) by_translate(trial->route),
						 unconstify(ByRoute *, trial->route));
	by_session_leave(nest_level);
}

/*
 * Over other types than the declared ones, the SQL may rest on a cast or an
 * operator that only one of the two servers has.  And it may name an extension
 * that the remote has in another version.
 */
bool
by_translation_succeeds(const ByRoute *route)
{
	Trial trial = {route};

	return by_attempt(run_trial, &trial) && !trial.needs_local_code;
}
