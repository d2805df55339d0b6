/*-------------------------------------------------------------------------
 *
 * tracking.h
 *	  Which tables and columns are tracked, and as what.
 *
 *-------------------------------------------------------------------------
 */
#ifndef BY_ACCOUNTS_TRACKING_H
#define BY_ACCOUNTS_TRACKING_H

#include "config/foreign.h"
#include "shmem/records.h"

extern void by_database_reset(Oid database);
extern void by_database_forget(Oid database);
extern void by_table_forget(ByTable *table);
extern void by_table_configure(ByTable *table, const ByForeignTable *foreign);
extern bool by_table_wants_whole(const ByForeignTable *foreign);
extern ByTable *by_table_track(const ByForeignTable *foreign, bool insist);
extern bool by_table_is_of(const ByTable *table,
						   const ByForeignTable *foreign);
extern void by_table_logged_in(ByTable *table, const ByForeignTable *foreign,
							   bool used_password);
extern bool by_table_matches(const ByTable *table,
							 const ByForeignTable *foreign);
extern ByColumn *by_column_track(ByTable *table, const ByForeignTable *foreign,
								 AttrNumber attnum, bool insist);
extern bool by_table_is_current(const ByTable *table,
								const ByForeignTable *foreign);
extern List *by_check_columns(const ByTable *table,
							  const ByForeignTable *foreign);
extern List *by_check_rows(const ByTable *table);

#endif /* BY_ACCOUNTS_TRACKING_H */
