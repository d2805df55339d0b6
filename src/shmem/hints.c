/*-------------------------------------------------------------------------
 *
 * hints.c
 *	  Small facts about remote servers, which may be forgotten at any time.
 *
 * They save asking again, and expire so that a change on the remote is
 * noticed.  Each key has a few places in a fixed array, under a spinlock of
 * their own.
 *
 *-------------------------------------------------------------------------
 */
#include "postgres.h"

#include "miscadmin.h"
#include "storage/shmem.h"
#include "storage/spin.h"
#include "utils/timestamp.h"

#include "shmem/hints.h"

#define SETS 2048
#define WAYS 4
#define LIFETIME_MS (10 * 60 * 1000)

typedef struct Hint
{
	Oid database;
	uint64 key;
	int64 value;
	TimestampTz expires_at;
} Hint;

typedef struct HintSet
{
	slock_t mutex;
	Hint hints[WAYS];
} HintSet;

static HintSet *sets = NULL;

Size
by_hints_memory_size(void)
{
	return SETS * sizeof(HintSet);
}

void
by_hints_attach(void)
{
	bool found;

	sets =
		ShmemInitStruct("bypass_yield hints", by_hints_memory_size(), &found);
	for (int i = 0; !found && i < SETS; i++)
	{
		sets[i] = (HintSet){0};
		SpinLockInit(&sets[i].mutex);
	}
}

static bool
is_for(const Hint *hint, uint64 key)
{
	return hint->key == key && hint->database == MyDatabaseId;
}

/* The key's own place, or else the oldest. */
static Hint *
place_of(HintSet *set, uint64 key)
{
	Hint *oldest = &set->hints[0];

	for (int i = 0; i < WAYS; i++)
	{
		if (is_for(&set->hints[i], key))
			return &set->hints[i];
		if (set->hints[i].expires_at < oldest->expires_at)
			oldest = &set->hints[i];
	}
	return oldest;
}

/* The value is left alone if there is no hint, and need not be asked for. */
bool
by_hint_read(uint64 key, int64 *value)
{
	HintSet *set = &sets[key % SETS];
	Hint hint;

	SpinLockAcquire(&set->mutex);
	hint = *place_of(set, key);
	SpinLockRelease(&set->mutex);

	if (!is_for(&hint, key) || hint.expires_at < GetCurrentTimestamp())
		return false;
	if (value)
		*value = hint.value;
	return true;
}

void
by_hint_write(uint64 key, int64 value)
{
	HintSet *set = &sets[key % SETS];
	Hint hint = {
		MyDatabaseId, key, value,
		TimestampTzPlusMilliseconds(GetCurrentTimestamp(), LIFETIME_MS)};

	SpinLockAcquire(&set->mutex);
	*place_of(set, key) = hint;
	SpinLockRelease(&set->mutex);
}

void
by_hint_forget(uint64 key)
{
	HintSet *set = &sets[key % SETS];
	Hint *hint;

	SpinLockAcquire(&set->mutex);
	hint = place_of(set, key);
	if (is_for(hint, key))
		*hint = (Hint){0};
	SpinLockRelease(&set->mutex);
}

void
by_hints_forget_database(void)
{
	for (int i = 0; i < SETS; i++)
	{
		SpinLockAcquire(&sets[i].mutex);
		for (int j = 0; j < WAYS; j++)
		{
			if (sets[i].hints[j].database == MyDatabaseId)
				sets[i].hints[j] = (Hint){0};
		}
		SpinLockRelease(&sets[i].mutex);
	}
}
