/*-------------------------------------------------------------------------
 *
 * lnc.c
 *	  Least Normalized Cost replacement (Scheuermann, Shim and Vingralek).
 *
 * The victim has the least profit: delay saved for each scan and
 * byte. Objects with fewer reference samples go first, since less is known of
 * them. Samples outlive an eviction, until by_cache_prunable() gives them up.
 *
 *-------------------------------------------------------------------------
 */
#include "policy/policy.h"

static int
samples(const ByCache *cache, int64_t available)
{
	int wanted = cache->config.lnc_samples;

	return available < wanted ? (int) available : wanted;
}

/* K / (t - tK) */
static double
reference_rate(const ByCache *cache, const ByObject *object)
{
	int k = samples(cache, object->scans);

	if (k == 0)
		return 0;
	return k / by_interval(object->references[k - 1], cache->now.scan);
}

/* The Web's clients prefer small documents, by a power of the size. */
static double
skewed_rate(const ByCache *cache, const ByObject *object)
{
	return reference_rate(cache, object) /
		   pow(by_size(object), cache->config.lnc_size_skew);
}

static double
mean_delay_ms(const ByCache *cache, const ByObject *object)
{
	int k = samples(cache, object->ndelays);
	double sum_ms = 0;

	for (int i = 0; i < k; i++)
		sum_ms += object->delays_ms[i];
	return k > 0 ? sum_ms / k : object->smooth_delay_ms;
}

static void
set_profit(const ByCache *cache, const ByObject *object, double saved_ms,
		   ByRank *rank)
{
	rank->tier = samples(cache, object->scans);
	rank->value = saved_ms / by_size(object);
}

static void
rank_lnc_r(const ByCache *cache, const ByObject *object, ByRank *rank)
{
	set_profit(cache, object,
			   reference_rate(cache, object) * mean_delay_ms(cache, object),
			   rank);
}

static void
rank_lnc_r_w3(const ByCache *cache, const ByObject *object, ByRank *rank)
{
	set_profit(cache, object,
			   skewed_rate(cache, object) * mean_delay_ms(cache, object),
			   rank);
}

/* An object is validated once in each time to live, and at most each scan. */
static void
rank_lnc_r_w3_u(const ByCache *cache, const ByObject *object, ByRank *rank)
{
	double ttl_scans = fmax(
		by_changes_ttl(&object->changes, (double) object->validated_scan), 1);

	set_profit(cache, object,
			   skewed_rate(cache, object) * object->smooth_delay_ms -
				   object->validation_delay_ms / ttl_scans,
			   rank);
}

static const ByOrder r_order = {
	.rank = rank_lnc_r, .ages = true, .ranks_absent = true};
static const ByOrder w3_order = {
	.rank = rank_lnc_r_w3, .ages = true, .ranks_absent = true};
static const ByOrder w3_u_order = {
	.rank = rank_lnc_r_w3_u, .ages = true, .ranks_absent = true};

const ByPolicy by_lnc_r_policy = {.name = "lnc_r", .order = &r_order};
const ByPolicy by_lnc_r_w3_policy = {.name = "lnc_r_w3", .order = &w3_order};
const ByPolicy by_lnc_r_w3_u_policy = {
	.name = "lnc_r_w3_u", .order = &w3_u_order, .adapts_ttl = true};
