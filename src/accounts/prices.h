/*-------------------------------------------------------------------------
 *
 * prices.h
 *	  What objects cost on disk and on the link, as the policy is told it.
 *
 *-------------------------------------------------------------------------
 */
#ifndef BY_ACCOUNTS_PRICES_H
#define BY_ACCOUNTS_PRICES_H

#include "shmem/records.h"

/* A heap tuple's header and line pointer, and its average padding. */
#define BY_ROW_OVERHEAD_BYTES 31

#define BY_INDEX_ENTRY_BYTES 20

/* Connecting, reading the remote catalogs, and listing the chunks. */
#define BY_LOAD_OVERHEAD_BYTES 6000

extern const ByTable *by_prices_lender(const ByTable *table);
extern void by_prices_publish_slices(const ByTable *table);
extern void by_prices_publish(ByTable *table);
extern void by_prices_publish_column(ByColumn *column);
extern void by_prices_set_rows(ByTable *table, double rows);
extern void by_prices_doubt(ByTable *table);
extern double by_prices_uncompressed_bytes(const ByTable *table);
extern double by_prices_copy_wire_bytes(const ByTable *table);
extern int64 by_prices_reserved_bytes(const ByTable *table);

#endif /* BY_ACCOUNTS_PRICES_H */
