/*-------------------------------------------------------------------------
 *
 * records.h
 *	  The parts of the shared state that other layers get copies of.
 *
 *-------------------------------------------------------------------------
 */
#ifndef BY_SHMEM_RECORDS_H
#define BY_SHMEM_RECORDS_H

#include "access/transam.h"
#include "datatype/timestamp.h"
#include "nodes/pg_list.h"

#include "config/foreign.h"
#include "config/settings.h"
#include "shmem/reason.h"

#define BY_ERROR_LENGTH 256
#define BY_HISTORY_SAMPLES 64
#define BY_WORKER_SLOTS (2 * BY_MAX_LOADERS)

/* These are seen only under the lock; see shared.h. */
typedef struct ByColumn ByColumn;
typedef struct BySlice BySlice;
typedef struct ByTable ByTable;
typedef struct ByDatabase ByDatabase;
typedef struct ByEndpoint ByEndpoint;
typedef struct ByWorkerSlot ByWorkerSlot;

/* What a scan does with a column.  Each level includes those before it. */
typedef enum ByUse
{
	BY_USE_NONE,
	BY_USE_OUTPUT,
	BY_USE_PRESENCE, /* IS NULL */
	BY_USE_EQUALITY,
	BY_USE_CHARACTERS, /* counts, cuts or joins them, without a locale */
	BY_USE_ORDER,
	BY_USE_ANY
} ByUse;

/* How far a local column can stand in for a remote one. */
typedef struct ByFidelity
{
	ByUse use;
	ByCause limited_by;
	Oid collation;
	uint64 declaration; /* of the foreign column, if the remote shares that */
} ByFidelity;

/* What the remote catalogs say of a relation as a whole. */
typedef struct ByTraits
{
	bool chunked;		 /* its rows have a ctid and xmin that we may read */
	bool computed;		 /* a view, or under row security */
	bool delegated;		 /* an extension there plans its scans */
	bool transactional;	 /* changes only when something commits */
	bool fully_readable; /* has SELECT on the table, not just on columns */

	/*
	 * The remote session's settings.  Where one has no local equal, it is zero
	 * or empty.
	 */
	int encoding;
	Oid default_collation;
	bool escapes_bytea;
	char datestyle[sizeof("ISO, MDY")];
	NameData lc_monetary;

	/* Those of the listed extensions that the remote has as we do. */
	uint64 listed; /* the signature of the list */
	ByExtensionSet extensions;
} ByTraits;

static inline ByExtensionSet
by_shared_extensions(const ByTraits *traits, const ByForeignTable *foreign)
{
	return traits->listed == foreign->listed ? traits->extensions : 0;
}

/* Does it rest on a declared type that has changed since? */
static inline bool
by_fidelity_is_outdated(const ByFidelity *fidelity,
						const ByForeignColumn *column)
{
	return fidelity->declaration != 0 &&
		   fidelity->declaration != column->declaration;
}

/* Of one execution of a statement. */
typedef struct ByCost
{
	double ms;
	double bytes;
} ByCost;

/* What a hit of one scan saves, or would have; see accounts/pace.c. */
typedef struct ByYield
{
	int64 bytes;
	double ms;
	double bypass_ms;
	double held_up_ms; /* before it could take its route */
	bool weighs_time;

	/* What a load would have taken at that moment. */
	double load_latency_ms;
	double load_ms_per_byte;
} ByYield;

/* What a check compares. */
typedef struct ByFingerprint
{
	int64 snapshot; /* zero if it proves nothing */
	int64 columns;
	int64 types; /* zero if no cached column has a remote-only type */
	int64 content;
	int64 rows;
} ByFingerprint;

typedef struct ByCopy
{
	Oid relation; /* InvalidOid if there is no copy */
	Oid filenode;
	int nindexes; /* at most */
	int64 size_bytes;
	ByTraits traits;
	ByFingerprint fingerprint;
	bool used_password;

	/*
	 * The remote held these rows from the first time to the second, at least.
	 */
	TimestampTz current_since;
	TimestampTz validated_at;

	TimestampTz authorized_at; /* the identity could still read them */
	TimestampTz logged_in_at;  /* the identity could still connect */
	bool stale;
	bool remote_is_idle; /* it is worth asking first if anything has committed
						  */
	double scan_ms;		 /* remote time of a check that reads the table */
	double build_ms;	 /* local time that it took to write and index */

	/* Local transactions that change its rows; see copy_snapshot.c. */
	FullTransactionId latest_delta; /* invalid if there has been none */
	TransactionId pending_delta; /* is committing, and yet to be published */

	int64 evicted_rows; /* gone, though the fingerprint still covers them */
} ByCopy;

/* Names a copy's rows, which its relation alone does not. */
typedef struct ByCopyVersion
{
	Oid relation;
	FullTransactionId latest_delta;
} ByCopyVersion;

static inline ByCopyVersion
by_copy_version(const ByCopy *copy)
{
	return (ByCopyVersion){copy->relation, copy->latest_delta};
}

static inline bool
by_copy_has_version(const ByCopy *copy, ByCopyVersion version)
{
	return copy->relation == version.relation &&
		   FullTransactionIdEquals(copy->latest_delta, version.latest_delta);
}

/* Is there a moment at which the remote is known to have held both? */
static inline bool
by_copies_share_a_moment(const ByCopy *a, const ByCopy *b)
{
	if (a->traits.transactional && b->traits.transactional &&
		a->fingerprint.snapshot != 0 &&
		a->fingerprint.snapshot == b->fingerprint.snapshot)
		return true;
	return a->current_since <= b->validated_at &&
		   b->current_since <= a->validated_at;
}

typedef struct ByTableKey
{
	Oid database;
	Oid relation;
	Oid mapping;
	uint32 is_sliced; /* as wide as the rest, so that there is no padding */
} ByTableKey;

/* What of a remote table a copy's fingerprint covers. */
typedef struct ByCheckScope
{
	List *columns; /* the remote names of those hashed by content or type */
	List *rows;	   /* a set of ranges, or NIL for all */
} ByCheckScope;

/* Background work that a table waits for. */
#define BY_WORK_PRICE 0x01
#define BY_WORK_REQUEST 0x02
#define BY_WORK_LOAD 0x04
#define BY_WORK_REFRESH 0x08
#define BY_WORK_CHECK 0x10
#define BY_WORK_SHRINK 0x20
#define BY_WORK_WATCH 0x40
#define BY_UPKEEP_WORK (BY_WORK_CHECK | BY_WORK_REFRESH)

typedef struct ByCounters
{
	int64 hits;
	int64 bypasses;
	int64 hit_bytes;
	int64 bypass_bytes;
	int64 load_bytes;
	int64 validation_bytes;
	int64 loads;
	int64 refreshes;
	int64 evictions;
	int64 checks;
	int64 objects_refused;
	int64 trace_overwritten;
	double bypass_ms;
	double saved_ms;
} ByCounters;

typedef struct BySample
{
	TimestampTz time;
	int64 scans;
	int64 hit_bytes;
	int64 bypass_bytes;
	int64 load_bytes;
	int64 validation_bytes;
	double saved_ms;
} BySample;

typedef enum ByWorkerRole
{
	BY_WORKER_NONE,
	BY_WORKER_LOADER,
	BY_WORKER_SWEEPER,
	BY_WORKER_LISTENER
} ByWorkerRole;

typedef enum ByPhase
{
	BY_PHASE_CONNECTING,
	BY_PHASE_PRICING,
	BY_PHASE_CHECKING,
	BY_PHASE_FETCHING,
	BY_PHASE_WRITING,
	BY_PHASE_INDEXING
} ByPhase;

typedef struct ByProgress
{
	ByPhase phase;
	TimestampTz started_at;
	int64 bytes_done;
	int64 bytes_expected;
	int64 rows_done;
	int64 rows_expected;
} ByProgress;

#endif /* BY_SHMEM_RECORDS_H */
