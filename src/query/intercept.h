/*-------------------------------------------------------------------------
 *
 * intercept.h
 *	  Wraps the callbacks in which postgres_fdw connects or writes.
 *
 *-------------------------------------------------------------------------
 */
#ifndef BY_QUERY_INTERCEPT_H
#define BY_QUERY_INTERCEPT_H

extern void by_intercept_init(void);

#endif /* BY_QUERY_INTERCEPT_H */
