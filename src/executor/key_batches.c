/*-------------------------------------------------------------------------
 *
 * key_batches.c
 *	  The distinct keys of a local relation, a batch at a time.
 *
 * No two batches share a key, so no remote row comes twice.
 *
 *-------------------------------------------------------------------------
 */
#include "postgres.h"

#include "catalog/pg_collation.h"
#include "executor/executor.h"
#include "lib/qunique.h"
#include "utils/array.h"
#include "utils/datum.h"
#include "utils/lsyscache.h"
#include "utils/sortsupport.h"
#include "utils/typcache.h"

#include "executor/key_batches.h"

/* A remote without an index reads its table for each batch. */
#define BATCH_BYTES (512L * 1024)

#define FIRST_ROOM 256

static int
compare_keys(const void *a, const void *b, void *order)
{
	return ApplySortComparator(*(const Datum *) a, false, *(const Datum *) b,
							   false, order);
}

/* Roughly, as text with a comma. */
static int64
key_bytes(const ByKeys *keys, Datum key)
{
	return keys->length > 0 ? 2 * keys->length
							: (int64) datumGetSize(key, false, keys->length);
}

/* Returns the bytes of those that are left. */
static int64
drop_repeated(ByKeys *keys, SortSupport order)
{
	int64 bytes = 0;

	qsort_arg(keys->keys, keys->count, sizeof(Datum), compare_keys, order);
	keys->count = (int) qunique_arg(keys->keys, keys->count, sizeof(Datum),
									compare_keys, order);
	for (int i = 0; i < keys->count; i++)
		bytes += key_bytes(keys, keys->keys[i]);
	return bytes;
}

/* Repeats are mostly of keys that are sorted already, and take no memory. */
static bool
is_known(const ByKeys *keys, int nsorted, Datum key, SortSupport order)
{
	return bsearch_arg(&key, keys->keys, nsorted, sizeof(Datum), compare_keys,
					   order) != NULL;
}

/* NULL if they are too many.  A NULL key matches no row. */
ByKeys *
by_keys_collect(PlanState *source, int max_keys, double max_bytes)
{
	SortSupportData order = {.ssup_cxt = CurrentMemoryContext,
							 .ssup_collation = C_COLLATION_OID};
	ByKeys *keys = palloc0(sizeof(ByKeys));
	int room = FIRST_ROOM;
	int nsorted = 0;
	int64 bytes = 0;

	keys->type = TupleDescAttr(ExecGetResultType(source), 0)->atttypid;
	get_typlenbyvalalign(keys->type, &keys->length, &keys->by_value,
						 &keys->alignment);
	PrepareSortSupportFromOrderingOp(
		lookup_type_cache(keys->type, TYPECACHE_LT_OPR)->lt_opr, &order);
	keys->keys = palloc(room * sizeof(Datum));

	for (;;)
	{
		MemoryContext caller =
			MemoryContextSwitchTo(source->state->es_query_cxt);
		TupleTableSlot *row = ExecProcNode(source);
		bool isnull;
		Datum key;

		MemoryContextSwitchTo(caller);
		if (TupIsNull(row) || keys->count == room ||
			(double) bytes > 2 * max_bytes)
		{
			bytes = drop_repeated(keys, &order);
			if (keys->count > max_keys || (double) bytes > max_bytes)
				return NULL;
			if (TupIsNull(row))
				return keys;
			nsorted = keys->count;
			room = Max(room, 2 * keys->count);
			keys->keys = repalloc(keys->keys, room * sizeof(Datum));
		}

		key = slot_getattr(row, 1, &isnull);
		if (isnull || is_known(keys, nsorted, key, &order))
			continue;
		key = keys->length == -1
				  ? PointerGetDatum(PG_DETOAST_DATUM_COPY(key))
				  : datumCopy(key, keys->by_value, keys->length);
		keys->keys[keys->count++] = key;
		bytes += key_bytes(keys, key);
	}
}

/* An array, which is empty if there is no key left. */
Datum
by_keys_next_batch(ByKeys *keys, int64 *bytes)
{
	int first = keys->next;

	for (*bytes = 0; keys->next < keys->count && *bytes < BATCH_BYTES;
		 keys->next++)
		*bytes += key_bytes(keys, keys->keys[keys->next]);
	return PointerGetDatum(
		construct_array(keys->keys + first, keys->next - first, keys->type,
						keys->length, keys->by_value, keys->alignment));
}
