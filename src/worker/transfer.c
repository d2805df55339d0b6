/*-------------------------------------------------------------------------
 *
 * transfer.c
 *	  Makes a table's copy hold what the policy has chosen, as it is now.
 *
 * A first load, a new column and a refresh are one operation: describe the
 * table, compare it with the old copy, and fetch whatever that does not hold.
 * So is a new range of rows.  All of it happens in one remote snapshot, so no
 * row mixes two versions.
 *
 *-------------------------------------------------------------------------
 */
#include "postgres.h"

#include "utils/timestamp.h"

#include "accounts/transfers.h"
#include "remote/indexes.h"
#include "shmem/ranges.h"
#include "store/reader.h"
#include "worker/delta.h"
#include "worker/patch.h"
#include "worker/process.h"

/* Chunks cut for a table this many times smaller are cut again. */
#define RECHUNK_GROWTH 8

typedef struct Transfer
{
	ByJob *job;
	ByTransferPlan plan;
	double row_wire_bytes;

	ByDescription *description;
	List *columns;		 /* of ByRemoteColumn, as in the new copy */
	List *added;		 /* those that the old copy cannot give */
	ByManifest old;		 /* without chunks if no row can be kept */
	int64 unwanted_rows; /* that have been taken out of its maps */
	ByDelta delta;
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

		if (remote->fidelity.use == BY_USE_NONE)
			continue;
		remote->wire_width = found[i].wire_width;
		transfer->row_wire_bytes += remote->wire_width;
		transfer->columns = lappend(transfer->columns, remote);
		if (!is_held[i])
			transfer->added = lappend(transfer->added, remote);
		assembly->kept[assembly->ncolumns] = is_held[i];
		assembly->columns[assembly->ncolumns++] =
			(ByCopyColumn){remote->name, remote->type.local_type,
						   remote->typmod, remote->fidelity.collation};
	}
}

static bool
has_ranges(const ByTransferPlan *plan)
{
	return plan->wanted != NIL || plan->held != NIL;
}

static bool
changes_ranges(const ByTransferPlan *plan)
{
	return !by_rows_contain(plan->held, plan->wanted) ||
		   !by_rows_contain(plan->wanted, plan->checked);
}

static bool
keeps_column(const Transfer *transfer, AttrNumber attnum)
{
	ListCell *cell;

	foreach(cell, transfer->columns)
	{
		if (((ByRemoteColumn *) lfirst(cell))->attnum == attnum)
			return !list_member_ptr(transfer->added, lfirst(cell));
	}
	return false;
}

/* Any other key may be gone, or hold other rows in the same ranges. */
static bool
keeps_keys(const Transfer *transfer)
{
	ListCell *cell;

	foreach(cell, transfer->plan.checked)
	{
		if (!keeps_column(transfer, ((const ByRange *) lfirst(cell))->attnum))
			return false;
	}
	return true;
}

static int64
covered_blocks(const ByManifest *manifest)
{
	int64 ranges = 0;

	for (int i = 0; i < manifest->nchunks; i++)
		ranges = Max(ranges, (int64) manifest->chunks[i].range + 1);
	return ranges * manifest->chunk_blocks;
}

static bool
has_usable_chunks(const Transfer *transfer)
{
	const ByManifest *old = &transfer->old;

	if (transfer->plan.wanted != NIL)
		return old->chunk_blocks == BY_WHOLE_MEMBER;
	return covered_blocks(old) > 0 && transfer->description->max_blocks <=
										  RECHUNK_GROWTH * covered_blocks(old);
}

/*
 * Without chunks, rows can be kept only all together and as they are.  So it
 * is only worth trying if they are not all that is wanted.
 */
static bool
may_keep_content(const Transfer *transfer)
{
	return has_ranges(&transfer->plan) && transfer->added == NIL &&
		   OidIsValid(transfer->plan.old.relation) &&
		   !transfer->plan.old.traits.chunked &&
		   !by_remote_is_sorted_view(transfer->job->connection,
									 transfer->description);
}

/* Finds the old copy's rows that may stay. */
static void
read_old_copy(Transfer *transfer)
{
	const ByTransferPlan *plan = &transfer->plan;
	const ByDescription *description = transfer->description;
	ByManifest *old = &transfer->old;
	bool has_chunks = description->traits.chunked;
	bool is_usable =
		keeps_keys(transfer) && (has_chunks || may_keep_content(transfer));

	by_process_begin();
	is_usable = is_usable && by_assembly_read_old(&plan->old, old) &&
				(!has_chunks || has_usable_chunks(transfer));
	if (is_usable && !has_chunks)
	{
		by_reader_map_all(&plan->old, old);
		old->chunks[0].member = description->relation;
		old->chunks[0].hash = plan->old.fingerprint.content;
	}
	if (is_usable && !by_rows_contain(plan->wanted, plan->held))
		transfer->unwanted_rows = by_reader_keep_ranges(
			&plan->old, old, transfer->job->foreign, plan->wanted);
	by_process_commit();

	if (is_usable)
		return;
	*old = (ByManifest){0};
	transfer->added = transfer->columns;
	memset(transfer->assembly.kept, false, transfer->assembly.ncolumns);
}

/* A scan of ranges has no order of its own to cut chunks from. */
static int64
choose_chunk_blocks(const Transfer *transfer)
{
	if (!transfer->description->traits.chunked)
		return 0;
	if (transfer->plan.wanted != NIL)
		return BY_WHOLE_MEMBER;
	if (transfer->old.nchunks > 0 &&
		transfer->old.chunk_blocks != BY_WHOLE_MEMBER)
		return transfer->old.chunk_blocks;
	return by_chunk_blocks(transfer->description,
						   transfer->plan.estimated_rows);
}

/* Are the old copy's chunks still the table's, since nothing has committed? */
static bool
is_remote_idle(const Transfer *transfer)
{
	const ByFingerprint *now = &transfer->description->fingerprint;
	const ByFingerprint *then = &transfer->plan.old.fingerprint;

	return transfer->description->traits.transactional && now->snapshot != 0 &&
		   now->snapshot == then->snapshot && now->columns == then->columns;
}

/* Without chunks or old rows, the fetch itself does the counting. */
static bool
is_counted(const Transfer *transfer)
{
	return transfer->description->traits.chunked || transfer->old.nchunks > 0;
}

static void
compare(Transfer *transfer)
{
	const ByTransferPlan *plan = &transfer->plan;
	const ByDescription *description = transfer->description;
	const ByManifest *old = &transfer->old;
	ByDelta *delta = &transfer->delta;

	delta->connection = transfer->job->connection;
	delta->selection =
		by_selection_make(description, transfer->columns, plan->wanted);
	delta->manifest.chunk_blocks = choose_chunk_blocks(transfer);
	delta->manifest.horizon = description->horizon;
	if (old->nchunks > 0)
		by_selection_compare(&delta->selection, plan->wanted, plan->held,
							 plan->checked);
	if (old->chunk_blocks > 0)
		by_selection_set_horizon(&delta->selection, &old->horizon);

	if (!is_counted(transfer))
		delta->new_rows = delta->rows = (int64) plan->estimated_rows;
	else if (old->nchunks > 0 && !changes_ranges(plan) &&
			 old->chunk_blocks == delta->manifest.chunk_blocks &&
			 description->traits.chunked && is_remote_idle(transfer))
	{
		by_delta_assume_unchanged(delta, old);
		delta->check_ms = plan->old.scan_ms;
	}
	else
		by_delta_survey(delta, old);
}

static double
expected_wire_bytes(const Transfer *transfer)
{
	const ByDelta *delta = &transfer->delta;
	double bytes = (double) delta->new_rows * transfer->row_wire_bytes;
	ListCell *cell;

	foreach(cell, transfer->added)
		bytes += (double) (delta->rows - delta->new_rows) *
				 ((const ByRemoteColumn *) lfirst(cell))->wire_width;
	return bytes;
}

static bool
still_pays(Transfer *transfer, double search_bytes)
{
	return by_transfer_priced(&transfer->job->ticket, &transfer->plan,
							  transfer->delta.rows, transfer->delta.new_rows,
							  expected_wire_bytes(transfer) + search_bytes);
}

/* Compares the remote table with the old copy, and says whether to go on. */
static bool
survey_remote(Transfer *transfer)
{
	ByJob *job = transfer->job;
	ByDelta *delta = &transfer->delta;
	bool may_surface;
	int64 priced_rows;

	by_job_connect(job);
	by_ticket_enter_phase(&job->ticket, BY_PHASE_CHECKING);
	transfer->description = by_job_describe(job, transfer->plan.attnums);
	by_remote_describe_for_load(job->connection, transfer->description);
	if (!by_job_count_slices(job, true))
		return false;

	choose_columns(transfer);
	read_old_copy(transfer);
	compare(transfer);

	may_surface = transfer->description->traits.computed ||
				  transfer->plan.old.traits.computed;
	if (!still_pays(transfer, by_delta_search_bytes(delta, may_surface)))
		return false;
	priced_rows = delta->new_rows;
	by_delta_find_gone(delta, may_surface);
	return delta->new_rows == priced_rows || still_pays(transfer, 0);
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
fetch_delta(Transfer *transfer, ByFeedRequest request)
{
	ByAssembly *assembly = &transfer->assembly;
	ByDelta *delta = &transfer->delta;

	by_delta_find_new(delta);

	request.is_counted = true;
	request.source =
		by_sql_ordered_scan(&delta->selection, by_delta_new_rows_sql(delta));
	assembly->new_rows = by_feed_fetch(delta->connection, &request);

	request.columns = transfer->added;
	request.source =
		by_sql_ordered_scan(&delta->selection, by_delta_kept_rows_sql(delta));
	request.rows = delta->rows - delta->new_rows;
	assembly->new_columns = by_feed_fetch(delta->connection, &request);
}

/* The result is treated as a single new chunk. */
static void
fetch_everything(Transfer *transfer, ByFeedRequest request)
{
	ByDelta *delta = &transfer->delta;
	ByFingerprint total;
	ByFeed *feed;

	request.source = by_sql_scan(&delta->selection, delta->selection.wanted);
	feed = transfer->assembly.new_rows =
		by_feed_fetch(delta->connection, &request);

	by_feed_total(feed, &total);
	delta->new_rows = delta->rows = total.rows;
	delta->content = total.content;
	delta->check_ms = by_feed_remote_ms(feed);
	delta->manifest.nchunks = 1;
	delta->manifest.chunks = palloc0(sizeof(ByChunk));
	by_delta_find_new(delta);
}

static void
fetch(Transfer *transfer)
{
	ByDelta *delta = &transfer->delta;
	ByFeedRequest request = {.description = transfer->description,
							 .columns = transfer->columns,
							 .rows = delta->new_rows,
							 .is_slice = transfer->delta.selection.wanted !=
										 by_sql_true,
							 .on_piece = on_piece,
							 .arg = transfer};

	by_transfer_fetch_began(&transfer->job->ticket,
							transfer->added ? delta->rows : delta->new_rows,
							(int64) expected_wire_bytes(transfer));
	delta->manifest.indexes =
		by_remote_indexes(delta->connection, transfer->description);
	if (is_counted(transfer))
		fetch_delta(transfer, request);
	else
		fetch_everything(transfer, request);
	by_remote_expect_no_rewrite(delta->connection, transfer->description);
	transfer->assembly.manifest = delta->manifest;
}

/* Are the rows other than those that the old copy was known to have? */
static bool
has_changed(const Transfer *transfer)
{
	const ByFingerprint *then = &transfer->plan.old.fingerprint;
	const ByDelta *delta = &transfer->delta;

	return delta->rows != then->rows || delta->content != then->content ||
		   changes_ranges(&transfer->plan) || !is_counted(transfer) ||
		   (transfer->old.nchunks > 0 && delta->new_rows > 0);
}

/* Could the old copy's table take the new one's rows? */
static bool
has_same_form(const Transfer *transfer)
{
	const ByTransferPlan *plan = &transfer->plan;
	const ByManifest *manifest = &transfer->assembly.manifest;
	const ByTraits *traits = &transfer->description->traits;

	return transfer->old.nchunks > 0 && !plan->is_borrowed &&
		   transfer->added == NIL &&
		   transfer->assembly.ncolumns == plan->held_columns &&
		   manifest->chunk_blocks == transfer->old.chunk_blocks &&
		   by_manifest_same_indexes(manifest, &transfer->old) &&
		   traits->default_collation == plan->old.traits.default_collation &&
		   traits->extensions ==
			   by_shared_extensions(&plan->old.traits, transfer->job->foreign);
}

/* Only a rewrite gives back the room of rows that are no longer wanted. */
static void
write_copy(const Transfer *transfer, ByCopy *copy)
{
	const ByDelta *delta = &transfer->delta;
	bool may_stay = has_same_form(transfer) && transfer->unwanted_rows == 0;

	/* After a restart of the remote, the next delta needs a new horizon. */
	if (may_stay && !has_changed(transfer) &&
		transfer->old.horizon.epoch == delta->manifest.horizon.epoch)
		return;
	if (may_stay &&
		by_patch_is_worthwhile(copy, &transfer->old,
							   delta->rows - delta->new_rows,
							   delta->new_rows) &&
		by_patch(transfer->job, &transfer->assembly, &transfer->old,
				 changes_ranges(&transfer->plan), copy))
		return;
	by_assemble(transfer->job, &transfer->assembly, copy);
}

static ByCopy
describe_copy(const Transfer *transfer)
{
	const ByDescription *description = transfer->description;
	const ByConnection *connection = transfer->job->connection;
	ByCopy copy = transfer->plan.old;

	if (!OidIsValid(copy.relation) || has_changed(transfer) || copy.stale)
		copy.current_since = description->described_at;
	copy.traits = description->traits;
	copy.fingerprint = description->fingerprint;
	copy.fingerprint.rows = transfer->delta.rows;
	copy.fingerprint.content = transfer->delta.content;
	copy.evicted_rows = 0;
	copy.used_password = PQconnectionUsedPassword(connection->conn);
	copy.validated_at = copy.authorized_at = description->begun_at;
	copy.logged_in_at = connection->opened_at;
	copy.stale = false;
	copy.remote_is_idle = true;
	copy.scan_ms = transfer->delta.check_ms;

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

void
by_job_transfer(ByJob *job)
{
	Transfer transfer = {job, by_transfer_plan(&job->ticket, job->foreign)};
	TimestampTz fetched_at;
	ByCopy copy;

	if (!transfer.plan.is_wanted)
		return;
	transfer.assembly.old = transfer.plan.old;
	transfer.assembly.expected_bytes = transfer.plan.expected_bytes;

	job->ticket.is_loading = true;
	job->may_recur |= transfer.plan.wanted != NIL;
	if (!survey_remote(&transfer))
	{
		job->ticket.is_loading = false;
		by_remote_end(job->connection);
		return;
	}
	fetch(&transfer);
	by_remote_end(job->connection);

	fetched_at = GetCurrentTimestamp();
	copy = describe_copy(&transfer);
	write_copy(&transfer, &copy);
	if (!by_copy_has_version(&copy, by_copy_version(&transfer.plan.old)))
		copy.build_ms = (double) (GetCurrentTimestamp() - fetched_at) / 1000;
	publish(&transfer, &copy);
	by_assembly_drop_old();
}
