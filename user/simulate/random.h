/* A small seeded generator (SplitMix64), so that runs repeat on every machine. */
#pragma once

#include <stdbool.h>
#include <stdint.h>

static inline uint64_t random_next(uint64_t *state)
{
	uint64_t value = *state += 0x9e3779b97f4a7c15ULL;

	value = (value ^ value >> 30) * 0xbf58476d1ce4e5b9ULL;
	value = (value ^ value >> 27) * 0x94d049bb133111ebULL;
	return value ^ value >> 31;
}

/* From 0 up to, but not including, 1. */
static inline double random_unit(uint64_t *state)
{
	return (double)(int64_t)(random_next(state) >> 11) * 0x1p-53;
}

static inline bool random_chance(uint64_t *state, double share)
{
	return share > 0 && random_unit(state) < share;
}
