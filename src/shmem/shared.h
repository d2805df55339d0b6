/*-------------------------------------------------------------------------
 *
 * shared.h
 *	  The state that all processes share.
 *
 * Only shmem/ and accounts/ include this.  One LWLock guards all of it.
 * Nobody reads a catalog, waits or talks to a remote server while holding it,
 * and no pointer into the hash tables is kept once it is released.  Functions
 * that take or return such pointers expect the lock; the others take it
 * themselves, unless they say otherwise.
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

#include "policy/cache.h"
#include "policy/slice_account.h"
#include "policy/ttl.h"
#include "shmem/ranges.h"
#include "shmem/records.h"

#define BY_ENDPOINT_SLOTS 1024
#define BY_GAUGE_SAMPLES 8

typedef struct ByColumnKey
{
	ByObjectId table; /* the table's own object */
	int32 attnum;
} ByColumnKey;

/* What is known of a column as the key of slices. */
typedef struct ByKeyFacts
{
	ByKeyKind kind; /* as last described */
	int nslices;
	bool is_counted;
	double density; /* rows for each value, once some have been counted */
} ByKeyFacts;

/* The live side of one of the policy's objects. */
struct ByColumn
{
	ByColumnKey key;
	ByTable *table;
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

	ByKeyFacts as_key;
	bool is_slice;
};

/* The rows of a range, in all the columns that the table's slices have. */
struct BySlice
{
	ByObjectId id; /* the hash key */
	ByColumn part; /* its attnum is the key's, and it has no widths */
	ByRange range;
	uint32 number;		 /* names it, and is not used again */
	uint32 traced_range; /* its latest place in the journal, if any */
	double rows;		 /* once it is priced */
	bool is_counted;
	bool is_planned; /* the running transfer will leave it in the copy */

	/* The least range around what bypasses have read of it. */
	bool was_read;
	bool was_reread;
	int64 read_from;
	int64 read_to;
};

/* What loading its objects would cost; accounts/prices.c and pricing.c. */
typedef struct ByPrice
{
	ByTraits traits; /* as last described, once priced */
	ByCause refusal;
	double estimated_rows;
	double estimate_factor; /* above one after a load has overrun */
	double disk_factor;		/* the latest copy's size over its estimate */
	double asked_at_bytes;	/* the rent at the last pricing */
} ByPrice;

/* What its bypasses have cost; accounts/rent.c. */
typedef struct ByRent
{
	double bytes;
	double ms;
	ByCost typical; /* moving average */
} ByRent;

/* The latest load that the policy chose; accounts/room.c. */
typedef struct ByChoice
{
	ByVerdict verdict;
	TimestampTz made_at;
	double expected_ms;
} ByChoice;

/* What is known of changes to it; accounts/staleness.c. */
typedef struct ByStaleness
{
	int64 version; /* counts the changes seen */
	TimestampTz invalidated_at;
	ByChangeHistory changes;

	/*
	 * When a transaction last read its rows and then changed them, for lone
	 * statements and for transaction blocks.
	 */
	TimestampTz read_for_write_at[2];
} ByStaleness;

/* accounts/refreshes.c */
typedef struct ByRefreshAccount
{
	double earned_bytes;
	double rent_bytes; /* since it went stale */
	double price_bytes;
	double penalty;
	double offer_bytes; /* made by a scan that waits */
} ByRefreshAccount;

/* accounts/checks.c */
typedef struct ByCheckAccount
{
	double credit_bytes;
	TimestampTz latest_at;
	double rent_ms;
	TimestampTz rent_since;
	int unused;				   /* by workers, since the last hit */
	TimestampTz running_until; /* a query reads the table for one */
	TimestampTz retry_at;	   /* after a query's check has failed */
} ByCheckAccount;

/* shmem/queue.c */
typedef struct ByJobs
{
	int due;
	dlist_node link; /* in the queue while any is due */
	bool is_running;
	uint64 done;
	uint64 generation; /* changes when the running one must not publish */
} ByJobs;

/* Calls of load(); accounts/requests.c. */
typedef struct ByRequests
{
	int waiters;
	uint64 made;
	uint64 served;
	uint64 failed;
	bool has_error;			  /* or else it was called off */
	AttrNumber failed_attnum; /* that the error is about, if any */
} ByRequests;

/* Of its jobs; accounts/failures.c. */
typedef struct ByFailures
{
	int count;
	int sqlstate;
	TimestampTz retry_at;
	double retry_at_bytes; /* the rent that will have paid for the waste */
	char message[BY_ERROR_LENGTH];
} ByFailures;

/* A foreign table as one remote identity sees it. */
struct ByTable
{
	/* What the catalogs say; accounts/tracking.c. */
	ByTableKey key;
	Oid server;
	uint32 endpoint;
	Oid user; /* who last read it; loads connect with that role's rights */
	uint64 signature;
	uint64 login_signature; /* of the options that last logged in */
	uint64 serial; /* tells it from an earlier entry with the same key */
	double weight; /* the option cost_per_byte */
	bool weighs_time;
	double cost_per_byte; /* as the policy is told it */
	int region;
	bool pinned;
	bool whole;

	/*
	 * The table's own object stands for the whole table, or else for the row
	 * headers that its columns share.
	 */
	ByColumn self;
	dlist_head columns;

	/* Only if the key says so.  In order of key and range. */
	dlist_head slices;
	int nslices;
	uint32 slices_made;
	bool has_reread_slice;
	BySliceAccount slicing;

	ByCopy copy; /* published by accounts/transfers.c */
	ByPrice price;
	ByRent rent;
	ByChoice choice;
	ByStaleness staleness;
	ByRefreshAccount refreshes;
	ByCheckAccount checks;
	TimestampTz waits_paid_until; /* accounts/waits.c */
	ByJobs jobs;
	ByRequests requests;
	ByFailures failures;
};

struct ByDatabase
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
};

/* The latest few measurements of something. */
typedef struct ByGauge
{
	uint64 count;
	float4 samples[BY_GAUGE_SAMPLES];
} ByGauge;

/* accounts/pace.c */
typedef struct ByPace
{
	ByGauge round_trip_ms;
	ByGauge scan_ms_per_byte;
	ByGauge load_ms_per_byte;
} ByPace;

/* A remote database.  Two that share a slot only cause each other checks. */
struct ByEndpoint
{
	TimestampTz changed_at;
	TimestampTz latest_validation;
	int committing; /* local transactions that wrote to it */
	TimestampTz scans_paid_until;
	int write_questions; /* that may yet be asked; see accounts/checks.c */
	ByPace pace;
};

/* What soundings have found of a foreign server; accounts/outages.c. */
typedef struct ByOutage
{
	Oid database;
	Oid server;
	bool is_on;
	TimestampTz sounded_at;
	TimestampTz claimed_at; /* by the session that is sounding */
	TimestampTz served_at;	/* a copy stood in for the server */
	TimestampTz soundings_paid_until;
} ByOutage;

/* The workers' connections under one remote limit; see seats.c. */
typedef struct BySeats
{
	int taken;
	TimestampTz changed_at;
	TimestampTz closed_until;
} BySeats;

struct ByWorkerSlot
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
};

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
	ByOutage outages[BY_ENDPOINT_SLOTS];
	BySeats seats[BY_ENDPOINT_SLOTS];
} ByShared;

extern ByShared *by_shared;
extern ByCache *by_cache;
extern HTAB *by_databases;
extern HTAB *by_tables;
extern HTAB *by_columns;
extern HTAB *by_slices;
extern ByColumn **by_objects; /* by ByObjectId */

#define BY_MAX_TABLES (by_max_objects / 4)
#define BY_MAX_ALL_SLICES (by_max_objects / 8)

/*
 * Loops over a table's columns, over its slices, and over both.  The body must
 * remove none but the current one.
 */
/* NOLINTBEGIN(bugprone-macro-parentheses): "item" is being declared */
#define BY_FOREACH(type, after, item, table)                                  \
	for (type *item = after(table, NULL), *item##_next = NULL;                \
		 (item) && (item##_next = after(table, item), true);                  \
		 (item) = item##_next)
/* NOLINTEND(bugprone-macro-parentheses) */
#define by_foreach_column(column, table)                                      \
	BY_FOREACH(ByColumn, by_column_after, column, table)
#define by_foreach_slice(slice, table)                                        \
	BY_FOREACH(BySlice, by_slice_after, slice, table)
#define by_foreach_object(part, table)                                        \
	BY_FOREACH(ByColumn, by_part_after, part, table)

static inline ByColumn *
by_next_in(const dlist_head *list, const ByColumn *part)
{
	dlist_node *next = part ? part->link.next : list->head.next;

	return next == &list->head ? NULL : dlist_container(ByColumn, link, next);
}

static inline BySlice *
by_slice_of(const ByColumn *part)
{
	return (BySlice *) ((char *) unconstify(ByColumn *, part) -
						offsetof(BySlice, part));
}

static inline ByColumn *
by_column_after(const ByTable *table, const ByColumn *column)
{
	return by_next_in(&table->columns, column);
}

static inline BySlice *
by_slice_after(const ByTable *table, const BySlice *slice)
{
	const ByColumn *next =
		by_next_in(&table->slices, slice ? &slice->part : NULL);

	return next ? by_slice_of(next) : NULL;
}

static inline ByColumn *
by_part_after(const ByTable *table, const ByColumn *part)
{
	ByColumn *next;

	if (part && part->is_slice)
		return by_next_in(&table->slices, part);
	next = by_column_after(table, part);
	return next ? next : by_next_in(&table->slices, NULL);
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

#endif /* BY_SHMEM_SHARED_H */
