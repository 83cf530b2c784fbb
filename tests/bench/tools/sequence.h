/* The order of the benchmark's packets: flows take turns at random, each with its own state. */
#pragma once

#include <netinet/in.h>
#include <stdint.h>
#include <stdlib.h>

#include "frames.h"

enum kind {
	MARKED,
	PROTECTED,
	TCP,
	FLOOD
};

enum {
	SPIN_PERIOD = 32,
	Q_BLOCK = 64,
	L_PERCENT = 1,
	ACK_EVERY = 4
};

struct sequence {
	enum kind kind;
	bool ipv6;
	uint32_t flows;
	uint32_t opened;
	uint32_t *sent; /* by flow */
	uint64_t random;
};

static inline uint32_t draw(struct sequence *sequence, uint32_t below)
{
	sequence->random = sequence->random * 6364136223846793005ULL + 1442695040888963407ULL;
	return (sequence->random >> 32) * below >> 32;
}

static inline struct step short_step(struct sequence *sequence, uint32_t flow, bool to_client,
				     bool spin, uint32_t nth)
{
	uint32_t marks =
		spin << 5 | (nth / Q_BLOCK & 1) << 4 | (draw(sequence, 100) < L_PERCENT) << 3;
	uint32_t bits = sequence->kind == MARKED ? marks | draw(sequence, 8) : draw(sequence, 32);

	return (struct step){ flow, 0x40 | bits, to_client, sequence->ipv6,
			      sequence->kind == TCP ? IPPROTO_TCP : IPPROTO_UDP };
}

/* The client flips the spin bit every SPIN_PERIOD packets, and the server follows half-way. */
static inline struct step flow_step(struct sequence *sequence, uint32_t flow)
{
	uint32_t n = sequence->sent[flow]++;
	bool to_client = n % ACK_EVERY;

	return short_step(sequence, flow, to_client,
			  (n + (to_client ? 3 * SPIN_PERIOD / 2 : 0)) / SPIN_PERIOD & 1,
			  to_client ? n - n / ACK_EVERY - 1 : n / ACK_EVERY);
}

/* Flows open with an Initial each way. A flood is client Initials only, each of a new flow. */
static inline struct step next_step(struct sequence *sequence)
{
	uint32_t opened = sequence->opened;

	if (sequence->kind == FLOOD)
		return (struct step){ sequence->opened++, 0xc0, false, sequence->ipv6,
				      IPPROTO_UDP };
	if (sequence->kind == TCP || opened == 2 * sequence->flows)
		return flow_step(sequence, draw(sequence, sequence->flows));
	sequence->opened++;
	return (struct step){ opened / 2, 0xc0, opened & 1, sequence->ipv6, IPPROTO_UDP };
}
