/*-------------------------------------------------------------------------
 *
 * session_cache.c
 *	  This session's memory of foreign tables and of scans.
 *
 * Entries are never removed one by one.  Any catalog change that might
 * matter, or growth past a limit, retires the whole memo, which is freed when
 * the last statement that uses it ends.
 *
 *-------------------------------------------------------------------------
 */
#include "postgres.h"

#include "common/hashfn.h"
#include "storage/lmgr.h"
#include "utils/hsearch.h"
#include "utils/inval.h"
#include "utils/memutils.h"
#include "utils/syscache.h"

#include "statement/conditions.h"
#include "statement/session_cache.h"
#include "store/copy.h"

/*
 * Statements with constants in them rarely repeat, and would pile up.  One
 * statement over many partitions has many shapes, and should still fit.
 */
#define BASE_BYTES (2L * 1024 * 1024)
#define BYTES_PER_TABLE (16L * 1024)
#define MAX_BYTES (64L * 1024 * 1024)

struct ByMemo
{
	MemoryContext context;
	int users;
	bool is_current;
	HTAB *tables;
	HTAB *shapes;
	HTAB *plans;
	HTAB *lookup_plans;
	HTAB *intact_copies;
};

typedef struct TableEntry
{
	Oid key[2]; /* relation and role */
	const ByForeignTable *foreign;
} TableEntry;

typedef struct CopyEntry
{
	Oid relation;
	List *parts; /* see by_copy_parts() */
} CopyEntry;

/* A shape under its pattern, or a plan under its SQL. */
typedef struct Statement
{
	char *text;
	const ByShape *shape;
	ByLocalPlan plan;
} Statement;

typedef struct Bucket
{
	uint32 hash;
	List *statements;
} Bucket;

static ByMemo *latest = NULL;

static void
retire(void)
{
	if (latest)
		latest->is_current = false;
}

static void
on_catalog_change(Datum arg, int cache_id, uint32 hash)
{
	retire();
}

static void
on_relation_change(Datum arg, Oid relation)
{
	retire();
}

void
by_memo_init(void)
{
	static const int catalogs[] = {FOREIGNDATAWRAPPEROID, FOREIGNSERVEROID,
								   FOREIGNTABLEREL,		  USERMAPPINGOID,
								   NAMESPACEOID,		  CASTSOURCETARGET};

	for (int i = 0; i < (int) lengthof(catalogs); i++)
		CacheRegisterSyscacheCallback(catalogs[i], on_catalog_change, 0);
	CacheRegisterRelcacheCallback(on_relation_change, 0);
}

static HTAB *
make_hash(MemoryContext context, Size key_size, Size entry_size)
{
	HASHCTL control = {
		.keysize = key_size, .entrysize = entry_size, .hcxt = context};

	return hash_create("bypass_yield memo", 32, &control,
					   HASH_ELEM | HASH_BLOBS | HASH_CONTEXT);
}

static ByMemo *
make_memo(void)
{
	MemoryContext context = AllocSetContextCreate(
		TopMemoryContext, "bypass_yield memo", 0, 8 * 1024L, 64 * 1024L);
	ByMemo *memo = MemoryContextAllocZero(context, sizeof(ByMemo));

	memo->context = context;
	memo->is_current = true;
	memo->users = 1;
	memo->tables = make_hash(context, 2 * sizeof(Oid), sizeof(TableEntry));
	memo->shapes = make_hash(context, sizeof(uint32), sizeof(Bucket));
	memo->plans = make_hash(context, sizeof(uint32), sizeof(Bucket));
	memo->lookup_plans =
		make_hash(context, sizeof(ByShape *), sizeof(ByLookupPlans));
	memo->intact_copies = make_hash(context, sizeof(Oid), sizeof(CopyEntry));
	return memo;
}

static void
release(void *arg)
{
	ByMemo *memo = arg;

	if (--memo->users == 0)
		MemoryContextDelete(memo->context);
}

static bool
is_full(const ByMemo *memo)
{
	return (long) MemoryContextMemAllocated(memo->context, false) >
		   Min(BASE_BYTES +
				   hash_get_num_entries(memo->tables) * BYTES_PER_TABLE,
			   MAX_BYTES);
}

/* The memo stays until the holder is reset or deleted. */
ByMemo *
by_memo_acquire(MemoryContext holder)
{
	MemoryContextCallback *callback =
		MemoryContextAlloc(holder, sizeof(MemoryContextCallback));

	if (latest && (!latest->is_current || is_full(latest)))
	{
		retire();
		release(latest);
		latest = NULL;
	}
	if (latest == NULL)
		latest = make_memo();

	latest->users++;
	*callback = (MemoryContextCallback){release, latest};
	MemoryContextRegisterResetCallback(holder, callback);
	return latest;
}

MemoryContext
by_memo_context(const ByMemo *memo)
{
	return memo->context;
}

bool
by_memo_is_current(const ByMemo *memo)
{
	return memo->is_current;
}

/*
 * NULL unless it is a postgres_fdw table for which the role has a mapping, and
 * whose configuration can be had without waiting.
 */
const ByForeignTable *
by_memo_table(ByMemo *memo, Oid relation, Oid user)
{
	Oid key[2] = {relation, user};
	TableEntry *entry = hash_search(memo->tables, key, HASH_FIND, NULL);

	if (entry == NULL && !by_config_try_lock())
		return NULL;
	if (entry == NULL)
	{
		MemoryContext caller = MemoryContextSwitchTo(memo->context);
		const ByForeignTable *foreign = by_foreign_table_read(
			relation, by_mapping_for(user, by_server_of(relation)));

		MemoryContextSwitchTo(caller);
		entry = hash_search(memo->tables, key, HASH_ENTER, NULL);
		entry->foreign = foreign;
	}
	return entry->foreign;
}

static bool
has_tables(const ByShape *shape, List *tables)
{
	ListCell *own;
	ListCell *other;

	forboth(own, shape->tables, other, tables)
	{
		if (lfirst(own) != lfirst(other))
			return false;
	}
	return list_length(shape->tables) == list_length(tables);
}

static uint32
hash_statement(const char *text, List *tables)
{
	return hash_combine(
		hash_bytes((const unsigned char *) text, (int) strlen(text)),
		((const ByForeignTable *) linitial(tables))->relation);
}

static Bucket *
bucket_for(HTAB *buckets, const char *text, List *tables, bool *found)
{
	uint32 hash = hash_statement(text, tables);
	Bucket *bucket = hash_search(buckets, &hash, HASH_ENTER, found);

	if (!*found)
		bucket->statements = NIL;
	return bucket;
}

static Statement *
find_statement(const Bucket *bucket, const char *text, List *tables)
{
	ListCell *cell;

	foreach(cell, bucket->statements)
	{
		Statement *statement = lfirst(cell);

		if (has_tables(statement->shape, tables) &&
			strcmp(statement->text, text) == 0)
			return statement;
	}
	return NULL;
}

static Statement *
add_statement(const ByMemo *memo, Bucket *bucket, const char *text,
			  const ByShape *shape)
{
	MemoryContext caller = MemoryContextSwitchTo(memo->context);
	Statement *statement = palloc(sizeof(Statement));

	*statement = (Statement){pstrdup(text), shape};
	bucket->statements = lappend(bucket->statements, statement);
	MemoryContextSwitchTo(caller);
	return statement;
}

/* The tables must come from the same memo. */
const ByShape *
by_memo_shape(ByMemo *memo, const char *sql, List *tables, const ByPart *part)
{
	char *pattern = by_shape_pattern(sql);
	bool found;
	Bucket *bucket = bucket_for(memo->shapes, pattern, tables, &found);
	const Statement *known = find_statement(bucket, pattern, tables);
	const RawStmt *parsed;
	ByShape *shape;
	MemoryContext caller;

	if (known)
		return known->shape;
	parsed = part ? NULL : by_shape_parse(sql);
	caller = MemoryContextSwitchTo(memo->context);
	shape = part ? by_shape_of_part(part, tables)
				 : by_shape_analyze(parsed, tables);
	shape->id = hash_bytes_extended((unsigned char *) pattern,
									(int) strlen(pattern), 0);
	MemoryContextSwitchTo(caller);
	return add_statement(memo, bucket, pattern, shape)->shape;
}

/* Of ByRowConditions, for a statement of the shape. */
List *
by_memo_conditions(const ByMemo *memo, const ByShape *shape, const char *sql)
{
	ByShape *own = unconstify(ByShape *, shape);

	if (!shape->has_conditions)
	{
		own->conditions = by_conditions_find(shape, sql, memo->context);
		own->has_conditions = true;
	}
	return shape->conditions;
}

/*
 * Where to keep the statement's plan; NULL until the statement has been seen
 * to repeat, as most never do.
 */
ByLocalPlan *
by_memo_plan(ByMemo *memo, const ByShape *shape, const char *sql)
{
	bool found;
	Bucket *bucket = bucket_for(memo->plans, sql, shape->tables, &found);
	Statement *known = find_statement(bucket, sql, shape->tables);

	if (!found)
		return NULL;
	return &(known ? known : add_statement(memo, bucket, sql, shape))->plan;
}

/* The same, but asking does not count as a repetition. */
const ByLocalPlan *
by_memo_kept_plan(ByMemo *memo, const ByShape *shape, const char *sql)
{
	uint32 hash = hash_statement(sql, shape->tables);
	const Bucket *bucket = hash_search(memo->plans, &hash, HASH_FIND, NULL);
	const Statement *known =
		bucket ? find_statement(bucket, sql, shape->tables) : NULL;

	return known ? &known->plan : NULL;
}

ByLookupPlans *
by_memo_lookup_plans(ByMemo *memo, const ByShape *shape)
{
	bool found;
	ByLookupPlans *entry =
		hash_search(memo->lookup_plans, &shape, HASH_ENTER, &found);

	if (!found)
		*entry = (ByLookupPlans){shape};
	return entry;
}

static bool
try_locks(List *relations)
{
	ListCell *cell;

	foreach(cell, relations)
	{
		if (!ConditionalLockRelationOid(lfirst_oid(cell), AccessShareLock))
			return false;
	}
	return true;
}

/*
 * Locks the copy until the transaction ends.  False if that would mean
 * waiting, or if the copy is not as it was built.
 */
bool
by_memo_claim_copy(ByMemo *memo, const ByCopy *copy)
{
	CopyEntry *entry =
		hash_search(memo->intact_copies, &copy->relation, HASH_FIND, NULL);
	MemoryContext caller;
	List *parts;

	/* With the locks, we have heard of any change. */
	if (entry && try_locks(entry->parts) && memo->is_current)
		return true;
	if (!by_copy_lock(copy) || !by_copy_is_intact(copy))
		return false;

	parts = by_copy_parts(copy);
	caller = MemoryContextSwitchTo(memo->context);
	parts = list_copy(parts);
	MemoryContextSwitchTo(caller);
	entry =
		hash_search(memo->intact_copies, &copy->relation, HASH_ENTER, NULL);
	entry->parts = parts;
	return true;
}
