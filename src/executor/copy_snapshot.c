/*-------------------------------------------------------------------------
 *
 * copy_snapshot.c
 *	  The snapshot in which a scan's copies are as its route found them.
 *
 * A copy is built of frozen rows, which every snapshot sees.  After that, each
 * delta is a transaction.  A hit must see all deltas that had been published
 * when its route was chosen, and no other.
 *
 * The query's snapshot was taken before that, so it keeps the rows that later
 * deltas delete.  It is also the right one to read with, unless a delta was
 * published since it was taken, or had committed and was not yet published.
 *
 *-------------------------------------------------------------------------
 */
#include "postgres.h"

#include "access/transam.h"
#include "utils/snapmgr.h"

#include "executor/copy_snapshot.h"

/*
 * True only for the moment between a delta's commit and its publication.  The
 * rows that it has deleted may already be pruned, so there is no going back.
 */
bool
by_snapshot_is_ahead_of(const ByCopy *copy)
{
	return TransactionIdIsValid(copy->pending_delta) && ActiveSnapshotSet() &&
		   !XidInMVCCSnapshot(copy->pending_delta, GetActiveSnapshot());
}

/* An ID from half a wraparound ago seems to lie in the future. */
static bool
is_behind(Snapshot snapshot, FullTransactionId delta)
{
	return FullTransactionIdIsValid(delta) &&
		   XidInMVCCSnapshot(XidFromFullTransactionId(delta), snapshot) &&
		   U64FromFullTransactionId(ReadNextFullTransactionId()) -
				   U64FromFullTransactionId(delta) <=
			   PG_INT32_MAX;
}

/*
 * Returns whether the caller has an active snapshot to pop.
 *
 * One loader writes all copies of a server's tables, a delta at a time.  So
 * the published deltas are those up to the latest that the route knows of.  A
 * new snapshot is cut off there.  It must be a true one below that, since
 * functions may read other tables with it, and set their rows' hint bits. Only
 * the catalogs' snapshot can be had in parallel mode, and for a table without
 * a cache, that is always new.
 */
bool
by_snapshot_push_if_behind(const ByRoute *route)
{
	FullTransactionId latest = InvalidFullTransactionId;
	SnapshotData snapshot;

	for (int i = 0; i < route->shape->needs.ntables; i++)
	{
		FullTransactionId delta = route->legs[i].copy.latest_delta;

		if (FullTransactionIdFollows(delta, latest))
			latest = delta;
	}
	if (!is_behind(GetActiveSnapshot(), latest))
		return false;

	FullTransactionIdAdvance(&latest);
	snapshot = *GetNonHistoricCatalogSnapshot(route->legs[0].copy.relation);
	snapshot.xmin = GetActiveSnapshot()->xmin;
	snapshot.xmax = XidFromFullTransactionId(latest);
	snapshot.curcid = GetActiveSnapshot()->curcid;
	PushCopiedSnapshot(&snapshot);
	return true;
}
