#include "figures/increments.h"

#include <stdlib.h>
#include <string.h>

#include "figures/figures.h"
#include "util/memory.h"

/* Too few for a stamp to come round to its old value. */
#define MOST_UNWEIGHED (2U * QS_WINDOW)
/*
 * Flows that send a few packets a round cost the most for what they tell. Beyond this much work
 * for them, they take turns. Counting a flow is one unit.
 */
#define WORK_PER_TURN 262144
#define DERIVING_WORK 4
#define MOST_TURNS 16

enum rest {
	REST_NOT_YET,
	REST_SHOWN,
	REST_FILTERED,
	REST_BITS = 2,
};

/* All that a round reads of its own about a flow that has not sent. */
struct followed {
	struct tracker *tracker;
	uint32_t period : 31; /* the latest in which the flow has sent */
	bool established : 1; /* its handshake has been passed on */
	uint32_t seen;        /* its datagrams at the latest look, above an enum rest */
};

/* The arrays are by slot. */
struct follower {
	struct table *table;
	struct qs_ledger *ledgers;
	uint64_t *starts; /* a guest's only: of the flow that its ledger is for; inverted after its
			     end */
	struct followed *flows;
	struct tracker_store store;
	uint32_t round, turns;
	uint32_t slow_work; /* for the flows that could have waited in this round */
};

struct follower *follower_open(struct table *table, bool guest)
{
	struct follower *follower = allocate(1, sizeof(*follower));

	follower->table = table;
	follower->ledgers =
		guest ? allocate(table->slots, sizeof(struct qs_ledger)) : table->ledgers;
	follower->starts = guest ? allocate(table->slots, sizeof(uint64_t)) : NULL;
	follower->flows = allocate(table->slots, sizeof(struct followed));
	follower->turns = 1;
	return follower;
}

void follower_close(struct follower *follower)
{
	tracker_store_free(&follower->store);
	if (follower->starts)
		free(follower->ledgers);
	free(follower->starts);
	free(follower->flows);
	free(follower);
}

void follower_end_round(struct follower *follower)
{
	follower->round++;
	follower->turns = 1;
	/* A capture has all the time that it needs. */
	while (!qs_config.replay && follower->turns < MOST_TURNS &&
	       follower->slow_work > follower->turns * WORK_PER_TURN)
		follower->turns *= 2;
	follower->slow_work = 0;
}

const struct tracker *follower_tracker(const struct follower *follower, uint32_t slot)
{
	return __atomic_load_n(&follower->flows[slot].tracker, __ATOMIC_ACQUIRE);
}

static void drop_flow(struct follower *follower, uint32_t slot)
{
	struct followed *flow = &follower->flows[slot];
	struct tracker *tracker = flow->tracker;

	flow->period = flow->seen = 0;
	flow->established = false;
	if (!tracker)
		return;
	__atomic_store_n(&flow->tracker, NULL, __ATOMIC_RELEASE);
	tracker_close(&follower->store, tracker);
}

void increments_forget(struct follower *follower, uint32_t slot)
{
	drop_flow(follower, slot);
	if (follower->starts)
		follower->starts[slot] = ~follower->table->flows[slot].start_us;
}

bool increments_meet(struct follower *follower, uint32_t slot, bool first_round)
{
	uint64_t start_us = follower->table->flows[slot].start_us;

	if (follower->starts[slot] == ~start_us)
		return false;
	if (follower->starts[slot] != start_us) {
		drop_flow(follower, slot);
		follower->starts[slot] = start_us;
		follower->ledgers[slot] =
			first_round ? follower->table->ledgers[slot] : (struct qs_ledger){ 0 };
	}
	return true;
}

static void take_rtts(struct record *record, struct qs_ledger *ledger)
{
	for (enum leg leg = 0; leg < LEGS; leg++) {
		const struct rtt_record *rtt = &record->rtt[leg];
		int32_t samples = (int32_t)((uint32_t)rtt->samples - ledger->rtt_samples[leg]);
		uint32_t sum_us = (uint32_t)rtt->sum_us - ledger->rtt_sum_us[leg];

		if (!rtt->samples || !samples)
			continue;
		ledger->rtt_samples[leg] = rtt->samples;
		ledger->rtt_sum_us[leg] = rtt->sum_us;
		/* A series that has started over leaves differences that no samples could give. */
		if (samples < 0 || rtt->doubtful || sum_us < samples * (rtt->min_ms * 1e3 - 1) ||
		    sum_us > samples * (rtt->max_ms * 1e3 + 1))
			continue;
		record->increments.rtt[leg].samples = samples;
		record->increments.rtt[leg].sum_us = sum_us;
	}
}

static void take_handshake(struct record *record, struct qs_ledger *ledger)
{
	const struct handshake_record *handshake = &record->handshake;
	struct increments *increments = &record->increments;

	if (handshake->outcome == OUTCOME_PENDING && !record->final)
		return;
	for (enum leg leg = 0; leg < LEGS; leg++) {
		double ms = leg == LEG_WHOLE ? record->handshake_rtt_ms : handshake->side_ms[leg];

		if (isnan(ms) || ledger->flags & QS_LEDGER_HANDSHAKE << leg)
			continue;
		increments->handshake_us[leg] = lround(ms * 1e3);
		ledger->flags |= QS_LEDGER_HANDSHAKE << leg;
	}
	if (ledger->flags & QS_LEDGER_OUTCOME)
		return;
	ledger->flags |= QS_LEDGER_OUTCOME;
	increments->outcome = handshake->outcome;
	increments->repeats_unknown = handshake->repeats[END_CLIENT] == REPEATS_UNKNOWN;
	if (increments->repeats_unknown)
		return;
	increments->repeats[END_CLIENT] = handshake->repeats[END_CLIENT];
	increments->repeats[END_SERVER] = handshake->repeats[END_SERVER];
}

static void take_ce(struct record *record, struct qs_ledger *ledger)
{
	for_each_direction(d) {
		const struct direction_record *own = &record->direction[d];

		if (isnan(own->ecn[ECN_UPSTREAM]))
			continue;
		record->increments.ce[d] = (struct share){
			(uint32_t)(own->ce_marks - ledger->ce_marks[d]),
			(int64_t)record->increments.datagrams[d] + ledger->unweighed[d],
		};
		ledger->ce_marks[d] = own->ce_marks;
	}
}

/* After a restart, only the counts of datagrams say how much the loader before had passed on. */
static double unreported_share(const struct record *record, const struct qs_ledger *ledger)
{
	const uint64_t *more = record->increments.datagrams;

	return (double)(more[0] + more[1] + ledger->unweighed[0] + ledger->unweighed[1]) /
	       (double)(record->direction[0].datagrams + record->direction[1].datagrams);
}

static void take_tracked(struct follower *follower, struct record *record,
			 const struct timescale *scale)
{
	struct qs_ledger *ledger = &follower->ledgers[record->slot];
	struct tracker *tracker = follower->flows[record->slot].tracker;
	double unreported = 1;

	if (!tracker) {
		tracker = tracker_open(&follower->store, record->id);
		__atomic_store_n(&follower->flows[record->slot].tracker, tracker, __ATOMIC_RELEASE);
		if (ledger->flags & QS_LEDGER_LOSS)
			unreported = unreported_share(record, ledger);
	}
	tracker_take(&follower->store, tracker, record, scale, unreported);
	if (record->increments.has_loss)
		ledger->flags |= QS_LEDGER_LOSS;
	if (record->at_rest)
		return;
	ledger->flags |= QS_LEDGER_UNSETTLED;
	follower->flows[record->slot].seen &= ~REST_SHOWN;
}

static void take_figures(struct follower *follower, struct record *record,
			 const struct timescale *scale)
{
	struct qs_ledger *ledger = &follower->ledgers[record->slot];

	take_rtts(record, ledger);
	take_ce(record, ledger);
	take_handshake(record, ledger);
	ledger->flags &= ~QS_LEDGER_UNSETTLED;
	if (record->direction[0].signals || record->direction[1].signals ||
	    follower->flows[record->slot].tracker)
		take_tracked(follower, record, scale);
	for_each_direction(d) {
		ledger->unweighed[d] = 0;
		if (!follower->starts)
			follower->table->flows[record->slot].signals[d] =
				record->direction[d].signals;
	}
}

/* Changes with each spin edge and full window. Only those and delay pulses run an estimator. */
static uint32_t stamp_of(const struct table *table, uint32_t slot)
{
	const struct qs_hot *one = table_hot(table, slot, 0), *other = table_hot(table, slot, 1);

	return one->bits.windows | other->bits.windows << 8 | one->bits.edges.count << 16 |
	       (uint32_t)other->bits.edges.count << 24;
}

static uint32_t seen_now(const struct table *table, uint32_t slot)
{
	return (uint32_t)table_datagrams(table, slot) << REST_BITS;
}

static uint32_t sent_since(const struct followed *flow, uint32_t seen)
{
	return (seen - (flow->seen >> REST_BITS << REST_BITS)) >> REST_BITS;
}

/* A bucket's flows have their turn together, since they share pages. */
static bool has_turn(const struct follower *follower, uint32_t slot)
{
	return !((slot / QS_LANES + follower->round) & (follower->turns - 1));
}

/* Whether a few packets are likely to move its figures. */
static bool is_costly(const struct follower *follower, uint32_t slot)
{
	return follower->flows[slot].tracker || !(stamp_of(follower->table, slot) & 0xffff);
}

QS_INLINE void prefetch_active(const struct follower *follower, uint32_t slot, uint32_t sent)
{
	const struct table *table = follower->table;
	const struct followed *flow = &follower->flows[slot];

	qs_prefetch_span(&follower->ledgers[slot], sizeof(struct qs_ledger));
	/* About half of the packets went each way, and they have filled no window. */
	if (flow->established && !is_costly(follower, slot) &&
	    2U * qs_min(table_hot(table, slot, 0)->bits.filled,
			table_hot(table, slot, 1)->bits.filled) >=
		    sent)
		return;
	if (flow->tracker)
		qs_prefetch_span(flow->tracker, sizeof(struct tracker));
	table_prefetch_cold(table, slot);
	__builtin_prefetch(&table->connections[slot]);
}

bool increments_look_ahead(const struct follower *follower, uint32_t soon, uint32_t later)
{
	if (later != QS_NO_SLOT)
		__builtin_prefetch(&follower->flows[later]);
	if (soon == QS_NO_SLOT || !has_turn(follower, soon))
		return false;

	uint32_t sent = sent_since(&follower->flows[soon], seen_now(follower->table, soon));

	if (sent)
		prefetch_active(follower, soon, sent);
	return sent;
}

static bool figures_have_moved(struct follower *follower, uint32_t slot, uint32_t tick)
{
	const struct table *table = follower->table;
	const struct qs_hot *one = table_hot(table, slot, 0), *other = table_hot(table, slot, 1);
	struct qs_ledger *ledger = &follower->ledgers[slot];
	uint32_t stamp = stamp_of(table, slot);
	uint32_t sent = (uint32_t)(one->datagrams + other->datagrams) - ledger->datagrams[0] -
			ledger->datagrams[1];
	/* Before the first window comes the handshake, and a pulse leaves no trace in the stamp. */
	bool untraced = !(stamp & 0xffff) || qs_is_watched(&one->bits, QS_SIGNAL_DELAY) ||
			qs_is_watched(&other->bits, QS_SIGNAL_DELAY);

	if (stamp != ledger->stamp) {
		ledger->stamp = stamp;
		return true;
	}
	return (sent && untraced) ||
	       sent + ledger->unweighed[0] + ledger->unweighed[1] >= MOST_UNWEIGHED ||
	       (ledger->flags & QS_LEDGER_UNSETTLED &&
		qs_ticks_to_us(tick - table_last_tick(table, slot)) >= REST_US);
}

enum change increments_change(struct follower *follower, uint32_t slot, uint32_t tick,
			      bool may_skip)
{
	struct followed *flow = &follower->flows[slot];
	uint32_t seen = seen_now(follower->table, slot);
	uint32_t sent = sent_since(flow, seen);

	if (may_skip && !sent && flow->seen != seen)
		return flow->seen == (seen | REST_SHOWN) ? CHANGE_NONE : CHANGE_FILTERED;
	if (sent && sent < MOST_UNWEIGHED && flow->established) {
		follower->slow_work += is_costly(follower, slot) ? DERIVING_WORK : 1;
		if (may_skip && !has_turn(follower, slot))
			return CHANGE_NONE;
	}
	flow->seen = seen;
	/* The tracker itself was asked for earlier. These parts come while figures are derived. */
	for (size_t d = 0; flow->tracker && d < QS_DIRECTIONS; d++)
		if (flow->tracker->taken[d].matched)
			qs_prefetch_span(flow->tracker->taken[d].matched, sizeof(struct matched));
	/* This look comes a round after the last packet, and so after any late ClientHello. */
	if (!sent && !(follower->ledgers[slot].flags & QS_LEDGER_UNSETTLED))
		flow->seen |= REST_SHOWN;
	return figures_have_moved(follower, slot, tick) ? CHANGE_FIGURES : CHANGE_COUNTS;
}

void increments_filter_out(struct follower *follower, uint32_t slot)
{
	if (follower->flows[slot].seen & REST_SHOWN)
		follower->flows[slot].seen ^= REST_SHOWN | REST_FILTERED;
}

void increments_take(struct follower *follower, struct record *record,
		     const struct timescale *scale)
{
	struct increments *increments = &record->increments;
	struct qs_ledger *ledger = &follower->ledgers[record->slot];

	if (record->derived)
		memset(increments, 0, offsetof(struct increments, loss));
	for_each_direction(d) {
		increments->datagrams[d] =
			(uint32_t)(record->direction[d].datagrams - ledger->datagrams[d]);
		increments->bytes[d] = record->direction[d].bytes - ledger->bytes[d];
		ledger->datagrams[d] = record->direction[d].datagrams;
		ledger->bytes[d] = record->direction[d].bytes;
	}
	increments->flows = (struct per_flow){ 0 };
	if (increments->datagrams[0] || increments->datagrams[1]) {
		increments->flows = presence(follower->flows[record->slot].period, scale->period);
		follower->flows[record->slot].period = scale->period;
	}
	if (record->derived) {
		take_figures(follower, record, scale);
	} else {
		for_each_direction(d) {
			ledger->unweighed[d] += increments->datagrams[d];
			record->direction[d].signals =
				follower->table->flows[record->slot].signals[d];
		}
	}
	follower->flows[record->slot].established = ledger->flags & QS_LEDGER_OUTCOME;
}
