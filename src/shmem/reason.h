/*-------------------------------------------------------------------------
 *
 * reason.h
 *	  Why a scan took its route, or a copy came or went.
 *
 *-------------------------------------------------------------------------
 */
#ifndef BY_SHMEM_REASON_H
#define BY_SHMEM_REASON_H

#include "access/attnum.h"

#include "policy/cache.h"

/* The predicates below rely on the order of the groups. */
typedef enum ByCause
{
	BY_CAUSE_NONE,

	/* hits */
	BY_CAUSE_FRESH,
	BY_CAUSE_IMMUTABLE,
	BY_CAUSE_CHECKED,
	BY_CAUSE_CHECK_DUE,
	BY_CAUSE_OUTAGE,
	BY_CAUSE_BY_VALUES,

	/* bypasses that a load or a refresh would have saved */
	BY_CAUSE_MISSING,
	BY_CAUSE_LOADING,
	BY_CAUSE_BACKING_OFF,
	BY_CAUSE_STALE,

	/* bypasses for want of a check */
	BY_CAUSE_CHECK_UNPAID,
	BY_CAUSE_CHECK_SLOW,
	BY_CAUSE_CHECK_CAPPED,
	BY_CAUSE_CHECK_FAILED,
	BY_CAUSE_OTHER_SNAPSHOT,

	/* bypasses that are down to the session */
	BY_CAUSE_DISABLED,
	BY_CAUSE_STANDBY,
	BY_CAUSE_OWN_WRITE,
	BY_CAUSE_PASSWORD,
	BY_CAUSE_LOCKS,
	BY_CAUSE_SERIALIZABLE,

	/* bypasses that are down to the scan */
	BY_CAUSE_SYSTEM_COLUMN,
	BY_CAUSE_EXTENSION_CODE,
	BY_CAUSE_RECHECK,
	BY_CAUSE_UNKNOWN_SQL,
	BY_CAUSE_UNLIKE,
	BY_CAUSE_REMOTE_INDEX,
	BY_CAUSE_SLOW_HIT,
	BY_CAUSE_TRIAL,

	/* bypasses that are down to the local table */
	BY_CAUSE_NEVER,
	BY_CAUSE_REDEFINED,
	BY_CAUSE_COPY_LOST,
	BY_CAUSE_UNTRACKED,
	BY_CAUSE_MANY_SLICES,
	BY_CAUSE_NO_KEY,

	/* bypasses that are down to the remote table's description */
	BY_CAUSE_WHOLE_ROW,
	BY_CAUSE_DEFAULT_COLLATION,
	BY_CAUSE_VOLATILE,
	BY_CAUSE_RELATION_KIND,
	BY_CAUSE_OLD_SERVER,
	BY_CAUSE_NO_COLUMN,
	BY_CAUSE_NO_PRIVILEGE,
	BY_CAUSE_CATALOG_TYPE,
	BY_CAUSE_FOREIGN_TYPE,
	BY_CAUSE_OTHER_EXTENSION,
	BY_CAUSE_COLLATION,
	BY_CAUSE_MONETARY,
	BY_CAUSE_ENCODING,

	/* loads, refreshes and evictions */
	BY_CAUSE_PAID,
	BY_CAUSE_AWAITED,
	BY_CAUSE_REQUESTED,
	BY_CAUSE_PINNED,
	BY_CAUSE_DISPLACED,
	BY_CAUSE_OVER_BUDGET,
	BY_CAUSE_REGRAINED,
	BY_CAUSE_SUPERSEDED,
	BY_CAUSE_NO_SLICES,

	BY_NCAUSES
} ByCause;

typedef struct ByReason
{
	ByCause cause;
	Oid relation;	   /* that it is about, if any */
	AttrNumber attnum; /* the first column that it is about, if any */
	int ncolumns;
	ByVerdict verdict;

	bool is_sliced; /* it is about the table's slices */
	int nslices;
	AttrNumber slice_key; /* of the first of those, if it is known */
} ByReason;

/* Could a copy have answered the scan? */
static inline bool
by_cause_is_chargeable(ByCause cause)
{
	return cause >= BY_CAUSE_FRESH && cause <= BY_CAUSE_OTHER_SNAPSHOT;
}

static inline bool
by_cause_is_absence(ByCause cause)
{
	return cause >= BY_CAUSE_MISSING && cause <= BY_CAUSE_BACKING_OFF;
}

static inline bool
by_cause_is_described(ByCause cause)
{
	return cause >= BY_CAUSE_WHOLE_ROW && cause <= BY_CAUSE_ENCODING;
}

extern ByCause by_cause_from_label(const char *label);
extern const char *by_cause_label(ByCause cause);
extern int by_cause_sqlstate(ByCause cause);
extern const char *by_reason_label(const ByReason *reason);
extern char *by_pretty_time(double ms);
extern char *by_reason_text(const ByReason *reason);

#endif /* BY_SHMEM_REASON_H */
