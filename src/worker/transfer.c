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

#include "accounts/transfers.h"
#include "remote/chunks.h"
#include "remote/indexes.h"
#include "worker/assemble.h"
#include "worker/process.h"

/* Chunks cut for a table this many times smaller are cut again. */
#define RECHUNK_GROWTH 8

typedef struct Transfer
{
	ByJob *job;
	ByTransferPlan plan;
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

/*
 * Sorts the described columns into those kept, those to fetch, and those that
 * cannot be had.
 */
static void
choose_columns(Transfer *transfer)
{
	const ByDescription *description = transfer->description;
	ByAssembly *assembly = &transfer->assembly;
	ByFoundColumn *found = by_job_all_found(description);
	bool *is_held = palloc(description->ncolumns * sizeof(bool));

	by_transfer_columns_described(&transfer->job->ticket, found,
								  description->ncolumns, is_held);
	assembly->columns = palloc(description->ncolumns * sizeof(ByCopyColumn));
	assembly->kept = palloc(description->ncolumns * sizeof(bool));
	for (int i = 0; i < description->ncolumns; i++)
	{
		ByRemoteColumn *remote = &description->columns[i];
		bool kept = is_held[i] && transfer->held.nchunks > 0;

		if (remote->fidelity.use == BY_USE_NONE)
			continue;
		remote->wire_width = found[i].wire_width;
		transfer->row_wire_bytes += remote->wire_width;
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
			by_chunk_blocks(description, transfer->plan.estimated_rows);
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

static void
on_piece(void *arg, int64 rows, int64 bytes)
{
	Transfer *transfer = arg;

	if (by_transfer_piece_arrived(&transfer->job->ticket, &transfer->plan,
								  rows, bytes))
		return;
	if (transfer->plan.is_eager)
		by_job_too_large(transfer->job);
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
	StringInfoData sql;

	request.is_counted = true;
	for (int i = 0; i < nchunks; i++)
		wanted[i] = assembly->first_rows[i] == BY_CHUNK_IS_NEW;
	initStringInfo(&sql);
	by_sql_wanted_chunks(&sql, request.description, &assembly->manifest,
						 wanted);
	request.source = sql.data;
	request.rows = transfer->new_rows;
	assembly->new_rows = by_feed_fetch(transfer->job->connection, &request);

	request.columns = transfer->added;
	for (int i = 0; i < nchunks; i++)
		wanted[i] = !wanted[i];
	initStringInfo(&sql);
	by_sql_wanted_chunks(&sql, request.description, &assembly->manifest,
						 wanted);
	request.source = sql.data;
	request.rows = transfer->fingerprint.rows - transfer->new_rows;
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
	ByFeedRequest request = {
		.description = transfer->description,
		.columns = transfer->columns,
		.source = psprintf(" FROM %s r", transfer->job->foreign->remote_name),
		.rows = (int64) transfer->plan.estimated_rows,
		.on_piece = on_piece,
		.arg = transfer};

	by_transfer_fetch_began(&transfer->job->ticket,
							transfer->added ? transfer->fingerprint.rows
											: transfer->new_rows,
							(int64) expected_wire_bytes(transfer));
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
		   transfer->assembly.ncolumns != transfer->plan.held_columns ||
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
publish(const Transfer *transfer, const ByCopy *copy)
{
	int ncolumns = list_length(transfer->columns);
	ByFoundColumn *found = palloc(ncolumns * sizeof(ByFoundColumn));

	for (int i = 0; i < ncolumns; i++)
		found[i] = by_job_found(list_nth(transfer->columns, i));
	by_transfer_ended(&transfer->job->ticket, &transfer->plan, copy, found,
					  ncolumns, &transfer->job->connection->bytes);
}

/* Compares the remote table with the old copy, and says whether to go on. */
static bool
survey_remote(Transfer *transfer)
{
	ByJob *job = transfer->job;

	by_job_connect(job);
	by_ticket_enter_phase(&job->ticket, BY_PHASE_CHECKING);
	transfer->description = by_job_describe(job, transfer->plan.attnums);
	by_remote_describe_for_load(job->connection, transfer->description);
	transfer->fingerprint = transfer->description->fingerprint;
	read_held_chunks(transfer);
	choose_columns(transfer);

	if (transfer->description->traits.chunked)
		list_chunks(transfer);
	else
		transfer->new_rows = transfer->fingerprint.rows =
			(int64) transfer->plan.estimated_rows;

	return by_transfer_priced(&job->ticket, &transfer->plan,
							  transfer->fingerprint.rows, transfer->new_rows,
							  expected_wire_bytes(transfer));
}

void
by_job_transfer(ByJob *job)
{
	Transfer transfer = {job, by_transfer_plan(&job->ticket, job->foreign)};
	ByCopy copy;

	if (!transfer.plan.is_wanted)
		return;
	transfer.assembly.old = transfer.plan.old;
	transfer.assembly.expected_bytes = transfer.plan.expected_bytes;

	job->ticket.is_loading = true;
	if (!survey_remote(&transfer))
	{
		job->ticket.is_loading = false;
		by_remote_end(job->connection);
		return;
	}
	fetch(&transfer);
	by_remote_end(job->connection);

	copy = describe_copy(&transfer);
	if (differs_from_old_copy(&transfer))
		by_assemble(job, &transfer.assembly, &copy);
	publish(&transfer, &copy);
	by_assembly_drop_old();
}
