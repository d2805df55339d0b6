/*-------------------------------------------------------------------------
 *
 * shrink.c
 *	  Rewrites a copy without the columns that have been evicted.
 *
 *-------------------------------------------------------------------------
 */
#include "postgres.h"

#include "utils/lsyscache.h"

#include "accounts/prices.h"
#include "accounts/room.h"
#include "remote/chunks.h"
#include "shmem/registry.h"
#include "worker/assemble.h"
#include "worker/process.h"

static bool
describe_survivors(ByAssembly *assembly, const ByForeignTable *foreign,
				   List *attnums)
{
	if (!by_assembly_read_old(&assembly->old, &assembly->manifest))
		return false;

	assembly->ncolumns = list_length(attnums);
	assembly->columns = palloc(assembly->ncolumns * sizeof(ByCopyColumn));
	assembly->kept = palloc(assembly->ncolumns * sizeof(bool));
	assembly->first_rows =
		by_chunks_locate(&assembly->manifest, &assembly->manifest);
	assembly->expected_bytes = (double) assembly->old.size_bytes;
	for (int i = 0; i < assembly->ncolumns; i++)
	{
		ByCopyColumn *column = &assembly->columns[i];

		column->name =
			by_foreign_column(foreign, (AttrNumber) list_nth_int(attnums, i))
				->remote_name;
		get_atttypetypmodcoll(assembly->old.relation,
							  get_attnum(assembly->old.relation, column->name),
							  &column->type, &column->typmod,
							  &column->collation);
		assembly->kept[i] = true;
	}
	return true;
}

/* The rows are the same, so all that checks have found still holds. */
static void
publish(ByTable *table, const ByCopy *copy, List *attnums)
{
	by_my_slot->retired_copy = table->copy.relation;
	by_my_slot->unpublished_copy = InvalidOid;
	table->copy.relation = copy->relation;
	table->copy.filenode = copy->filenode;
	table->copy.size_bytes = copy->size_bytes;
	by_foreach_column(column, table)
		column->in_copy = list_member_int(attnums, column->key.attnum);
	by_prices_publish(table);
	by_budget_trim();
}

void
by_job_shrink(const ByJob *job)
{
	ByTable *table = by_job_lock(job);
	ByAssembly assembly = {.old = table->copy};
	List *survivors = NIL;
	bool has_evictions = false;
	bool is_usable;
	ByCopy copy = {0};

	by_foreach_column(column, table)
	{
		if (column->in_copy && by_column_state(column) != BY_ABSENT)
			survivors = lappend_int(survivors, column->key.attnum);
		else
			has_evictions |= column->in_copy;
	}
	by_unlock();
	if (!has_evictions)
		return;

	by_process_begin();
	is_usable = describe_survivors(&assembly, job->foreign, survivors);
	by_process_commit();
	if (is_usable)
		by_assemble(job, &assembly, &copy);

	table = by_job_lock(job);
	if (table->copy.relation == assembly.old.relation)
	{
		if (is_usable)
			publish(table, &copy, survivors);
		else
			by_budget_evict(table, BY_CAUSE_COPY_LOST);
	}
	by_unlock();
	by_assembly_drop_old();
}
