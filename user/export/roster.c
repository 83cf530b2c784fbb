#include "export/roster.h"

#include <stdlib.h>
#include <string.h>

#include "util/grow.h"

void roster_init(struct roster *roster, size_t limit)
{
	*roster =
		(struct roster){ .flows = allocate(limit, sizeof(*roster->flows)), .limit = limit };
}

void roster_free(struct roster *roster)
{
	free(roster->flows);
	free(roster->place_of_slot);
}

static void strike(struct roster *roster, struct listed_flow *flow)
{
	uint32_t slot = flow->slot;

	roster->silent -= flow->silent;
	*flow = roster->flows[--roster->count];
	roster->place_of_slot[flow->slot] = roster->place_of_slot[slot];
	roster->place_of_slot[slot] = 0;
}

/* Returns the place as in `place_of_slot`. */
static uint32_t admit(struct roster *roster, uint32_t slot, bool silent)
{
	if (roster->count == roster->limit) {
		struct listed_flow *victim = &roster->flows[roster->count];

		if (silent || !roster->silent)
			return 0;
		while (!(--victim)->silent)
			;
		strike(roster, victim);
	}
	roster->place_of_slot = grow_zeroed(roster->place_of_slot, &roster->slots, slot,
					    sizeof(*roster->place_of_slot));
	roster->flows[roster->count++] = (struct listed_flow){ .slot = slot };
	roster->place_of_slot[slot] = (uint32_t)roster->count;
	return roster->place_of_slot[slot];
}

static void copy_figures(struct listed_flow *flow, const struct record *record)
{
	uint32_t notes = 0;

	for_each_direction(d) {
		memcpy(flow->loss[d], record->direction[d].loss, sizeof(flow->loss[d]));
		notes |= record->direction[d].notes;
	}
	for (enum leg leg = 0; leg < LEGS; leg++)
		flow->rtt_ms[leg] = record->rtt[leg].samples && !(notes & 1U << NOTE_APP_LIMITED)
					    ? record->rtt[leg].last_ms
					    : NAN;
}

void roster_update(struct roster *roster, const struct record *record)
{
	bool silent = !(record->direction[QS_TO_SERVER].signals |
			record->direction[QS_TO_CLIENT].signals);
	uint32_t place = record->slot < roster->slots ? roster->place_of_slot[record->slot] : 0;
	struct listed_flow *flow;

	if (record->final) {
		if (place)
			strike(roster, &roster->flows[place - 1]);
		return;
	}
	if (!place && record->derived)
		place = admit(roster, record->slot, silent);
	if (!place)
		return;
	flow = &roster->flows[place - 1];
	roster->silent = roster->silent - flow->silent + silent;
	flow->silent = silent;
	memcpy(flow->end, record->end, sizeof(flow->end));
	for_each_direction(d) {
		flow->datagrams[d] = record->direction[d].datagrams;
		flow->bytes[d] = record->direction[d].bytes;
	}
	if (record->derived)
		copy_figures(flow, record);
}
