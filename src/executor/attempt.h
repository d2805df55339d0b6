/*-------------------------------------------------------------------------
 *
 * attempt.h
 *	  Runs a step whose failure need not fail the query.
 *
 *-------------------------------------------------------------------------
 */
#ifndef BY_EXECUTOR_ATTEMPT_H
#define BY_EXECUTOR_ATTEMPT_H

extern bool by_attempt(void (*step)(void *arg), void *arg);

#endif /* BY_EXECUTOR_ATTEMPT_H */
