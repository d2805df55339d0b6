/*-------------------------------------------------------------------------
 *
 * guard.c
 *	  Keeps SQL away from the copies.
 *
 * Having no grants is not enough: pg_read_all_data and a GRANT on all tables
 * of the schema would both show one identity's rows to another.  A superuser
 * may look, but nobody may write.
 *
 *-------------------------------------------------------------------------
 */
#include "postgres.h"

#include "miscadmin.h"
#include "utils/lsyscache.h"

#include "compat.h"
#include "store/copy.h"
#include "store/guard.h"

static ExecutorCheckPerms_hook_type next_check_permissions = NULL;

static bool
is_allowed(const ByPermission *permission)
{
	if (permission->requiredPerms == 0 || !by_is_copy(permission->relid))
		return true;
	return permission->requiredPerms == ACL_SELECT &&
		   superuser_arg(OidIsValid(permission->checkAsUser)
							 ? permission->checkAsUser
							 : GetUserId());
}

static bool
check_permissions(BY_PERMISSION_PARAMS)
{
	ListCell *cell;

	foreach(cell, permissions)
	{
		const ByPermission *permission = lfirst(cell);

		if (is_allowed(permission))
			continue;
		if (report)
			ereport(
				ERROR, errcode(ERRCODE_INSUFFICIENT_PRIVILEGE),
				errmsg("permission denied for table %s",
					   get_rel_name(permission->relid)),
				errdetail(
					"A cached copy can be reached only through its foreign table."));
		return false;
	}
	return next_check_permissions == NULL ||
		   next_check_permissions(BY_PERMISSION_ARGS);
}

void
by_guard_init(void)
{
	next_check_permissions = ExecutorCheckPerms_hook;
	ExecutorCheckPerms_hook = check_permissions;
}
