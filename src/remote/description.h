/*-------------------------------------------------------------------------
 *
 * description.h
 *	  What is known of a remote table and its columns.
 *
 *-------------------------------------------------------------------------
 */
#ifndef BY_REMOTE_DESCRIPTION_H
#define BY_REMOTE_DESCRIPTION_H

#include "compat.h"
#include "remote/cursor.h"
#include "remote/types.h"
#include "shmem/ranges.h"
#include "shmem/records.h"
#include "store/manifest.h"

typedef struct ByRemoteColumn
{
	AttrNumber attnum; /* in the foreign table */
	char *name;
	ByFidelity fidelity; /* with BY_USE_NONE, nothing below is set */
	ByRemoteType type;
	int32 typmod;
	Oid remote_collation;
	bool nullable;
	bool indexed;
	ByKeyKind key_kind;
	bool is_virtual;   /* generated as it is read */
	bool has_claims;   /* about its type, whether they hold or not */
	uint64 definition; /* changes when cached values of it cannot be kept */

	/* Averages over all rows, from a sample or from an earlier one. */
	double disk_width;
	double wire_width;
} ByRemoteColumn;

typedef struct ByDescription
{
	const ByForeignTable *foreign;
	ByCause refusal; /* if set, nothing below need be */

	/* The transaction's snapshot was taken between these. */
	TimestampTz begun_at;
	TimestampTz described_at;

	int server_version;
	ByTraits traits;
	Oid relation; /* on the remote server */
	bool is_view;
	bool is_heap;  /* all its rows are in its members' blocks */
	char *members; /* an array literal of OIDs; NULL if it has no children */
	List *member_oids; /* with the table's own */
	List *filenodes;   /* of each */
	int64 max_blocks;  /* of any one member */
	int64 total_blocks;
	int ncolumns;
	ByRemoteColumn *columns;

	uint64 stamp; /* of its definition; zero if that may change without it */
	ByRemoteLimits limits;
	ByHorizon horizon;
	uint64 xmax; /* of the snapshot */

	/* Without the rows and content, and complete only for a load. */
	ByFingerprint fingerprint;
} ByDescription;

static inline void
by_limit_use(ByRemoteColumn *column, ByUse use, ByCause cause)
{
	if (use < column->fidelity.use)
	{
		column->fidelity.use = use;
		column->fidelity.limited_by = cause;
	}
}

/* Can its text or its type change while the row version stays? */
static inline bool
by_depends_on_catalogs(const ByRemoteColumn *column)
{
	return column->type.class == BY_TYPE_OPAQUE || column->is_virtual ||
		   column->has_claims;
}

/*
 * One snapshot gives one answer, unless a row security policy is not as stable
 * as it claims.
 */
pg_noreturn static inline void
by_report_unstable_snapshot(const ByDescription *description)
{
	ereport(ERROR, errcode(ERRCODE_T_R_SERIALIZATION_FAILURE),
			errmsg("remote table %s changed within one snapshot",
				   description->foreign->remote_name));
}

#endif /* BY_REMOTE_DESCRIPTION_H */
