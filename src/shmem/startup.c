/*-------------------------------------------------------------------------
 *
 * startup.c
 *	  Sets up the shared memory.
 *
 *-------------------------------------------------------------------------
 */
#include "postgres.h"

#include "miscadmin.h"
#include "storage/ipc.h"
#include "storage/shmem.h"
#include "utils/timestamp.h"

#include "config/policy_settings.h"
#include "shmem/footprints.h"
#include "shmem/hints.h"
#include "shmem/journal.h"
#include "shmem/pending.h"
#include "shmem/saved_state.h"
#include "shmem/shared.h"
#include "shmem/startup.h"
#include "shmem/timing.h"

#define TRANCHE_NAME "bypass_yield"

ByShared *by_shared = NULL;
ByCache *by_cache = NULL;
HTAB *by_databases = NULL;
HTAB *by_tables = NULL;
HTAB *by_columns = NULL;
HTAB *by_slices = NULL;
ByColumn **by_objects = NULL;

static shmem_request_hook_type next_shmem_request = NULL;
static shmem_startup_hook_type next_shmem_startup = NULL;

static Size
object_index_size(void)
{
	return mul_size(by_max_objects, sizeof(ByColumn *));
}

static void
request_memory(void)
{
	if (next_shmem_request)
		next_shmem_request();

	RequestAddinShmemSpace(sizeof(ByShared));
	RequestAddinShmemSpace(by_cache_memory_size(by_max_objects));
	RequestAddinShmemSpace(object_index_size());
	RequestAddinShmemSpace(by_journal_memory_size());
	RequestAddinShmemSpace(by_footprints_memory_size());
	RequestAddinShmemSpace(by_timing_memory_size());
	RequestAddinShmemSpace(by_hints_memory_size());
	RequestAddinShmemSpace(by_pending_memory_size());
	RequestAddinShmemSpace(
		hash_estimate_size(by_max_databases, sizeof(ByDatabase)));
	RequestAddinShmemSpace(hash_estimate_size(BY_MAX_TABLES, sizeof(ByTable)));
	RequestAddinShmemSpace(
		hash_estimate_size(by_max_objects, sizeof(ByColumn)));
	RequestAddinShmemSpace(
		hash_estimate_size(BY_MAX_ALL_SLICES, sizeof(BySlice)));
	RequestNamedLWLockTranche(TRANCHE_NAME, 1);
}

static HTAB *
attach_hash(const char *name, long nentries, Size key_size, Size entry_size)
{
	HASHCTL control = {.keysize = key_size, .entrysize = entry_size};

	return ShmemInitHash(name, nentries, nentries, &control,
						 HASH_ELEM | HASH_BLOBS | HASH_FIXED_SIZE);
}

static void
start_empty(void *cache_memory)
{
	ByCacheConfig config;

	by_policy_settings_get(&config);
	by_cache = by_cache_init(cache_memory, by_max_objects, &config);
	memset(by_objects, 0, object_index_size());

	memset(by_shared, 0, sizeof(ByShared));
	by_shared->lock = &GetNamedLWLockTranche(TRANCHE_NAME)->lock;
	by_shared->capacity_bytes = config.capacity_bytes;
	ConditionVariableInit(&by_shared->work_done);
	dlist_init(&by_shared->queue);

	/* Serials name the copies, so they must not repeat after a restart. */
	by_shared->next_serial = GetCurrentTimestamp();
}

static void
attach_memory(void)
{
	bool found;
	void *cache_memory;

	if (next_shmem_startup)
		next_shmem_startup();

	LWLockAcquire(AddinShmemInitLock, LW_EXCLUSIVE);
	by_shared = ShmemInitStruct("bypass_yield", sizeof(ByShared), &found);
	cache_memory = ShmemInitStruct(
		"bypass_yield policy", by_cache_memory_size(by_max_objects), &found);
	by_objects =
		ShmemInitStruct("bypass_yield objects", object_index_size(), &found);
	by_databases = attach_hash("bypass_yield databases", by_max_databases,
							   sizeof(Oid), sizeof(ByDatabase));
	by_tables = attach_hash("bypass_yield tables", BY_MAX_TABLES,
							sizeof(ByTableKey), sizeof(ByTable));
	by_columns = attach_hash("bypass_yield columns", by_max_objects,
							 sizeof(ByColumnKey), sizeof(ByColumn));
	by_slices = attach_hash("bypass_yield slices", BY_MAX_ALL_SLICES,
							sizeof(ByObjectId), sizeof(BySlice));
	by_journal_attach();
	by_footprints_attach();
	by_timing_attach();
	by_hints_attach();
	by_pending_attach();
	if (found)
		by_cache = cache_memory;
	else
		start_empty(cache_memory);
	LWLockRelease(AddinShmemInitLock);

	if (!found)
		by_saved_state_start();
}

void
by_shared_init(void)
{
	next_shmem_request = shmem_request_hook;
	shmem_request_hook = request_memory;
	next_shmem_startup = shmem_startup_hook;
	shmem_startup_hook = attach_memory;
}

void
by_require_preload(void)
{
	if (by_shared == NULL)
		ereport(
			ERROR, errcode(ERRCODE_OBJECT_NOT_IN_PREREQUISITE_STATE),
			errmsg(
				"bypass_yield must be loaded through \"shared_preload_libraries\""),
			errhint(
				"Add the line shared_preload_libraries = 'bypass_yield' to postgresql.conf and restart the server."));
}
