/*-------------------------------------------------------------------------
 *
 * transfer.c
 *	  Makes a table's copy hold what the policy has chosen, as it is now.
 *
 * A first load, a new column and a refresh are one operation: describe the
 * table, list its chunks, and fetch whatever the old copy does not hold
 * of them. All of that happens in one remote snapshot, so no row mixes two
 * versions.
 *
 *-------------------------------------------------------------------------
 */
#include "postgres.h"

#include "utils/timestamp.h"

#include "accounts/prices.h"
#include "accounts/room.h"
#include "accounts/staleness.h"
#include "remote/chunks.h"
#include "remote/indexes.h"
#include "shmem/journal.h"
#include "shmem/queue.h"
#include "shmem/registry.h"
#include "worker/assemble.h"
#include "worker/process.h"

/* How far a load that the policy chose may exceed its estimate. */
#define OVERRUN_FACTOR 2.0
#define OVERRUN_BYTES (256 * 1024.0)
#define OVERRUN_LESSON 4.0

/* Chunks cut for a table this many times smaller are cut again. */
#define RECHUNK_GROWTH 8

typedef struct Transfer
{
	ByJob *job;
	bool is_eager;	 /* is to be done whatever it costs */
	ByReason reason; /* names the columns that are loading, if any */
	bool adds_objects;
	double estimated_rows;
	double limit_bytes; /* on disk, were nothing compressed */
	double arrived_bytes;
	double row_wire_bytes;

	ByDescription *description;
	List *columns; /* of ByRemoteColumn, as in the new copy */
	List *added;   /* those that the old copy cannot give */
	ByManifest held;
	int held_columns;
	bool has_changed;
	int64 new_rows;
	ByFingerprint fingerprint;
	double scan_ms;
	ByAssembly assembly;
} Transfer;

/* Returns the columns that the copy should have. */
static List *
plan(Transfer *transfer, ByTable *table)
{
	bool requested = (transfer->job->work & BY_WORK_REQUEST) != 0;
	List *attnums = NIL;

	(void) by_queue_take(table, BY_WORK_LOAD | BY_WORK_REFRESH);
	transfer->is_eager = requested || table->pinned;
	transfer->reason =
		(ByReason){.cause = table->pinned ? BY_CAUSE_PINNED : BY_CAUSE_PAID,
				   .relation = table->key.relation,
				   .verdict = table->verdict};
	if (requested)
		transfer->reason.cause = BY_CAUSE_REQUESTED;
	transfer->adds_objects = by_column_state(&table->self) == BY_LOADING;
	transfer->assembly.old = table->copy;
	transfer->assembly.expected_bytes =
		(double) by_prices_reserved_bytes(table);
	transfer->estimated_rows = table->estimated_rows;
	transfer->limit_bytes = by_prices_uncompressed_bytes(table);
	if (transfer->is_eager)
		transfer->limit_bytes =
			Max(transfer->limit_bytes, (double) by_shared->capacity_bytes);
	transfer->limit_bytes =
		OVERRUN_FACTOR * transfer->limit_bytes + OVERRUN_BYTES;

	by_foreach_column(column, table)
	{
		transfer->held_columns += column->in_copy;
		if (by_column_state(column) == BY_ABSENT ||
			column->key.attnum > transfer->job->foreign->natts)
			continue;
		attnums = lappend_int(attnums, column->key.attnum);
		if (by_cache_state(by_cache, column->object) == BY_LOADING &&
			transfer->reason.ncolumns++ == 0)
			transfer->reason.attnum = (AttrNumber) column->key.attnum;
	}
	transfer->adds_objects |= transfer->reason.ncolumns > 0;
	return attnums;
}

/*
 * Sorts the described columns into those kept, those to fetch, and those that
 * cannot be had.
 */
static void
choose_columns(Transfer *transfer, const ByTable *table)
{
	const ByDescription *description = transfer->description;
	ByAssembly *assembly = &transfer->assembly;

	assembly->columns = palloc(description->ncolumns * sizeof(ByCopyColumn));
	assembly->kept = palloc(description->ncolumns * sizeof(bool));
	for (int i = 0; i < description->ncolumns; i++)
	{
		ByRemoteColumn *remote = &description->columns[i];
		const ByColumn *column = by_column_find(table, remote->attnum);
		bool kept = column->in_copy &&
					column->copy_definition == remote->definition &&
					transfer->held.nchunks > 0;

		if (remote->fidelity.use == BY_USE_NONE)
		{
			if (by_cache_state(by_cache, column->object) != BY_ABSENT)
				by_cache_drop(by_cache, column->object);
			continue;
		}
		remote->wire_width = column->wire_width;
		transfer->row_wire_bytes += column->wire_width;
		transfer->columns = lappend(transfer->columns, remote);
		if (!kept)
			transfer->added = lappend(transfer->added, remote);
		assembly->kept[assembly->ncolumns] = kept;
		assembly->columns[assembly->ncolumns++] =
			(ByCopyColumn){remote->name, remote->type.local_type,
						   remote->typmod, remote->fidelity.collation};
	}
}

static int64
covered_blocks(const ByManifest *manifest)
{
	int64 ranges = 0;

	for (int i = 0; i < manifest->nchunks; i++)
		ranges = Max(ranges, (int64) manifest->chunks[i].range + 1);
	return ranges * manifest->chunk_blocks;
}

static void
read_held_chunks(Transfer *transfer)
{
	const ByDescription *description = transfer->description;
	ByManifest *held = &transfer->held;
	bool is_usable;

	by_process_begin();
	is_usable = description->traits.chunked &&
				by_assembly_read_old(&transfer->assembly.old, held);
	by_process_commit();

	if (!is_usable || covered_blocks(held) == 0 ||
		description->max_blocks > RECHUNK_GROWTH * covered_blocks(held))
		*held = (ByManifest){0};
}

/* Are the old copy's chunks still the table's, since nothing has committed? */
static bool
is_remote_idle(const Transfer *transfer)
{
	const ByFingerprint *now = &transfer->description->fingerprint;
	const ByFingerprint *then = &transfer->assembly.old.fingerprint;

	return transfer->description->traits.transactional && now->snapshot != 0 &&
		   now->snapshot == then->snapshot && now->columns == then->columns;
}

static void
list_chunks(Transfer *transfer)
{
	const ByDescription *description = transfer->description;
	ByAssembly *assembly = &transfer->assembly;
	ByManifest *manifest = &assembly->manifest;
	const ByCopy *old = &assembly->old;

	*manifest = transfer->held;
	if (manifest->chunk_blocks == 0)
		manifest->chunk_blocks =
			by_chunk_blocks(description, transfer->estimated_rows);
	if (manifest->nchunks > 0 && is_remote_idle(transfer))
	{
		transfer->fingerprint.rows = old->fingerprint.rows;
		transfer->fingerprint.content = old->fingerprint.content;
		transfer->scan_ms = old->scan_ms;
	}
	else
		transfer->scan_ms =
			by_chunks_list(transfer->job->connection, description, manifest,
						   &transfer->fingerprint);

	assembly->first_rows = by_chunks_locate(manifest, &transfer->held);
	for (int i = 0; i < manifest->nchunks; i++)
		transfer->new_rows += assembly->first_rows[i] == BY_CHUNK_IS_NEW
								  ? manifest->chunks[i].rows
								  : 0;
	transfer->has_changed =
		transfer->fingerprint.rows != old->fingerprint.rows ||
		transfer->fingerprint.content != old->fingerprint.content ||
		(transfer->held.nchunks > 0 && transfer->new_rows > 0);
}

static double
expected_wire_bytes(const Transfer *transfer)
{
	double bytes = (double) transfer->new_rows * transfer->row_wire_bytes;
	ListCell *cell;

	foreach(cell, transfer->added)
		bytes += (double) (transfer->fingerprint.rows - transfer->new_rows) *
				 ((const ByRemoteColumn *) lfirst(cell))->wire_width;
	return bytes;
}

/* The chunks have told the true price.  Is the transfer still worth it? */
static bool
still_pays(Transfer *transfer, ByTable *table)
{
	double rows = (double) transfer->fingerprint.rows;
	double price_bytes = expected_wire_bytes(transfer);

	if (transfer->is_eager)
		return true;
	if (transfer->adds_objects)
	{
		if (rows <= OVERRUN_FACTOR * transfer->estimated_rows +
						OVERRUN_BYTES / BY_ROW_OVERHEAD_BYTES)
			return true;
		by_prices_set_rows(table, rows);
		by_budget_cancel_loads(table);
		by_prices_doubt(table);
		by_prices_publish(table);
		return false;
	}

	table->refresh_price_bytes = price_bytes + BY_LOAD_OVERHEAD_BYTES;
	transfer->reason.verdict = by_upkeep_refresh_verdict(table);
	if (table->refresh_offer_bytes > 0)
		transfer->reason.cause = BY_CAUSE_AWAITED;
	transfer->limit_bytes +=
		OVERRUN_FACTOR *
		(price_bytes + (double) transfer->new_rows * BY_ROW_OVERHEAD_BYTES);
	return price_bytes <= by_upkeep_refresh_budget(table);
}

static void
on_piece(void *arg, int64 rows, int64 bytes)
{
	Transfer *transfer = arg;
	ByTable *table = by_job_lock(transfer->job);
	bool has_overrun;

	by_my_slot->progress.rows_done += rows;
	by_my_slot->progress.bytes_done += bytes;
	transfer->arrived_bytes += (double) (bytes + rows * BY_ROW_OVERHEAD_BYTES);
	has_overrun = transfer->arrived_bytes > transfer->limit_bytes;
	if (has_overrun && !transfer->is_eager)
	{
		table->estimate_factor *= OVERRUN_LESSON;
		table->refresh_price_bytes *= OVERRUN_LESSON;
		by_prices_doubt(table);
		by_prices_publish(table);
	}
	by_unlock();

	if (has_overrun && transfer->is_eager)
		by_job_too_large(transfer->job);
	if (has_overrun)
		ereport(ERROR, errcode(ERRCODE_CONFIGURATION_LIMIT_EXCEEDED),
				errmsg("the load of remote table %s outgrew its reservation",
					   transfer->job->foreign->remote_name));
}

static void
fetch_chunks(Transfer *transfer, ByFeedRequest request)
{
	ByAssembly *assembly = &transfer->assembly;
	int nchunks = assembly->manifest.nchunks;
	bool *wanted = palloc(nchunks * sizeof(bool));

	request.manifest = &assembly->manifest;
	request.wanted = wanted;
	for (int i = 0; i < nchunks; i++)
		wanted[i] = assembly->first_rows[i] == BY_CHUNK_IS_NEW;
	assembly->new_rows = by_feed_fetch(transfer->job->connection, &request);

	request.columns = transfer->added;
	for (int i = 0; i < nchunks; i++)
		wanted[i] = !wanted[i];
	assembly->new_columns = by_feed_fetch(transfer->job->connection, &request);
}

/* The result is treated as a single new chunk. */
static void
fetch_everything(Transfer *transfer, const ByFeedRequest *request)
{
	ByAssembly *assembly = &transfer->assembly;

	assembly->new_rows = by_feed_fetch(transfer->job->connection, request);
	by_feed_total(assembly->new_rows, &transfer->fingerprint);
	transfer->scan_ms = by_feed_remote_ms(assembly->new_rows);
	assembly->manifest.nchunks = 1;
	assembly->manifest.chunks = palloc0(sizeof(ByChunk));
	assembly->manifest.chunks[0].rows = transfer->fingerprint.rows;
	assembly->first_rows =
		by_chunks_locate(&assembly->manifest, &transfer->held);
	transfer->has_changed = true;
}

static void
fetch(Transfer *transfer)
{
	ByFeedRequest request = {.description = transfer->description,
							 .columns = transfer->columns,
							 .estimated_rows = transfer->estimated_rows,
							 .on_piece = on_piece,
							 .arg = transfer};

	(void) by_job_lock(transfer->job);
	by_my_slot->progress.phase = BY_PHASE_FETCHING;
	by_my_slot->progress.bytes_expected =
		(int64) expected_wire_bytes(transfer);
	by_my_slot->progress.rows_expected =
		transfer->added ? transfer->fingerprint.rows : transfer->new_rows;
	by_unlock();

	transfer->assembly.manifest.indexes =
		by_remote_indexes(transfer->job->connection, transfer->description);
	if (transfer->description->traits.chunked)
		fetch_chunks(transfer, request);
	else
		fetch_everything(transfer, &request);
	by_remote_expect_no_rewrite(transfer->job->connection,
								transfer->description);
}

static bool
differs_from_old_copy(const Transfer *transfer)
{
	return transfer->has_changed || transfer->added != NIL ||
		   transfer->held.nchunks == 0 ||
		   transfer->assembly.ncolumns != transfer->held_columns ||
		   !by_manifest_same_indexes(&transfer->assembly.manifest,
									 &transfer->held);
}

static ByCopy
describe_copy(const Transfer *transfer)
{
	const ByDescription *description = transfer->description;
	const ByConnection *connection = transfer->job->connection;
	ByCopy copy = transfer->assembly.old;

	if (!OidIsValid(copy.relation) || transfer->has_changed || copy.stale)
		copy.current_since = description->described_at;
	copy.traits = description->traits;
	copy.fingerprint = transfer->fingerprint;
	copy.used_password = PQconnectionUsedPassword(connection->conn);
	copy.validated_at = copy.authorized_at = description->begun_at;
	copy.logged_in_at = connection->opened_at;
	copy.stale = false;
	copy.remote_is_idle = true;
	copy.scan_ms = transfer->scan_ms;

	/*
	 * A check notices that a table has been moved elsewhere only if its rows
	 * look different.  With none it must go on looking, which is cheap.
	 */
	if (copy.fingerprint.rows == 0)
		copy.traits.transactional = false;
	return copy;
}

static void
mark_loaded(const ByColumn *column, double delay_ms)
{
	if (by_cache_state(by_cache, column->object) == BY_LOADING)
		by_cache_loaded(by_cache, column->object, delay_ms);
}

static void
publish(const Transfer *transfer, ByTable *table, const ByCopy *copy)
{
	double delay_ms =
		(double) (GetCurrentTimestamp() - copy->validated_at) / 1000;
	int64 bytes = by_job_bill(transfer->job);
	ListCell *cell;

	if (table->copy.relation != copy->relation)
		by_my_slot->retired_copy = table->copy.relation;
	by_my_slot->unpublished_copy = InvalidOid;
	table->copy = *copy;
	table->estimated_rows = (double) copy->fingerprint.rows;
	table->estimate_factor = 1.0;

	mark_loaded(&table->self, delay_ms);
	by_foreach_column(column, table)
		column->in_copy = column->fingerprinted = false;
	foreach(cell, transfer->columns)
	{
		const ByRemoteColumn *remote = lfirst(cell);
		ByColumn *column = by_column_find(table, remote->attnum);

		column->in_copy = true;
		column->fingerprinted =
			!copy->traits.chunked || by_depends_on_catalogs(remote);
		column->copy_fidelity = remote->fidelity;
		column->copy_definition = remote->definition;
		mark_loaded(column, delay_ms);
	}

	by_journal_change(
		table, transfer->adds_objects ? BY_ACTION_LOAD : BY_ACTION_REFRESH,
		&transfer->reason, bytes);
	by_upkeep_transferred(table, bytes,
						  transfer->reason.cause == BY_CAUSE_REQUESTED,
						  !transfer->adds_objects);
	by_prices_publish(table);
	by_budget_trim();
}

/* Compares the remote table with the old copy, and says whether to go on. */
static bool
survey_remote(Transfer *transfer, List *attnums)
{
	ByJob *job = transfer->job;
	bool go_on;

	by_job_connect(job);
	by_job_enter_phase(job, BY_PHASE_CHECKING);
	transfer->description = by_job_describe(job, attnums);
	by_remote_describe_for_load(job->connection, transfer->description);
	transfer->fingerprint = transfer->description->fingerprint;
	read_held_chunks(transfer);
	choose_columns(transfer, by_job_lock(job));
	by_unlock();

	if (transfer->description->traits.chunked)
		list_chunks(transfer);
	else
		transfer->new_rows = transfer->fingerprint.rows =
			(int64) transfer->estimated_rows;

	go_on = still_pays(transfer, by_job_lock(job));
	by_unlock();
	return go_on;
}

void
by_job_transfer(ByJob *job)
{
	Transfer transfer = {.job = job};
	ByTable *table = by_job_lock(job);
	List *attnums = plan(&transfer, table);
	bool is_wanted = transfer.adds_objects ||
					 (OidIsValid(table->copy.relation) &&
					  (table->copy.stale || (job->work & BY_WORK_REQUEST)));
	ByCopy copy;

	by_unlock();
	if (!is_wanted)
		return;

	job->is_loading = true;
	if (!survey_remote(&transfer, attnums))
	{
		job->is_loading = false;
		by_remote_end(job->connection);
		return;
	}
	fetch(&transfer);
	by_remote_end(job->connection);

	copy = describe_copy(&transfer);
	if (differs_from_old_copy(&transfer))
		by_assemble(job, &transfer.assembly, &copy);

	/*
	 * If all of the table was evicted meanwhile, the copy is left to the
	 * sweeper.
	 */
	table = by_job_lock(job);
	if (by_column_state(&table->self) != BY_ABSENT &&
		(copy.relation != transfer.assembly.old.relation ||
		 copy.relation == table->copy.relation))
		publish(&transfer, table, &copy);
	by_unlock();
	by_assembly_drop_old();
}
