/*-------------------------------------------------------------------------
 *
 * ranges.c
 *	  Ranges of a key's values, and sets of them.
 *
 *-------------------------------------------------------------------------
 */
#include "postgres.h"

#include "catalog/pg_type.h"
#include "fmgr.h"
#include "port/pg_bswap.h"
#include "utils/date.h"
#include "utils/timestamp.h"
#include "utils/uuid.h"

#include "compat.h"
#include "shmem/ranges.h"

#define SIGN_BIT (UINT64CONST(1) << 63)

/* Whether text has ranges depends on its collation too. */
ByKeyKind
by_key_kind_of_type(Oid type)
{
	switch (type)
	{
		case INT2OID:
		case INT4OID:
		case INT8OID:
			return BY_KEY_INTEGER;
		case DATEOID:
			return BY_KEY_DATE;
		case TIMESTAMPOID:
			return BY_KEY_TIMESTAMP;
		case TIMESTAMPTZOID:
			return BY_KEY_TIMESTAMPTZ;
		case UUIDOID:
			return BY_KEY_UUID;
		case TEXTOID:
		case VARCHAROID:
			return BY_KEY_TEXT;
		default:
			return BY_KEY_NONE;
	}
}

/* Days or microseconds for a time, and the extremes for its infinities. */
int64
by_key_number(Datum value, Oid type)
{
	if (type == DATEOID && DATE_NOT_FINITE(DatumGetDateADT(value)))
		return DatumGetDateADT(value) < 0 ? PG_INT64_MIN : PG_INT64_MAX;
	if (type == INT2OID)
		return DatumGetInt16(value);
	if (type == INT4OID || type == DATEOID)
		return DatumGetInt32(value);
	return DatumGetInt64(value);
}

static int
compare_bytes(const void *bytes, int length, const ByCut *cut)
{
	int order;

	if (cut->length == BY_CUT_AT_END)
		return -1;
	order = memcmp(bytes, cut->bytes, Min(length, cut->length));
	return order != 0 ? order : length - cut->length;
}

int
by_cut_compare(const ByCut *a, const ByCut *b)
{
	if (a->length == BY_CUT_AT_END)
		return b->length != BY_CUT_AT_END;
	return compare_bytes(a->bytes, a->length, b);
}

/* The value has at most BY_MAX_KEY_BYTES. */
ByCut
by_cut_at_bytes(const void *bytes, int length, bool is_above)
{
	ByCut cut = {(uint8) (length + is_above)};

	Assert(length <= BY_MAX_KEY_BYTES);
	memcpy(cut.bytes, bytes, length);
	return cut;
}

/* The least value of the kind that is not less, so that it can be written. */
static int64
next_valid(ByKeyKind kind, int64 number)
{
	bool is_date = kind == BY_KEY_DATE;
	int64 first =
		is_date ? DATETIME_MIN_JULIAN - POSTGRES_EPOCH_JDATE : MIN_TIMESTAMP;
	int64 end =
		is_date ? DATE_END_JULIAN - POSTGRES_EPOCH_JDATE : END_TIMESTAMP;

	if (kind == BY_KEY_INTEGER)
		return number;
	return number >= end ? PG_INT64_MAX : Max(number, first);
}

/* Two cuts with no value between them are equal. */
ByCut
by_cut_below_number(ByKeyKind kind, int64 number)
{
	uint64 bytes;

	if (number == PG_INT64_MIN)
		return BY_FIRST_CUT;
	bytes = pg_hton64((uint64) next_valid(kind, number) ^ SIGN_BIT);
	return by_cut_at_bytes(&bytes, sizeof(bytes), false);
}

ByCut
by_cut_above_number(ByKeyKind kind, int64 number)
{
	return number == PG_INT64_MAX ? BY_LAST_CUT
								  : by_cut_below_number(kind, number + 1);
}

/* The least value above it; the last cut counts as the greatest value. */
int64
by_cut_number(const ByCut *cut)
{
	uint64 bytes;

	if (cut->length != sizeof(bytes))
		return cut->length == 0 ? PG_INT64_MIN : PG_INT64_MAX;
	memcpy(&bytes, cut->bytes, sizeof(bytes));
	return (int64) (pg_ntoh64(bytes) ^ SIGN_BIT);
}

/* Does it hold one value, that above its lower cut? */
bool
by_range_is_value(const ByRange *range)
{
	const ByCut *low = &range->low;
	ByCut next;

	if (by_key_is_numeric(range->kind))
		next = by_cut_above_number(range->kind, by_cut_number(low));
	else if (low->length <= BY_MAX_KEY_BYTES)
		next = by_cut_at_bytes(low->bytes, low->length, true);
	else
		return false;
	return by_cut_compare(&next, &range->high) == 0;
}

bool
by_range_overlaps(const ByRange *a, const ByRange *b)
{
	return a->attnum == b->attnum && by_cut_compare(&a->low, &b->high) < 0 &&
		   by_cut_compare(&b->low, &a->high) < 0;
}

static bool
holds_bytes(const ByRange *range, const void *bytes, int length)
{
	return compare_bytes(bytes, length, &range->low) >= 0 &&
		   compare_bytes(bytes, length, &range->high) < 0;
}

/* The value is not NULL, and its type is of the range's kind. */
bool
by_range_holds(const ByRange *range, Datum value, Oid type)
{
	const text *string;
	ByCut cut;

	if (range->kind == BY_KEY_UUID)
		return holds_bytes(range, DatumGetUUIDP(value)->data, UUID_LEN);
	if (by_key_is_numeric(range->kind))
	{
		cut = by_cut_below_number(range->kind, by_key_number(value, type));
		return holds_bytes(range, cut.bytes, cut.length);
	}
	string = DatumGetTextPP(value);
	return holds_bytes(range, VARDATA_ANY(string),
					   (int) VARSIZE_ANY_EXHDR(string));
}

/* Adds a copy of a range that begins no earlier than any in the set. */
List *
by_ranges_append(List *set, const ByRange *range)
{
	ByRange *last = set != NIL ? llast(set) : NULL;

	if (by_cut_compare(&range->low, &range->high) >= 0)
		return set;
	if (last == NULL || last->attnum != range->attnum ||
		by_cut_compare(&last->high, &range->low) < 0)
		return lappend(
			set, memcpy(palloc(sizeof(ByRange)), range, sizeof(ByRange)));
	if (by_cut_compare(&last->high, &range->high) < 0)
		last->high = range->high;
	return set;
}

static int
compare_ranges(const ListCell *left, const ListCell *right)
{
	const ByRange *a = lfirst(left);
	const ByRange *b = lfirst(right);

	return a->attnum != b->attnum ? a->attnum - b->attnum
								  : by_cut_compare(&a->low, &b->low);
}

/* A new set, from ranges in any order.  Sorts the list. */
List *
by_ranges_unite(List *ranges)
{
	list_sort(ranges, compare_ranges);
	return by_ranges_copy(ranges);
}

List *
by_ranges_copy(List *set)
{
	List *copy = NIL;
	ListCell *cell;

	foreach(cell, set)
		copy = by_ranges_append(copy, lfirst(cell));
	return copy;
}

static bool
ends_first(const ByRange *a, const ByRange *b)
{
	return a->attnum != b->attnum ? a->attnum < b->attnum
								  : by_cut_compare(&a->high, &b->high) < 0;
}

/* Of two sets on one key. */
List *
by_ranges_intersect(List *a, List *b)
{
	List *set = NIL;

	for (int i = 0, j = 0; i < list_length(a) && j < list_length(b);)
	{
		const ByRange *left = list_nth(a, i);
		const ByRange *right = list_nth(b, j);
		ByRange both = ends_first(left, right) ? *left : *right;

		both.low = by_cut_compare(&left->low, &right->low) > 0 ? left->low
															   : right->low;
		set = by_ranges_append(set, &both);
		if (ends_first(left, right))
			i++;
		else
			j++;
	}
	return set;
}

/* Does each inner range lie in an outer one of the same key? */
bool
by_ranges_contain(List *outer, List *inner)
{
	int next = 0;
	ListCell *cell;

	foreach(cell, inner)
	{
		const ByRange *range = lfirst(cell);
		const ByRange *around;

		while (next < list_length(outer) &&
			   ends_first(list_nth(outer, next), range))
			next++;
		if (next == list_length(outer))
			return false;
		around = list_nth(outer, next);
		if (around->attnum != range->attnum || around->kind != range->kind ||
			by_cut_compare(&around->low, &range->low) > 0)
			return false;
	}
	return true;
}
