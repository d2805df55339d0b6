/*-------------------------------------------------------------------------
 *
 * ranges.h
 *	  Ranges of a key's values, and sets of them.
 *
 * A set is a List of ByRange in order of key and then of value, in which no
 * two ranges overlap or touch.  A row is in the set if it is in any range.
 * Nothing here reads a catalog or needs the lock.
 *
 *-------------------------------------------------------------------------
 */
#ifndef BY_SHMEM_RANGES_H
#define BY_SHMEM_RANGES_H

#include "access/attnum.h"
#include "nodes/pg_list.h"

#include "config/foreign.h"

/* Saved state holds these numbers. */
typedef enum ByKeyKind
{
	BY_KEY_NONE,
	BY_KEY_INTEGER,
	BY_KEY_DATE,
	BY_KEY_TIMESTAMP,
	BY_KEY_TIMESTAMPTZ,
	BY_KEY_UUID,
	BY_KEY_TEXT, /* sorted by its bytes */
	BY_KEY_LABEL /* text in some other order, and so without ranges */
} ByKeyKind;

#define BY_MAX_KEY_BYTES 62

/*
 * A place between two values of a key.  Values are written so that they sort
 * by their bytes, and a cut is the least such string that lies above it.
 */
typedef struct ByCut
{
	uint8 length; /* BY_CUT_AT_END above all values */
	uint8 bytes[BY_MAX_KEY_BYTES + 1];
} ByCut;

#define BY_CUT_AT_END PG_UINT8_MAX
#define BY_FIRST_CUT ((ByCut){0})
#define BY_LAST_CUT ((ByCut){BY_CUT_AT_END})

/* No range holds a NULL. */
typedef struct ByRange
{
	AttrNumber attnum;
	uint8 kind; /* a ByKeyKind */
	ByCut low;
	ByCut high;
} ByRange;

static inline bool
by_key_is_numeric(ByKeyKind kind)
{
	return kind >= BY_KEY_INTEGER && kind <= BY_KEY_TIMESTAMPTZ;
}

extern ByKeyKind by_key_kind_of_type(Oid type);
extern int64 by_key_number(Datum value, Oid type);

extern int by_cut_compare(const ByCut *a, const ByCut *b);
extern ByCut by_cut_below_number(ByKeyKind kind, int64 number);
extern ByCut by_cut_above_number(ByKeyKind kind, int64 number);
extern ByCut by_cut_at_bytes(const void *bytes, int length, bool is_above);
extern int64 by_cut_number(const ByCut *cut);

extern bool by_range_is_value(const ByRange *range);
extern bool by_range_overlaps(const ByRange *a, const ByRange *b);
extern bool by_range_holds(const ByRange *range, Datum value, Oid type);

extern List *by_ranges_append(List *set, const ByRange *range);
extern List *by_ranges_unite(List *ranges);
extern List *by_ranges_intersect(List *a, List *b);
extern bool by_ranges_contain(List *outer, List *inner);
extern List *by_ranges_copy(List *set);

/* range_text.c */
extern char *by_range_text(const ByRange *range, const char *column);
extern char *by_ranges_sql(const ByForeignTable *foreign, List *set);

#endif /* BY_SHMEM_RANGES_H */
