/*-------------------------------------------------------------------------
 *
 * config.h
 *	  What configure() and configure_server() have stored.
 *
 *-------------------------------------------------------------------------
 */
#ifndef BY_CONFIG_CONFIG_H
#define BY_CONFIG_CONFIG_H

#include "catalog/objectaddress.h"

#include "config/extension.h"
#include "config/options.h"
#include "config/settings.h"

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
	int64 stale_if_error_ms;
	bool has_granularity;
	ByGranularity granularity;
	double cost_per_byte;
	bool weighs_time; /* its objective */
	char *region;
	char *notify_channel;
} ByConfig;

extern bool by_config_try_lock(void);
extern void by_config_read(ByConfig *config, const char *server_name,
						   Oid relation);
extern bool by_config_says_never(Oid relation);
extern List *by_config_notifying_servers(void);
extern ByGranularity by_config_granularity(const ByConfig *config);

/* Each object is a foreign table or a foreign server. */
extern Oid by_config_relation(Oid class);
extern void by_config_lock(const ObjectAddress *object);
extern bool by_config_get(const ObjectAddress *object, ByOptions *options);
extern void by_config_put(const ObjectAddress *object,
						  const ByOptions *options);
extern void by_config_announce(void);
extern void by_config_forget(const ObjectAddress *object);
extern void by_config_follow_rename(const char *old_name, Oid server);

#endif /* BY_CONFIG_CONFIG_H */
