/*-------------------------------------------------------------------------
 *
 * shared.h
 *	  The state that all processes share.
 *
 * One LWLock guards all of it.  Nobody reads a catalog, waits or talks to
 * a remote server while holding it, and no pointer into the hash tables is
 * kept once it is released.  Functions of this layer that take or return such
 * pointers expect the lock; the others say so if they do.
 *
 *-------------------------------------------------------------------------
 */
#ifndef BY_SHMEM_SHARED_H
#define BY_SHMEM_SHARED_H

#include "datatype/timestamp.h"
#include "lib/ilist.h"
#include "storage/condition_variable.h"
#include "storage/latch.h"
#include "storage/lwlock.h"
#include "utils/hsearch.h"

#include "config/settings.h"
#include "policy/cache.h"
#include "policy/ttl.h"
#include "shmem/reason.h"

#define BY_ERROR_LENGTH 256
#define BY_HISTORY_SAMPLES 64
#define BY_ENDPOINT_SLOTS 1024
#define BY_WORKER_SLOTS (2 * BY_MAX_LOADERS)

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
} ByFidelity;

/* What the remote catalogs say of a relation as a whole. */
typedef struct ByTraits
{
	bool chunked;		 /* its rows have a ctid and xmin that we may read */
	bool computed;		 /* a view, or under row security */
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
} ByTraits;

/* Of one execution of a statement. */
typedef struct ByCost
{
	double ms;
	double bytes;
} ByCost;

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
} ByCopy;

typedef struct ByTableKey
{
	Oid database;
	Oid relation;
	Oid mapping;
} ByTableKey;

typedef struct ByColumnKey
{
	ByObjectId table; /* the table's own object */
	int32 attnum;
} ByColumnKey;

/* The live side of one of the policy's objects. */
typedef struct ByColumn
{
	ByColumnKey key;
	struct ByTable *table;
	dlist_node link;
	ByObjectId object;
	uint64 name_hash;
	int64 last_request;	 /* that named it */
	bool awaiting_price; /* that request's decision is still to be taken */
	bool requested;		 /* by a load() that is waiting */

	bool priced;
	bool indexed;
	float4 disk_width;
	float4 wire_width;
	ByFidelity fidelity; /* as last described */

	bool in_copy;
	bool fingerprinted; /* the copy's content hash covers it */
	bool lacks_index;	/* the remote has one on it that the copy has not */
	ByFidelity copy_fidelity;
	uint64 copy_definition; /* a hash of the remote column's definition */
} ByColumn;

/* Background work that a table waits for. */
#define BY_WORK_PRICE 0x01
#define BY_WORK_REQUEST 0x02
#define BY_WORK_LOAD 0x04
#define BY_WORK_REFRESH 0x08
#define BY_WORK_CHECK 0x10
#define BY_WORK_SHRINK 0x20

/* A foreign table as one remote identity sees it. */
typedef struct ByTable
{
	ByTableKey key;
	Oid server;
	uint32 endpoint;
	Oid user; /* who last read it; loads connect with that role's rights */
	uint64 signature;
	uint64 login_signature; /* of the options that last logged in */
	uint64 serial;	   /* tells it from an earlier entry with the same key */
	uint64 generation; /* changes when a running load must not publish */

	/*
	 * The table's own object stands for the whole table, or else for the row
	 * headers that its columns share.
	 */
	ByColumn self;
	dlist_head columns;
	bool whole;

	bool pinned;
	int region;
	double cost_per_byte;

	ByTraits traits; /* as last described, once priced */
	ByCause refusal;
	double estimated_rows;
	double estimate_factor; /* above one after a load has overrun */
	double disk_factor;		/* the latest copy's size over its estimate */
	double bypassed_bytes;
	double priced_at_bytes;		/* bypassed_bytes at the last pricing */
	double bypassed_ms;			/* the time that bypassed_bytes took */
	ByCost typical_bypass;		/* moving average */
	TimestampTz load_chosen_at; /* by the policy */
	double load_expected_ms;
	ByVerdict verdict; /* that started the latest load */

	ByCopy copy;
	int64 version; /* counts the changes seen */
	TimestampTz invalidated_at;
	ByChangeHistory changes;

	/* The accounts of refreshes and checks; see upkeep.c. */
	double earned_bytes;
	double stale_rent_bytes;
	double refresh_price_bytes;
	double refresh_penalty;
	double refresh_offer_bytes; /* made by a scan that waits */
	double check_credit_bytes;
	TimestampTz last_check_at;
	double check_rent_ms;
	TimestampTz check_rent_since;
	int unused_checks;			/* by workers, since the last hit */
	TimestampTz checking_until; /* a query reads the table for a check */
	TimestampTz check_retry_at; /* after a query's check has failed */
	TimestampTz waits_paid_until;

	/*
	 * When a transaction last read its rows and then changed them, for lone
	 * statements and for transaction blocks.
	 */
	TimestampTz read_for_write_at[2];

	int work;
	dlist_node queue_link; /* linked while there is work */
	bool busy;			   /* a worker has it */
	uint64 jobs_done;
	int waiters;
	uint64 requests_made;

	uint64 requests_served;
	uint64 requests_failed;
	bool request_has_error;	  /* or else it was called off */
	AttrNumber failed_attnum; /* that the error is about, if any */

	int failures;
	TimestampTz retry_at;
	double
		retry_at_bytes; /* bypassed_bytes that will have paid for the waste */
	int last_sqlstate;
	char last_error[BY_ERROR_LENGTH];
} ByTable;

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
} ByCounters;

typedef struct BySample
{
	TimestampTz time;
	int64 scans;
	int64 hit_bytes;
	int64 bypass_bytes;
	int64 load_bytes;
	int64 validation_bytes;
} BySample;

typedef struct ByDatabase
{
	Oid database;
	ByCounters counters;
	TimestampTz reset_at;
	int64 reset_request; /* the journal's earlier records are not shown */
	int64 reset_decision;

	int nsamples;
	int64 sample_stride;
	BySample samples[BY_HISTORY_SAMPLES];

	bool sweep_due;
	bool review_due; /* the sweep must also read the catalogs */
	bool is_reviewing;
	TimestampTz sweep_retry_at; /* zero once a sweep has left nothing */
	TransactionId prepared_ddl; /* the latest whose commit needs a review */
	bool wants_listener;
	bool listener_outdated;	 /* has yet to act on the configuration */
	uint64 listener_version; /* counts the changes of that */
	TimestampTz listener_retry_at;
} ByDatabase;

/* A remote database.  Two that share a slot only cause each other checks. */
typedef struct ByEndpoint
{
	TimestampTz changed_at;
	TimestampTz latest_validation;
	int committing; /* local transactions that wrote to it */
	TimestampTz scans_paid_until;
	int write_questions; /* that may yet be asked; see upkeep.c */
} ByEndpoint;

/* The workers' connections under one remote limit; see seats.c. */
typedef struct BySeats
{
	int taken;
	TimestampTz changed_at;
	TimestampTz closed_until;
} BySeats;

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

typedef struct ByWorkerSlot
{
	ByWorkerRole role;
	uint32 ticket; /* tells the slot's worker from one that started too late */
	Oid database;
	Oid server;
	int pid; /* zero until it has started */
	Latch *latch;
	ByTableKey table;	  /* the job in hand, if its relation is valid */
	int work;			  /* of that job */
	bool is_dismissed;	  /* is to exit as soon as it is idle */
	Oid unpublished_copy; /* committed, and not yet in the table */
	Oid retired_copy;	  /* replaced, and not yet dropped */
	ByProgress progress;
	bool has_swept; /* a sweeper has finished, and has left nothing */
} ByWorkerSlot;

typedef struct ByShared
{
	LWLock *lock;
	ConditionVariable work_done;
	Latch *launcher_latch;
	TimestampTz settings_read_at;
	int64 capacity_bytes;
	uint64 next_serial;
	int64 requests;
	int ntables;
	int prune_hand;
	dlist_head queue;
	bool loader_is_awaited; /* some server has work and can get no loader */
	bool may_hold_dropped_database;
	TimestampTz bandwidth_paid_until;
	ByWorkerSlot workers[BY_WORKER_SLOTS];
	ByEndpoint endpoints[BY_ENDPOINT_SLOTS];
	BySeats seats[BY_ENDPOINT_SLOTS];
} ByShared;

extern ByShared *by_shared;
extern ByCache *by_cache;
extern HTAB *by_databases;
extern HTAB *by_tables;
extern HTAB *by_columns;
extern ByColumn **by_objects; /* by ByObjectId */

#define BY_MAX_TABLES (by_max_objects / 4)

/* The body must not remove a column other than the current one. */
/* NOLINTBEGIN(bugprone-macro-parentheses): "column" is being declared */
#define by_foreach_column(column, table)                                      \
	for (ByColumn *column = by_column_after(table, NULL),                     \
				  *column##_next = NULL;                                      \
		 (column) && (column##_next = by_column_after(table, column), true);  \
		 (column) = column##_next)
/* NOLINTEND(bugprone-macro-parentheses) */

static inline ByColumn *
by_column_after(const ByTable *table, const ByColumn *column)
{
	dlist_node *next = column ? column->link.next : table->columns.head.next;

	return next == &table->columns.head
			   ? NULL
			   : dlist_container(ByColumn, link, next);
}

static inline void
by_lock(LWLockMode mode)
{
	LWLockAcquire(by_shared->lock, mode);
}

static inline void
by_unlock(void)
{
	LWLockRelease(by_shared->lock);
}

extern void by_shared_init(void);
extern void by_require_preload(void);

#endif /* BY_SHMEM_SHARED_H */
