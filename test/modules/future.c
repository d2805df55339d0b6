/*-------------------------------------------------------------------------
 *
 * future.c
 *	  Makes a server tell its clients that it is version 99.
 *
 * Nothing else about the server changes.
 *
 *-------------------------------------------------------------------------
 */
#include "postgres.h"

#include "fmgr.h"
#include "utils/guc.h"

PG_MODULE_MAGIC;

PGDLLEXPORT void _PG_init(void);

void
_PG_init(void)
{
	SetConfigOption("server_version", "99.0", PGC_INTERNAL, PGC_S_OVERRIDE);
}
