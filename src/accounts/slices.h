/*-------------------------------------------------------------------------
 *
 * slices.h
 *	  How a table is cut into slices.
 *
 *-------------------------------------------------------------------------
 */
#ifndef BY_ACCOUNTS_SLICES_H
#define BY_ACCOUNTS_SLICES_H

#include "shmem/ranges.h"
#include "shmem/records.h"

/* For one table and identity. */
#define BY_MAX_SLICES 256

extern bool by_key_admits(ByKeyKind kind, const ByRange *range);
extern double by_range_width(const ByRange *range);
extern bool by_slices_tile(ByTable *table, const ByRange *range,
						   bool is_exact);
extern void by_slices_estimate(ByTable *table);
extern void by_slices_forget_key(ByTable *table, AttrNumber attnum);

#endif /* BY_ACCOUNTS_SLICES_H */
