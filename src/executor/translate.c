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
#include "miscadmin.h"
#include "nodes/nodeFuncs.h"
#include "parser/analyze.h"
#include "parser/parse_param.h"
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

/* Needs the remote's settings. */
Query *
by_translate(const ByRoute *route)
{
	List *parameters = route->scan->fdw_exprs;
	Oid *types = palloc(list_length(parameters) * sizeof(Oid));
	ParseState *state = make_parsestate(NULL);
	int security_context;
	Query *query;
	Oid user;

	for (int i = 0; i < list_length(parameters); i++)
		types[i] = exprType(list_nth(parameters, i));
	setup_parse_fixed_parameters(state, types, list_length(parameters));

	/*
	 * The user need not have USAGE on our schema.  Only built-in code runs
	 * here.
	 */
	GetUserIdAndSecContext(&user, &security_context);
	SetUserIdAndSecContext(by_extension_owner(),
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
	if (route->remote.part && route->remote.part->has_claims)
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
is_user_defined(Oid function, void *context)
{
	return function >= FirstNormalObjectId;
}

/* No built-in cast is both implicit and by way of text. */
static bool
needs_local_code(Node *node, void *context)
{
	if (node == NULL)
		return false;
	if (IsA(node, Query))
		return query_tree_walker((Query *) node, needs_local_code, context, 0);
	if (IsA(node, CoerceViaIO) &&
		((CoerceViaIO *) node)->coerceformat == COERCE_IMPLICIT_CAST)
		return true;
	return check_functions_in_node(node, is_user_defined, NULL) ||
		   expression_tree_walker(node, needs_local_code, context);
}

static void
run_trial(void *arg)
{
	Trial *trial = arg;
	int nest_level = by_session_enter(by_local_traits(trial->route));

	trial->needs_local_code =
		needs_local_code((Node *) by_translate(trial->route), NULL);
	by_session_leave(nest_level);
}

/*
 * Over other types than the declared ones, the SQL may rest on a cast or an
 * operator that only one of the two servers has.
 */
bool
by_translation_succeeds(const ByRoute *route)
{
	Trial trial = {route};

	return by_attempt(run_trial, &trial) && !trial.needs_local_code;
}
