/*-------------------------------------------------------------------------
 *
 * policy_settings.h
 *	  The settings that make up a ByCacheConfig.
 *
 *-------------------------------------------------------------------------
 */
#ifndef BY_CONFIG_POLICY_SETTINGS_H
#define BY_CONFIG_POLICY_SETTINGS_H

#include "utils/guc.h"

#include "policy/cache.h"

/* A parsed bypass_yield.regions.  Region 0, the default, has no entry. */
typedef struct ByRegionList
{
	int count;
	char names[BY_MAX_REGIONS][NAMEDATALEN];
	int policies[BY_MAX_REGIONS]; /* -1 follows the cache's policy */
} ByRegionList;

extern const struct config_enum_entry by_attribution_options[];
extern const struct config_enum_entry by_object_algorithm_options[];
extern const struct config_enum_entry by_region_sizing_options[];

extern void by_policy_settings_init(void);
extern void by_policy_settings_get(ByCacheConfig *config);

/* 0 for NULL, an empty name or one that is not listed. */
extern int by_region_number(const char *name);

/* For the simulator, which may be given regions of its own. */
extern const ByRegionList *by_configured_regions(void);
extern const char *by_regions_parse(const char *text, ByRegionList *regions);
extern int by_regions_find(const ByRegionList *regions, const char *name);
extern void by_regions_apply(const ByRegionList *regions,
							 ByCacheConfig *config);

#endif /* BY_CONFIG_POLICY_SETTINGS_H */
