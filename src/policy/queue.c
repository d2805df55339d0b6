/*-------------------------------------------------------------------------
 *
 * queue.c
 *	  The evictable objects of a region, by rank.
 *
 * LRU-MIN and the marking algorithm want the least-ranked object within a
 * range of sizes, which a heap cannot give.  So the queue is a treap ordered
 * by size, in which each node knows the least-ranked object beneath it. Every
 * operation is logarithmic.
 *
 * A hit does not touch the queue.  The stored rank is then too low, and is
 * corrected if the object ever comes up for eviction.
 *
 *-------------------------------------------------------------------------
 */
#include "policy/policy.h"
#include "policy/prng.h"

#define TIER_HOT 100
#define TIER_PINNED 101

/* Aging a longer queue may cost so many rankings a scan, on average. */
#define SHORT_QUEUE 128
#define AGING_BUDGET 16

/* Kept apart from the objects, so that a long queue fits the CPU's cache. */
typedef struct ByNode
{
	ByRank rank; /* when it was queued */
	int64_t size_bytes;
	ByObjectId left;
	ByObjectId right;
	ByObjectId least;
} ByNode;

size_t
by_queue_memory_size(int max_objects)
{
	return (size_t) max_objects * sizeof(ByNode);
}

static ByNode *
nodes_of(const ByCache *cache)
{
	return (ByNode *) &cache->objects[cache->max_objects];
}

ByRank
by_rank(const ByCache *cache, const ByObject *object)
{
	const ByOrder *order = by_region_order(cache, object->region);
	ByRank rank = {0, object->priority, object->tick};

	if (order->rank)
		order->rank(cache, object, &rank);
	return rank;
}

/* Pinning and the hot list override the eviction order. */
static ByRank
queue_rank(const ByCache *cache, const ByObject *object)
{
	if (object->pinned)
		return (ByRank){TIER_PINNED, 0, object->tick};
	if (object->hot_count > 0)
		return (ByRank){TIER_HOT, (double) object->hot_count, object->tick};
	return by_rank(cache, object);
}

static bool
ranks_below(const ByRank *a, const ByRank *b)
{
	if (a->tier != b->tier)
		return a->tier < b->tier;
	if (a->value != b->value)
		return a->value < b->value;
	return a->tick < b->tick;
}

static ByObjectId
lesser(const ByNode *nodes, ByObjectId a, ByObjectId b)
{
	if (a == BY_NO_OBJECT || b == BY_NO_OBJECT)
		return a == BY_NO_OBJECT ? b : a;
	return ranks_below(&nodes[b].rank, &nodes[a].rank) ? b : a;
}

static ByObjectId
least_under(const ByNode *nodes, ByObjectId root)
{
	return root == BY_NO_OBJECT ? BY_NO_OBJECT : nodes[root].least;
}

/* Recomputes a node from its children, and returns it. */
static ByObjectId
mend(ByNode *nodes, ByObjectId root)
{
	ByNode *node = &nodes[root];

	node->least = lesser(nodes, root,
						 lesser(nodes, least_under(nodes, node->left),
								least_under(nodes, node->right)));
	return root;
}

static bool
lies_left_of(const ByNode *nodes, ByObjectId a, ByObjectId b)
{
	if (nodes[a].size_bytes != nodes[b].size_bytes)
		return nodes[a].size_bytes < nodes[b].size_bytes;
	return a < b;
}

static bool
lies_above(ByObjectId a, ByObjectId b)
{
	return by_scramble((uint64_t) a) > by_scramble((uint64_t) b);
}

static void
split(ByNode *nodes, ByObjectId root, ByObjectId pivot, ByObjectId *left,
	  ByObjectId *right)
{
	if (root == BY_NO_OBJECT)
		*left = *right = BY_NO_OBJECT;
	else if (lies_left_of(nodes, root, pivot))
	{
		split(nodes, nodes[root].right, pivot, &nodes[root].right, right);
		*left = mend(nodes, root);
	}
	else
	{
		split(nodes, nodes[root].left, pivot, left, &nodes[root].left);
		*right = mend(nodes, root);
	}
}

static ByObjectId
join(ByNode *nodes, ByObjectId left, ByObjectId right)
{
	if (left == BY_NO_OBJECT || right == BY_NO_OBJECT)
		return left == BY_NO_OBJECT ? right : left;
	if (lies_above(left, right))
	{
		nodes[left].right = join(nodes, nodes[left].right, right);
		return mend(nodes, left);
	}
	nodes[right].left = join(nodes, left, nodes[right].left);
	return mend(nodes, right);
}

static ByObjectId
insert_node(ByNode *nodes, ByObjectId root, ByObjectId id)
{
	if (root == BY_NO_OBJECT || lies_above(id, root))
	{
		split(nodes, root, id, &nodes[id].left, &nodes[id].right);
		return mend(nodes, id);
	}
	if (lies_left_of(nodes, id, root))
		nodes[root].left = insert_node(nodes, nodes[root].left, id);
	else
		nodes[root].right = insert_node(nodes, nodes[root].right, id);
	nodes[root].least = lesser(nodes, nodes[root].least, id);
	return root;
}

static ByObjectId
remove_node(ByNode *nodes, ByObjectId root, ByObjectId id)
{
	if (root == id)
		return join(nodes, nodes[id].left, nodes[id].right);
	if (lies_left_of(nodes, id, root))
		nodes[root].left = remove_node(nodes, nodes[root].left, id);
	else
		nodes[root].right = remove_node(nodes, nodes[root].right, id);
	return nodes[root].least == id ? mend(nodes, root) : root;
}

/* Queues an object if it can be evicted and is not yet queued. */
void
by_queue_add(ByCache *cache, ByObject *object)
{
	ByRegion *region = &cache->regions[object->region];
	ByObjectId id = (ByObjectId) (object - cache->objects);

	if (object->queued || object->state != BY_CACHED ||
		object->resident_dependents > 0)
		return;
	nodes_of(cache)[id] = (ByNode){.rank = queue_rank(cache, object),
								   .size_bytes = object->size_bytes};
	object->queued = true;
	region->queue = insert_node(nodes_of(cache), region->queue, id);
	region->queue_length++;
}

void
by_queue_remove(ByCache *cache, ByObject *object)
{
	ByRegion *region = &cache->regions[object->region];

	if (!object->queued)
		return;
	object->queued = false;
	region->queue = remove_node(nodes_of(cache), region->queue,
								(ByObjectId) (object - cache->objects));
	region->queue_length--;
}

static void
rank_afresh(ByCache *cache, ByObjectId root)
{
	ByNode *node;

	if (root == BY_NO_OBJECT)
		return;
	node = &nodes_of(cache)[root];
	rank_afresh(cache, node->left);
	rank_afresh(cache, node->right);
	node->rank = queue_rank(cache, &cache->objects[root]);
	mend(nodes_of(cache), root);
}

/*
 * Brings up to date the ranks that sink with time.  A short queue is always
 * exact; a long one is aged at intervals, as in the LNC-R-W3-U paper.
 */
void
by_queue_age(ByCache *cache, int region)
{
	ByRegion *aged = &cache->regions[region];
	int64_t scans = cache->now.scan - aged->aged_scan;

	if (!by_region_order(cache, region)->ages || scans == 0 ||
		(aged->queue_length > SHORT_QUEUE &&
		 aged->queue_length > scans * AGING_BUDGET))
		return;
	rank_afresh(cache, aged->queue);
	aged->aged_scan = cache->now.scan;
}

/* A bound of 0 or INT64_MAX excludes nothing, which ends the descent. */
static ByObjectId
search(const ByNode *nodes, ByObjectId root, int64_t min_bytes,
	   int64_t max_bytes)
{
	const ByNode *node;

	if (root == BY_NO_OBJECT || (min_bytes == 0 && max_bytes == INT64_MAX))
		return least_under(nodes, root);
	node = &nodes[root];
	if (node->size_bytes < min_bytes)
		return search(nodes, node->right, min_bytes, max_bytes);
	if (node->size_bytes > max_bytes)
		return search(nodes, node->left, min_bytes, max_bytes);
	return lesser(nodes, root,
				  lesser(nodes,
						 search(nodes, node->left, min_bytes, INT64_MAX),
						 search(nodes, node->right, 0, max_bytes)));
}

static ByObjectId
search_correcting(ByCache *cache, ByRegion *region, int64_t min_bytes,
				  int64_t max_bytes)
{
	for (;;)
	{
		ByObjectId id =
			search(nodes_of(cache), region->queue, min_bytes, max_bytes);
		ByRank current;

		if (id == BY_NO_OBJECT)
			return id;
		current = queue_rank(cache, &cache->objects[id]);
		if (!ranks_below(&nodes_of(cache)[id].rank, &current))
			return id;
		by_queue_remove(cache, &cache->objects[id]);
		by_queue_add(cache, &cache->objects[id]);
	}
}

/* The least by the stored ranks, for a caller that may change nothing. */
ByObjectId
by_queue_peek(const ByCache *cache, const ByRegion *region)
{
	return least_under(nodes_of(cache), region->queue);
}

/* The least-ranked object of all, which may be hot or pinned. */
ByObjectId
by_queue_first(ByCache *cache, ByRegion *region)
{
	return search_correcting(cache, region, 0, INT64_MAX);
}

/* The least-ranked object in a range of sizes, neither hot nor pinned. */
ByObjectId
by_queue_least(ByCache *cache, ByRegion *region, int64_t min_bytes,
			   int64_t max_bytes)
{
	ByObjectId id = search_correcting(cache, region, min_bytes, max_bytes);

	if (id != BY_NO_OBJECT && by_is_favoured(&cache->objects[id]))
		return BY_NO_OBJECT;
	return id;
}
