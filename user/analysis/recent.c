#include "analysis/recent.h"

#include "analysis/figures.h"
#include "util/memory.h"

#define METHODS (QS_DIRECTIONS * (LOSSES + ECNS) + ENDS)
#define HANDSHAKE_CREDITED (1U << METHODS)

_Static_assert(METHODS == ARRAY_SIZE(((struct qs_ledger *)0)->parts), "one entry each");

struct weight {
	uint64_t total;
	uint32_t added;
};

struct booking {
	struct qs_ledger *ledger;
	uint32_t method;
	uint32_t current;
};

/* What a count has grown by since `*booked`, modulo 2^32. Estimates can shrink; totals may not. */
static uint32_t growth(uint64_t count, __u32 *booked)
{
	int32_t more = (int32_t)((uint32_t)count - *booked);

	if (more <= 0)
		return 0;
	*booked = count;
	return more;
}

/* A ratio counts for all packets so far when it first appears, and for the new ones from then on.
 */
static inline void book(struct booking *booking, double ratio, struct weight weight,
			struct share *share, struct share *total)
{
	struct qs_ledger *ledger = booking->ledger;
	__u32 *booked = &ledger->parts[booking->method], bit = 1U << booking->method++;

	if (isnan(ratio))
		return;

	/* NOLINTNEXTLINE(bugprone-incorrect-roundings): never negative, and spares a call */
	uint64_t part = (int64_t)(ratio * (double)(int64_t)weight.total + 0.5);

	if (ledger->current & bit) {
		*share = (struct share){ growth(part, booked), weight.added };
	} else {
		if (!(ledger->credited & bit))
			*share = (struct share){ part, weight.total };
		*booked = part;
	}
	booking->current |= bit;
	total->part += share->part;
	total->whole += share->whole;
}

static void take_shares(struct record *record, struct qs_ledger *ledger, struct recent *total)
{
	struct booking booking = { .ledger = ledger };
	struct recent *recent = &record->recent;

	for_each_direction(d) {
		const struct direction_record *own = &record->direction[d];
		/* A direction that is never seen is taken to be as busy as the one that reflects
		 * it. */
		enum qs_direction by = own->datagrams ? d : opposite(d);
		struct weight seen = { record->direction[by].datagrams, recent->datagrams[by] };
		double missed = own->loss[LOSS_UPSTREAM] > 0 ? own->loss[LOSS_UPSTREAM] : 0;
		struct weight sent = { (int64_t)((double)(int64_t)seen.total / (1 - missed)), 0 };
		enum end end = sender_of(d);

		sent.added = growth(sent.total, &ledger->sent[d]);
		for (enum loss loss = 0; loss < LOSSES; loss++)
			book(&booking, own->loss[loss], loss == LOSS_DOWNSTREAM ? seen : sent,
			     &recent->loss[d][loss], &total->loss[d][loss]);
		for (enum ecn ecn = 0; ecn < ECNS; ecn++)
			book(&booking, own->ecn[ecn], seen, &recent->ecn[d][ecn],
			     &total->ecn[d][ecn]);
		book(&booking, record->half_loss[end], sent, &recent->half_loss[end],
		     &total->half_loss[end]);
	}
	ledger->current = booking.current;
	ledger->credited |= booking.current;
}

static void take_rtts(struct record *record, struct qs_ledger *ledger, struct recent *total)
{
	bool doubtful =
		(record->direction[0].notes | record->direction[1].notes) & NOTE(APP_LIMITED);

	for (enum leg leg = 0; leg < LEGS; leg++) {
		const struct rtt_record *rtt = &record->rtt[leg];
		int32_t samples = (int32_t)((uint32_t)rtt->samples - ledger->rtt_samples[leg]);
		uint32_t sum_us = (uint32_t)rtt->sum_us - ledger->rtt_sum_us[leg];

		if (!rtt->samples || !samples)
			continue;
		ledger->rtt_samples[leg] = rtt->samples;
		ledger->rtt_sum_us[leg] = rtt->sum_us;
		/* A series that has started over leaves differences that no samples could give. */
		if (samples < 0 || (doubtful && rtt->source == QS_SIGNAL_SPIN) ||
		    sum_us < samples * (rtt->min_ms * 1e3 - 1) ||
		    sum_us > samples * (rtt->max_ms * 1e3 + 1))
			continue;
		record->recent.rtt[leg].samples = samples;
		record->recent.rtt[leg].sum_us = sum_us;
		total->rtt[leg].samples += samples;
		total->rtt[leg].sum_us += sum_us;
	}
}

void recent_take(struct record *record, struct qs_ledger *ledger, struct recent *total)
{
	struct recent *recent = &record->recent;

	*recent = (struct recent){ 0 };
	for_each_direction(d) {
		recent->datagrams[d] =
			(uint32_t)(record->direction[d].datagrams - ledger->datagrams[d]);
		recent->bytes[d] = record->direction[d].bytes - ledger->bytes[d];
		ledger->datagrams[d] = record->direction[d].datagrams;
		ledger->bytes[d] = record->direction[d].bytes;
		total->datagrams[d] += recent->datagrams[d];
		total->bytes[d] += recent->bytes[d];
	}
	take_rtts(record, ledger, total);
	take_shares(record, ledger, total);
	if (!isnan(record->handshake_rtt_ms) && !(ledger->credited & HANDSHAKE_CREDITED)) {
		recent->handshake_us = lround(record->handshake_rtt_ms * 1e3);
		ledger->credited |= HANDSHAKE_CREDITED;
	}
}
