/*-------------------------------------------------------------------------
 *
 * statistics.c
 *	  Keeps the values in the copies' statistics from ordinary roles.
 *
 * pg_stats shows a table to whoever has a privilege on it, by a grant, by
 * pg_read_all_data or through its owner, and knows nothing of our guards.  So
 * a scan of pg_statistic is given a condition, as if by row security.
 *
 *-------------------------------------------------------------------------
 */
#include "postgres.h"

#include "catalog/pg_class.h"
#include "catalog/pg_collation.h"
#include "catalog/pg_statistic.h"
#include "catalog/pg_type.h"
#include "miscadmin.h"
#include "nodes/makefuncs.h"
#include "parser/parsetree.h"
#include "utils/builtins.h"
#include "utils/fmgroids.h"

#include "config/extension.h"
#include "store/statistics.h"

/* Among the results of pg_identify_object(). */
#define SCHEMA_FIELD 2

static Expr *
call(Oid function, Oid type, List *arguments)
{
	return (Expr *) makeFuncExpr(function, type, arguments,
								 type == TEXTOID ? C_COLLATION_OID
												 : InvalidOid,
								 C_COLLATION_OID, COERCE_EXPLICIT_CALL);
}

static Const *
text_constant(const char *string)
{
	return makeConst(TEXTOID, -1, C_COLLATION_OID, -1,
					 CStringGetTextDatum(string), false, false);
}

static Const *
integer_constant(Oid type, Datum value)
{
	return makeConst(type, -1, InvalidOid, sizeof(int32), value, false, true);
}

/* The name of the schema, which quote_all_identifiers would put in quotes. */
static Expr *
schema_of(Var *relation)
{
	FieldSelect *field = makeNode(FieldSelect);

	field->arg = call(
		F_PG_IDENTIFY_OBJECT, RECORDOID,
		list_make3(
			integer_constant(OIDOID, ObjectIdGetDatum(RelationRelationId)),
			relation, integer_constant(INT4OID, Int32GetDatum(0))));
	field->fieldnum = SCHEMA_FIELD;
	field->resulttype = TEXTOID;
	field->resulttypmod = -1;
	field->resultcollid = C_COLLATION_OID;
	return call(F_BTRIM_TEXT_TEXT, TEXTOID,
				list_make2(field, text_constant("\"")));
}

/* For a scan of pg_statistic whose conditions are yet to be distributed. */
void
by_statistics_hide(PlannerInfo *root, Index relid)
{
	RangeTblEntry *entry = planner_rt_fetch(relid, root);
	Var *relation;
	Expr *is_elsewhere;

	root->glob->dependsOnRole = true;
	if (superuser())
		return;

	relation = makeVar((int) relid, Anum_pg_statistic_starelid, OIDOID, -1,
					   InvalidOid, 0);
	is_elsewhere =
		call(F_TEXTNE, BOOLOID,
			 list_make2(schema_of(relation), text_constant(BY_SCHEMA_NAME)));
	entry->securityQuals =
		lcons(list_make1(is_elsewhere), entry->securityQuals);
	root->qual_security_level = Max(root->qual_security_level,
									(Index) list_length(entry->securityQuals));
}
