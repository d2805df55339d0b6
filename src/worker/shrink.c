/*-------------------------------------------------------------------------
 *
 * shrink.c
 *	  Rewrites a copy without the columns and rows that have been evicted.
 *
 *-------------------------------------------------------------------------
 */
#include "postgres.h"

#include "utils/lsyscache.h"

#include "accounts/transfers.h"
#include "store/reader.h"
#include "worker/assemble.h"
#include "worker/process.h"

static bool
describe_survivors(ByAssembly *assembly, const ByForeignTable *foreign,
				   List *attnums)
{
	if (!by_assembly_read_old(&assembly->old, &assembly->manifest))
		return false;
	if (assembly->manifest.chunk_blocks == 0)
		by_reader_map_all(&assembly->old, &assembly->manifest);

	assembly->ncolumns = list_length(attnums);
	assembly->columns = palloc(assembly->ncolumns * sizeof(ByCopyColumn));
	assembly->kept = palloc(assembly->ncolumns * sizeof(bool));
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

void
by_job_shrink(const ByJob *job)
{
	ByAssembly assembly = {0};
	ByCopy copy;
	List *survivors;
	List *wanted;
	bool is_usable;

	if (!by_shrink_plan(&job->ticket, &assembly.old, &survivors, &wanted))
		return;

	by_process_begin();
	is_usable = describe_survivors(&assembly, job->foreign, survivors);
	copy = assembly.old;
	if (is_usable && wanted != NIL)
		copy.evicted_rows += by_reader_keep_ranges(
			&assembly.old, &assembly.manifest, job->foreign, wanted);
	by_process_commit();

	copy.relation = InvalidOid;
	if (is_usable)
		by_assemble(job, &assembly, &copy);
	by_shrink_ended(&job->ticket, assembly.old.relation, &copy, survivors);
	by_assembly_drop_old();
}
