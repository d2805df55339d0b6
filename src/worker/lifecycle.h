/*-------------------------------------------------------------------------
 *
 * lifecycle.h
 *	  Keeps the cache in step with DDL, and out of its way.
 *
 *-------------------------------------------------------------------------
 */
#ifndef BY_WORKER_LIFECYCLE_H
#define BY_WORKER_LIFECYCLE_H

extern void by_lifecycle_init(void);
extern void by_lifecycle_review_at_commit(void);

#endif /* BY_WORKER_LIFECYCLE_H */
