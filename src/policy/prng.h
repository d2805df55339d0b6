/*-------------------------------------------------------------------------
 *
 * prng.h
 *	  A seeded generator (SplitMix64), since pg_prng is out of reach here.
 *
 *-------------------------------------------------------------------------
 */
#ifndef BY_POLICY_PRNG_H
#define BY_POLICY_PRNG_H

#include <stdint.h>

static inline uint64_t
by_scramble(uint64_t bits)
{
	bits = (bits ^ (bits >> 30)) * UINT64_C(0xbf58476d1ce4e5b9);
	bits = (bits ^ (bits >> 27)) * UINT64_C(0x94d049bb133111eb);
	return bits ^ (bits >> 31);
}

/* Uniform, and strictly between 0 and 1. */
static inline double
by_uniform(uint64_t *state)
{
	*state += UINT64_C(0x9e3779b97f4a7c15);
	return ((double) (by_scramble(*state) >> 12) + 0.5) * 0x1p-52;
}

#endif /* BY_POLICY_PRNG_H */
