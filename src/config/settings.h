/*-------------------------------------------------------------------------
 *
 * settings.h
 *	  The settings of the live cache.  The policies' are in policy_settings.h.
 *
 *-------------------------------------------------------------------------
 */
#ifndef BY_CONFIG_SETTINGS_H
#define BY_CONFIG_SETTINGS_H

typedef enum ByGranularity
{
	BY_GRANULARITY_COLUMN,
	BY_GRANULARITY_TABLE
} ByGranularity;

extern bool by_enabled;
extern bool by_pushdown;
extern bool by_finds_slices;
extern int by_granularity;
extern double by_check_share;
extern int by_query_check_limit_ms;
extern int by_network_timeout_ms;
extern int by_load_bandwidth_kb;
extern int by_load_wait_ms;
extern int by_max_workers;
extern int by_max_objects;
extern int by_max_databases;
extern int by_trace_rows;

#define BY_MAX_LOADERS 32

extern void by_settings_init(void);
extern bool by_may_raise_staleness(void);
extern int64 by_staleness_limit_ms(int64 configured_ms);

#endif /* BY_CONFIG_SETTINGS_H */
