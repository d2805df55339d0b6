/*-------------------------------------------------------------------------
 *
 * sweeper.c
 *	  The worker that removes what a database no longer needs.
 *
 * It is only for tidiness.  A scan compares the shared state with the
 * catalogs for itself, and never uses a copy that the shared state does
 * not name.
 *
 *-------------------------------------------------------------------------
 */
#include "postgres.h"

#include "miscadmin.h"
#include "storage/ipc.h"
#include "utils/builtins.h"
#include "utils/memutils.h"

#include "accounts/sweeps.h"
#include "store/copy.h"
#include "store/manifest.h"
#include "worker/process.h"

static void
review_table(const BySighting *sighting)
{
	const ByForeignTable *foreign =
		by_foreign_table_read(sighting->key.relation, sighting->key.mapping);
	bool is_lost = OidIsValid(sighting->copy.relation) &&
				   by_copy_lock(&sighting->copy) &&
				   !by_copy_is_intact(&sighting->copy);

	by_sweep_table_reviewed(sighting, foreign, is_lost);
}

static void
review_listener(void)
{
	bool wanted;

	by_process_begin();
	wanted = by_config_notifying_servers() != NIL;
	by_process_commit();
	by_sweep_listening_reviewed(wanted);
}

static void
review(void)
{
	MemoryContext context = CurrentMemoryContext;
	MemoryContext scratch = AllocSetContextCreate(
		context, "bypass_yield review", ALLOCSET_DEFAULT_SIZES);
	ListCell *cell;

	foreach(cell, by_sweep_list_tables())
	{
		CHECK_FOR_INTERRUPTS();
		MemoryContextSwitchTo(scratch);
		by_process_begin();
		review_table(lfirst(cell));
		by_process_commit();
		MemoryContextSwitchTo(context);
		MemoryContextReset(scratch);
	}

	by_process_begin();
	by_manifest_delete_orphans();
	by_process_commit();
}

/* False if some still have readers. */
static bool
drop_garbage(void)
{
	bool is_clean = true;
	List *copies;
	Oid *in_use;
	int count;
	ListCell *cell;

	by_process_begin();
	copies = by_copy_list();
	by_process_commit();
	in_use = by_sweep_copies_in_use(&count);

	foreach(cell, copies)
	{
		if (bsearch(&lfirst_oid(cell), in_use, count, sizeof(Oid), oid_cmp))
			continue;
		CHECK_FOR_INTERRUPTS();
		by_process_begin();
		is_clean &= by_copy_try_drop(lfirst_oid(cell));
		by_process_commit();
	}
	return is_clean;
}

void
by_sweeper_main(Datum slot_number)
{
	bool is_review_due;
	bool is_installed;
	bool is_clean = true;

	by_process_start(slot_number);
	MemoryContextSwitchTo(TopMemoryContext);
	is_review_due = by_sweep_begin();

	by_process_begin();
	is_installed = OidIsValid(by_extension_schema());
	by_process_commit();

	if (is_installed && is_review_due)
		review();
	if (is_review_due)
		review_listener();
	if (is_installed)
		is_clean = drop_garbage();

	by_sweep_end(is_installed, is_clean);
	proc_exit(0);
}
