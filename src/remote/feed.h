/*-------------------------------------------------------------------------
 *
 * feed.h
 *	  Fetches remote columns to a temporary file, and reads them back.
 *
 *-------------------------------------------------------------------------
 */
#ifndef BY_REMOTE_FEED_H
#define BY_REMOTE_FEED_H

#include "remote/describe.h"

typedef struct ByFeed ByFeed;

typedef struct ByFeedRequest
{
	const ByDescription *description;
	List *columns;		/* of ByRemoteColumn */
	const char *source; /* from " FROM" on, with the table as "r" */
	int64 rows;
	bool is_counted; /* or else the rows are estimated, and get hashed */
	bool is_slice;	 /* an index finds them, so they are cheap to read twice */

	/* Hears of each piece, and may raise an error to stop the fetch. */
	void (*on_piece)(void *arg, int64 rows, int64 bytes);
	void *arg;
} ByFeedRequest;

extern ByFeed *by_feed_fetch(ByConnection *connection,
							 const ByFeedRequest *request);
extern void by_feed_total(const ByFeed *feed, ByFingerprint *fingerprint);
extern double by_feed_remote_ms(const ByFeed *feed);
extern void by_feed_rewind(ByFeed *feed);
extern void by_feed_read(ByFeed *feed, Datum *values, bool *nulls);

#endif /* BY_REMOTE_FEED_H */
