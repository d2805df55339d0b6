/*-------------------------------------------------------------------------
 *
 * policy_settings.c
 *	  The settings that make up a ByCacheConfig.
 *
 * There is one cache for the whole server, so all of them change by reload.
 *
 *-------------------------------------------------------------------------
 */
#include "postgres.h"

#include <limits.h>

#include "nodes/pg_list.h"
#include "utils/memutils.h"
#include "utils/varlena.h"

#include "config/policy_settings.h"

const struct config_enum_entry by_attribution_options[] = {
	{"missing", BY_ATTRIBUTE_MISSING, false},
	{"proportional", BY_ATTRIBUTE_PROPORTIONAL, false},
	{NULL, 0, false}};

const struct config_enum_entry by_object_algorithm_options[] = {
	{"gds", BY_OBJECT_GDS, false},
	{"marking", BY_OBJECT_MARKING, false},
	{NULL, 0, false}};

const struct config_enum_entry by_region_sizing_options[] = {
	{"equal", BY_SIZE_EQUALLY, false},
	{"requests", BY_SIZE_BY_REQUESTS, false},
	{"bytes", BY_SIZE_BY_BYTES, false},
	{NULL, 0, false}};

/* Holds the settings that need no conversion. */
static ByCacheConfig settings;

static int cache_size_kb;
static int attribution;
static int object_algorithm;
static int region_sizing;
static char *regions_text;
static ByRegionList configured_regions;

int
by_regions_find(const ByRegionList *regions, const char *name)
{
	for (int i = 1; name && i <= regions->count; i++)
		if (pg_strcasecmp(regions->names[i], name) == 0)
			return i;
	return 0;
}

static const char *
add_region(ByRegionList *regions, char *item)
{
	char *policy = strchr(item, ':');
	int number = regions->count + 1;

	if (policy)
		*policy++ = '\0';
	if (number == BY_MAX_REGIONS)
		return psprintf("At most %d regions can be named.",
						BY_MAX_REGIONS - 1);
	if (item[0] == '\0' || strlen(item) >= NAMEDATALEN)
		return psprintf("A region's name must have 1 to %d bytes.",
						NAMEDATALEN - 1);
	if (by_regions_find(regions, item) != 0)
		return psprintf("Region \"%s\" is listed twice.", item);
	if (policy && by_policy_number(policy) < 0)
		return psprintf("There is no policy \"%s\".", policy);

	strlcpy(regions->names[number], item, NAMEDATALEN);
	regions->policies[number] = policy ? by_policy_number(policy) : -1;
	regions->count = number;
	return NULL;
}

/* Returns what is wrong with the text, as an error detail, or NULL. */
const char *
by_regions_parse(const char *text, ByRegionList *regions)
{
	char *copy = pstrdup(text);
	const char *problem = NULL;
	List *items;
	ListCell *cell;

	memset(regions, 0, sizeof(*regions));
	if (!SplitGUCList(copy, ',', &items))
		problem =
			"Expected a list of \"name\" or \"name:policy\", with commas between.";
	foreach(cell, items)
		if (!problem)
			problem = add_region(regions, lfirst(cell));
	list_free(items);
	pfree(copy);
	return problem;
}

void
by_regions_apply(const ByRegionList *regions, ByCacheConfig *config)
{
	config->named_regions = regions->count;
	for (int i = 1; i <= regions->count; i++)
		config->region_policies[i] =
			regions->policies[i] < 0 ? config->policy : regions->policies[i];
}

static bool
check_regions(char **text, void **extra, GucSource source)
{
	ByRegionList regions;
	const char *problem = by_regions_parse(*text, &regions);

	if (problem)
		GUC_check_errdetail("%s", problem);
	return problem == NULL;
}

/* Parsing again spares an "extra", whose allocator differs by version. */
static void
assign_regions(const char *text, void *extra)
{
	(void) by_regions_parse(text, &configured_regions);
}

static const struct config_enum_entry *
policy_options(void)
{
	struct config_enum_entry *options;
	int count = 0;

	while (by_policy_name(count))
		count++;
	options = MemoryContextAllocZero(TopMemoryContext,
									 (count + 1) * sizeof(*options));
	for (int i = 0; i < count; i++)
	{
		options[i].name = by_policy_name(i);
		options[i].val = i;
	}
	return options;
}

/* Each variable's value on entry is its default. */
static void
define_enum(const char *name, const char *description, int *variable,
			const struct config_enum_entry *options)
{
	DefineCustomEnumVariable(name, description, NULL, variable, *variable,
							 options, PGC_SIGHUP, 0, NULL, NULL, NULL);
}

static void
define_int(const char *name, const char *description, int *variable, int min,
		   int max, int flags)
{
	DefineCustomIntVariable(name, description, NULL, variable, *variable, min,
							max, PGC_SIGHUP, flags, NULL, NULL, NULL);
}

static void
define_real(const char *name, const char *description, double *variable,
			double max)
{
	DefineCustomRealVariable(name, description, NULL, variable, *variable, 0,
							 max, PGC_SIGHUP, 0, NULL, NULL, NULL);
}

static void
define_bypass_settings(void)
{
	define_enum(
		"bypass_yield.attribution",
		"Sets which of a bypassed scan's objects are credited with its yield.",
		&attribution, by_attribution_options);
	define_enum("bypass_yield.object_algorithm",
				"Sets the eviction order of online_by and space_eff_by.",
				&object_algorithm, by_object_algorithm_options);
	DefineCustomBoolVariable(
		"bypass_yield.thrash_guard",
		"Raises the price of loads that did not pay before, or that evict busy objects.",
		NULL, &settings.thrash_guard, settings.thrash_guard, PGC_SIGHUP, 0,
		NULL, NULL, NULL);
	DefineCustomBoolVariable(
		"bypass_yield.early_loads",
		"Loads objects in steady demand before their bypasses have paid for them.",
		NULL, &settings.early_loads, settings.early_loads, PGC_SIGHUP, 0, NULL,
		NULL, NULL);
	define_real(
		"bypass_yield.episode_decay",
		"Sets the fraction of its peak rate below which an episode ends.",
		&settings.episode_decay, 1);
	define_int(
		"bypass_yield.episode_idle_scans",
		"Sets the number of scans without an access that ends an episode.",
		&settings.episode_idle_scans, 1, INT_MAX, 0);
}

static void
define_proxy_settings(void)
{
	define_int("bypass_yield.hot_list_size",
			   "Sets the number of popular objects that are evicted last.",
			   &settings.hot_list_size, 0, INT_MAX, 0);
	define_int(
		"bypass_yield.lnc_samples",
		"Sets the number of references from which the LNC policies estimate a rate.",
		&settings.lnc_samples, 1, BY_MAX_SAMPLES, 0);
	define_real(
		"bypass_yield.lnc_size_skew",
		"Sets how strongly lnc_r_w3 and lnc_r_w3_u prefer small objects.",
		&settings.lnc_size_skew, 4);
	define_real("bypass_yield.delay_smoothing",
				"Sets the weight of the newest sample in an average delay.",
				&settings.delay_smoothing, 1);
	define_enum("bypass_yield.region_sizing",
				"Sets how the cache is divided among regions.", &region_sizing,
				by_region_sizing_options);
	DefineCustomStringVariable(
		"bypass_yield.regions",
		"Lists the regions of the cache, each as name or name:policy.", NULL,
		&regions_text, "", PGC_SIGHUP, GUC_LIST_INPUT, check_regions,
		assign_regions, NULL);
}

void
by_policy_settings_init(void)
{
	settings = by_cache_default_config();
	cache_size_kb = (int) (settings.capacity_bytes / 1024);
	attribution = (int) settings.attribution;
	object_algorithm = (int) settings.object_algorithm;
	region_sizing = (int) settings.region_sizing;

	define_int("bypass_yield.cache_size",
			   "Sets the disk space for all local copies.", &cache_size_kb, 0,
			   INT_MAX, GUC_UNIT_KB);
	define_enum("bypass_yield.policy",
				"Sets the policy that decides what to load and evict.",
				&settings.policy, policy_options());
	define_int("bypass_yield.seed", "Seeds the policies that toss coins.",
			   &settings.seed, INT_MIN, INT_MAX, 0);
	define_bypass_settings();
	define_proxy_settings();
}

void
by_policy_settings_get(ByCacheConfig *config)
{
	*config = settings;
	config->capacity_bytes = (int64) cache_size_kb * 1024;
	config->attribution = (ByAttribution) attribution;
	config->object_algorithm = (ByObjectAlgorithm) object_algorithm;
	config->region_sizing = (ByRegionSizing) region_sizing;
	by_regions_apply(&configured_regions, config);
}

const ByRegionList *
by_configured_regions(void)
{
	return &configured_regions;
}

int
by_region_number(const char *name)
{
	return by_regions_find(&configured_regions, name);
}
