/*-------------------------------------------------------------------------
 *
 * episodes.c
 *	  An absent object's bursts of use: section 4.3 of the bypass paper.
 *
 * Equation 4 is read as (sum of y - f) / ((t - tS) * s).  As printed, with
 * f/s outside the division by time, it would load an object only if the
 * average scan returned more than the whole of it.
 *
 * Episodes end with the passing of time, but are brought up to date only when
 * their object is next read.
 *
 *-------------------------------------------------------------------------
 */
#include "policy/policy.h"

/* Each episode weighs this much of the one after it, in equation 6. */
#define EPISODE_WEIGHT 0.5

static double
rate_at(const ByObject *object, const ByBurst *episode, int64_t scan)
{
	return (episode->yield - object->fetch_cost) /
		   by_interval(episode->start_scan, scan);
}

/* Has the newest episode lasted, without an access, up to this scan? */
static bool
lasts_until(const ByCache *cache, const ByObject *object, int64_t scan)
{
	const ByBurst *episode = &object->episodes[0];

	if (!object->in_episode ||
		scan - episode->end_scan >= cache->config.episode_idle_scans)
		return false;
	return !object->priced || episode->peak_rate <= 0 ||
		   rate_at(object, episode, scan) >=
			   cache->config.episode_decay * episode->peak_rate;
}

bool
by_episode_is_open(const ByCache *cache, const ByObject *object)
{
	return lasts_until(cache, object, cache->now.scan);
}

static void
begin_episode(ByObject *object, int64_t scan)
{
	for (int i = BY_MAX_EPISODES - 1; i > 0; i--)
		object->episodes[i] = object->episodes[i - 1];
	object->episodes[0] =
		(ByBurst){.start_scan = scan, .peak_rate = -HUGE_VAL};
	object->in_episode = true;
	if (object->nepisodes < BY_MAX_EPISODES)
		object->nepisodes++;
}

void
by_episode_credit(const ByCache *cache, ByObject *object, double yield)
{
	ByBurst *episode = &object->episodes[0];
	int64_t scan = cache->now.scan;

	if (!lasts_until(cache, object, scan - 1))
		begin_episode(object, scan);
	episode->end_scan = scan;
	episode->yield += yield;
	episode->peak_rate =
		fmax(episode->peak_rate, rate_at(object, episode, scan));
}

/* Rates taken before the fetch cost was known left it out. */
void
by_episodes_price(ByObject *object)
{
	for (int i = 0; i < object->nepisodes; i++)
	{
		ByBurst *episode = &object->episodes[i];

		episode->peak_rate = rate_at(object, episode, episode->end_scan);
	}
}

/* Equation 4. */
double
by_larp(const ByCache *cache, const ByObject *object)
{
	return rate_at(object, &object->episodes[0], cache->now.scan) /
		   by_size(object);
}

/* Equation 5.  A negative rate peaks last, when the episode times out. */
double
by_episode_lar(const ByCache *cache, const ByObject *object, int episode)
{
	const ByBurst *burst = &object->episodes[episode];
	int64_t last_scan = burst->end_scan + cache->config.episode_idle_scans;

	if (last_scan > cache->now.scan)
		last_scan = cache->now.scan;
	return fmax(burst->peak_rate, rate_at(object, burst, last_scan)) /
		   by_size(object);
}

/* Equation 6. */
double
by_lar(const ByCache *cache, const ByObject *object)
{
	double sum = 0;
	double weights = 0;
	double weight = 1;

	for (int i = 0; i < object->nepisodes; i++)
	{
		sum += weight * by_episode_lar(cache, object, i);
		weights += weight;
		weight *= EPISODE_WEIGHT;
	}
	return weights > 0 ? sum / weights : 0;
}
