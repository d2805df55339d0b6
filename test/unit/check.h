/*-------------------------------------------------------------------------
 *
 * check.h
 *	  Assertions that print TAP, and a cache to make them about.
 *
 *-------------------------------------------------------------------------
 */
#ifndef BY_TEST_CHECK_H
#define BY_TEST_CHECK_H

#include "simulator/simulate.h"

extern void check(bool passed, const char *name);
extern void check_near(double got, double expected, const char *name);
extern void check_text(const char *got, const char *expected,
					   const char *name);

/* Prints the plan, and returns the exit status. */
extern int checks_done(void);

extern const ByHost test_host;
extern void test_host_free(void);

/* With early loads off, as in the papers. */
extern ByCacheConfig test_config(const char *policy, int64_t capacity_bytes);

/* Replaces the previous cache.  Objects are named a, b, c... as added. */
extern ByCache *test_cache(ByCacheConfig config);

/* Adds objects that cost their size to fetch. */
extern void add_objects(ByCache *cache, int count, int64_t size_bytes);

/* A scan of objects given by letter.  It is valid until the next call. */
extern ByScan scan_of(const ByCache *cache, const char *letters, double yield);

/* Observes a scan, decides on it, and completes its loads. */
extern ByVerdict run_scan(ByCache *cache, const char *letters, double yield);
extern void finish_loads(ByCache *cache, const char *letters, double delay_ms);

/* One scan for each letter. */
extern void run_each(ByCache *cache, const char *letters, double yield);

extern void pass_time(ByCache *cache, int scans);
extern const char *cached_letters(const ByCache *cache, int nobjects);
extern ByFigures figures_of(const ByCache *cache, char letter);

#endif /* BY_TEST_CHECK_H */
