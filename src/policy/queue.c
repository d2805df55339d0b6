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

/* Aging a queue may cost this many rankings for each scan, on average. */
#define AGING_BUDGET 64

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
		return (ByRank){BY_TIER_PINNED, 0, object->tick};
	if (object->hot_count > 0)
		return (ByRank){BY_TIER_HOT, (double) object->hot_count, object->tick};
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
lesser(const ByObject *nodes, ByObjectId a, ByObjectId b)
{
	if (a == BY_NO_OBJECT || b == BY_NO_OBJECT)
		return a == BY_NO_OBJECT ? b : a;
	return ranks_below(&nodes[b].rank, &nodes[a].rank) ? b : a;
}

static ByObjectId
least_under(const ByObject *nodes, ByObjectId root)
{
	return root == BY_NO_OBJECT ? BY_NO_OBJECT : nodes[root].least;
}

/* Recomputes a node from its children, and returns it. */
static ByObjectId
mend(ByObject *nodes, ByObjectId root)
{
	ByObject *node = &nodes[root];

	node->least = lesser(nodes, root,
						 lesser(nodes, least_under(nodes, node->left),
								least_under(nodes, node->right)));
	return root;
}

static bool
lies_left_of(const ByObject *nodes, ByObjectId a, ByObjectId b)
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
split(ByObject *nodes, ByObjectId root, ByObjectId pivot, ByObjectId *left,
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
join(ByObject *nodes, ByObjectId left, ByObjectId right)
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
insert_node(ByObject *nodes, ByObjectId root, ByObjectId id)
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
remove_node(ByObject *nodes, ByObjectId root, ByObjectId id)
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

	if (object->queued || object->state != BY_CACHED ||
		object->resident_dependents > 0)
		return;
	object->rank = queue_rank(cache, object);
	object->queued = true;
	region->queue = insert_node(cache->objects, region->queue,
								(ByObjectId) (object - cache->objects));
	region->queue_length++;
}

void
by_queue_remove(ByCache *cache, ByObject *object)
{
	ByRegion *region = &cache->regions[object->region];

	if (!object->queued)
		return;
	object->queued = false;
	region->queue = remove_node(cache->objects, region->queue,
								(ByObjectId) (object - cache->objects));
	region->queue_length--;
}

static void
rank_afresh(ByCache *cache, ByObjectId root)
{
	ByObject *node;

	if (root == BY_NO_OBJECT)
		return;
	node = &cache->objects[root];
	rank_afresh(cache, node->left);
	rank_afresh(cache, node->right);
	node->rank = queue_rank(cache, node);
	mend(cache->objects, root);
}

/*
 * Brings up to date the ranks that sink with time.  A short queue is always
 * exact; a long one is aged at intervals, as in the LNC-R-W3-U paper.
 */
void
by_queue_age(ByCache *cache, int region)
{
	ByRegion *aged = &cache->regions[region];

	if (!by_region_order(cache, region)->ages ||
		(cache->now.scan - aged->aged_scan) * AGING_BUDGET <
			aged->queue_length)
		return;
	rank_afresh(cache, aged->queue);
	aged->aged_scan = cache->now.scan;
}

/* A bound of 0 or INT64_MAX excludes nothing, which ends the descent. */
static ByObjectId
search(const ByObject *nodes, ByObjectId root, int64_t min_bytes,
	   int64_t max_bytes)
{
	const ByObject *node;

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
			search(cache->objects, region->queue, min_bytes, max_bytes);
		ByRank current;

		if (id == BY_NO_OBJECT)
			return id;
		current = queue_rank(cache, &cache->objects[id]);
		if (!ranks_below(&cache->objects[id].rank, &current))
			return id;
		by_queue_remove(cache, &cache->objects[id]);
		by_queue_add(cache, &cache->objects[id]);
	}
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

	if (id != BY_NO_OBJECT && cache->objects[id].rank.tier >= BY_TIER_HOT)
		return BY_NO_OBJECT;
	return id;
}
