/*-------------------------------------------------------------------------
 *
 * config.h
 *	  What configure() and configure_server() have stored.
 *
 *-------------------------------------------------------------------------
 */
#ifndef BY_STATE_CONFIG_H
#define BY_STATE_CONFIG_H

#include "nodes/pg_list.h"

#include "state/settings.h"

#define BY_EXTENSION_NAME "bypass_yield"
#define BY_SCHEMA_NAME "bypass_yield"

typedef enum ByCacheMode
{
	BY_CACHE_AUTO,
	BY_CACHE_NEVER,
	BY_CACHE_PINNED
} ByCacheMode;

/* A table's configuration over its server's. */
typedef struct ByConfig
{
	ByCacheMode mode;
	bool immutable;
	int64 max_staleness_ms; /* negative if the setting applies */
	bool trusted;			/* a superuser chose the two above */
	bool has_granularity;
	ByGranularity granularity;
	double cost_per_byte;
	char *region;
	char *notify_channel;
} ByConfig;

extern void by_config_init(void);
extern Oid by_extension_schema(void);
extern Oid by_extension_table(const char *name);
extern void by_config_read(ByConfig *config, const char *server_name,
						   Oid relation);
extern List *by_config_notifying_servers(void);
extern ByGranularity by_config_granularity(const ByConfig *config);
extern void by_config_write(const char *sql, int nargs, Oid *types,
							Datum *values, const char *nulls);

#endif /* BY_STATE_CONFIG_H */
