/*-------------------------------------------------------------------------
 *
 * sweeps.h
 *	  What sweepers and listeners ask of the shared state, and tell it.
 *
 *-------------------------------------------------------------------------
 */
#ifndef BY_ACCOUNTS_SWEEPS_H
#define BY_ACCOUNTS_SWEEPS_H

#include "config/foreign.h"
#include "shmem/records.h"

/* A table as it was before its catalog entries were read. */
typedef struct BySighting
{
	ByTableKey key;
	uint64 serial;
	ByCopy copy;
} BySighting;

extern List *by_sweep_list_tables(void);
extern void by_sweep_table_reviewed(const BySighting *sighting,
									const ByForeignTable *foreign,
									bool is_lost);
extern void by_sweep_listening_reviewed(bool wanted);
extern Oid *by_sweep_copies_in_use(int *count);
extern bool by_sweep_begin(void);
extern void by_sweep_end(bool is_installed, bool is_clean);
extern bool by_sweep_listener_acknowledged(uint64 *seen_version);
extern Oid by_sweep_find_reader(Oid server, Oid user);

#endif /* BY_ACCOUNTS_SWEEPS_H */
