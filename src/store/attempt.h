/*-------------------------------------------------------------------------
 *
 * attempt.h
 *	  Runs a step whose failure need not fail its transaction.
 *
 *-------------------------------------------------------------------------
 */
#ifndef BY_STORE_ATTEMPT_H
#define BY_STORE_ATTEMPT_H

extern ErrorData *by_attempt_for_error(void (*step)(void *arg), void *arg);
extern bool by_attempt(void (*step)(void *arg), void *arg);

#endif /* BY_STORE_ATTEMPT_H */
