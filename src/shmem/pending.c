/*-------------------------------------------------------------------------
 *
 * pending.c
 *	  Scans that have ended, and have yet to be entered in the accounts.
 *
 * Each session has a ring that only it writes, without a lock.  Whoever holds
 * the lock may empty them all, so a view that does so first misses nothing.
 *
 *-------------------------------------------------------------------------
 */
#include "postgres.h"

#include "lib/binaryheap.h"
#include "miscadmin.h"
#include "port/atomics.h"
#include "storage/proc.h"
#include "storage/shmem.h"
#include "utils/memutils.h"

#include "shmem/pending.h"

#define RING_BYTES 16384

/* The positions only grow, and wrap around with their type. */
typedef struct Ring
{
	pg_atomic_uint32 written;
	pg_atomic_uint32 read;
	char data[RING_BYTES];
} Ring;

typedef struct Header
{
	TimestampTz time;
	uint32 length;
} Header;

static Ring *rings = NULL;

/* Of the rings that are being read, by the time of their next entry. */
static binaryheap *earliest = NULL;
static TimestampTz *next_times = NULL;

Size
by_pending_memory_size(void)
{
	return mul_size(MaxBackends, sizeof(Ring));
}

static int
compare_rings(Datum a, Datum b, void *arg)
{
	TimestampTz left = next_times[DatumGetInt32(a)];
	TimestampTz right = next_times[DatumGetInt32(b)];

	return (left < right) - (left > right);
}

/* A scan may end while its transaction aborts, so all is allocated now. */
void
by_pending_attach(void)
{
	MemoryContext caller = MemoryContextSwitchTo(TopMemoryContext);
	bool found;

	rings = ShmemInitStruct("bypass_yield pending scans",
							by_pending_memory_size(), &found);
	for (int i = 0; !found && i < MaxBackends; i++)
	{
		pg_atomic_init_u32(&rings[i].written, 0);
		pg_atomic_init_u32(&rings[i].read, 0);
	}
	if (earliest == NULL)
	{
		earliest = binaryheap_allocate(MaxBackends, compare_rings, NULL);
		next_times = palloc(MaxBackends * sizeof(TimestampTz));
	}
	MemoryContextSwitchTo(caller);
}

static void
copy_in(Ring *ring, uint32 position, const void *data, uint32 length)
{
	uint32 start = position % RING_BYTES;
	uint32 first = Min(length, RING_BYTES - start);

	memcpy(ring->data + start, data, first);
	memcpy(ring->data, (const char *) data + first, length - first);
}

static void
copy_out(const Ring *ring, uint32 position, void *data, uint32 length)
{
	uint32 start = position % RING_BYTES;
	uint32 first = Min(length, RING_BYTES - start);

	memcpy(data, ring->data + start, first);
	memcpy((char *) data + first, ring->data, length - first);
}

static uint32
unread_bytes(Ring *ring)
{
	return pg_atomic_read_u32(&ring->written) -
		   pg_atomic_read_u32(&ring->read);
}

static Ring *
my_ring(void)
{
	return &rings[MyProc - ProcGlobal->allProcs];
}

/* Takes no lock.  False if there is no room. */
bool
by_pending_add(TimestampTz time, const void *entry, uint32 length)
{
	Ring *ring = my_ring();
	Header header = {time, length};
	uint32 position = pg_atomic_read_u32(&ring->written);

	if (sizeof(Header) + length > RING_BYTES - unread_bytes(ring))
		return false;

	/* The reader has left the room, and must not see it half filled. */
	pg_memory_barrier();
	copy_in(ring, position, &header, sizeof(Header));
	copy_in(ring, position + sizeof(Header), entry, length);
	pg_write_barrier();
	pg_atomic_write_u32(&ring->written, position + sizeof(Header) + length);
	return true;
}

/* These two take no lock either. */
bool
by_pending_has_mine(void)
{
	return unread_bytes(my_ring()) > 0;
}

bool
by_pending_has_any(void)
{
	for (int i = 0; i < MaxBackends; i++)
	{
		if (unread_bytes(&rings[i]) > 0)
			return true;
	}
	return false;
}

static bool
peek(Ring *ring, Header *header)
{
	if (unread_bytes(ring) == 0)
		return false;
	pg_read_barrier();
	copy_out(ring, pg_atomic_read_u32(&ring->read), header, sizeof(Header));
	return true;
}

static void
offer(int number)
{
	Header header;

	if (!peek(&rings[number], &header))
		return;
	next_times[number] = header.time;
	binaryheap_add(earliest, Int32GetDatum(number));
}

/*
 * Hands over the entries of all sessions, oldest first, but no more of them
 * than could be there now.  Needs the lock exclusively.
 */
void
by_pending_take_all(void (*enter)(const void *entry, TimestampTz time))
{
	static union
	{
		char data[BY_MAX_PENDING_BYTES];
		int64 alignment;
	} entry;
	int64 bytes_left = 0;

	binaryheap_reset(earliest);
	for (int i = 0; i < MaxBackends; i++)
	{
		bytes_left += unread_bytes(&rings[i]) > 0 ? RING_BYTES : 0;
		offer(i);
	}
	while (!binaryheap_empty(earliest) && bytes_left > 0)
	{
		int number = DatumGetInt32(binaryheap_remove_first(earliest));
		Ring *ring = &rings[number];
		uint32 position = pg_atomic_read_u32(&ring->read) + sizeof(Header);
		Header header = {0};

		(void) peek(ring, &header);
		copy_out(ring, position, entry.data, header.length);
		pg_memory_barrier();
		pg_atomic_write_u32(&ring->read, position + header.length);
		bytes_left -= (int64) sizeof(Header) + header.length;

		enter(entry.data, header.time);
		offer(number);
	}
}
