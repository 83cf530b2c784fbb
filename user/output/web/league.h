/* The groups of --groups, each with its totals, and the worst of them. */
#pragma once

#include "output/web/totals.h"

struct standing;

/* All zeros is an empty one. */
struct league {
	struct standing *standings;
	uint32_t count, capacity;
	uint32_t *index; /* by the address of the name: a place in `standings`, plus one */
	bool overflowed;
};

/* Adds a flow's latest round to the group of one end, which it must have. */
void league_add(struct league *league, const struct record *record, enum end end);
/* Forgets what was added before the previous call. */
void league_age(struct league *league);
/* An object with the groups that lose most, then those with the longest RTT. */
void league_json(struct text *out, const struct league *league);
void league_free(struct league *league);
