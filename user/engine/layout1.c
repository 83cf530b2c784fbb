/* Turns the structs of layout 1 into today's, field by field. What is new starts at zero. */
#include "engine/layout1.h"

#include <quicscope/sample.h>
#include <string.h>

_Static_assert(sizeof(struct qs_sample) == 24, "the ring of samples is taken over as it is");

#define COPY_ARRAY(to, from)                                            \
	do {                                                            \
		_Static_assert(sizeof(to) >= sizeof(from), "has room"); \
		memcpy(to, from, sizeof(from));                         \
	} while (0)

void layout1_convert_config(const struct layout1_config *old, struct qs_config *config)
{
	*config = (struct qs_config){
		.buckets = old->buckets,
		.unknown_id_mask = old->sighting_mask,
		.tick_us = old->tick_us,
		.t_max_us = old->t_max_us,
		.efmp_version = old->efmp_version,
		.max_payload = old->max_payload,
		.fixed_layout = old->fixed_layout,
		.tcp = old->tcp,
		.samples = old->samples,
	};
	COPY_ARRAY(config->seed, old->seed);
	COPY_ARRAY(config->place, old->place);
	COPY_ARRAY(config->ports, old->ports);
}

void layout1_convert_control(const struct layout1_control *old, struct table *table)
{
	*table->control = (struct qs_control){
		.layout_version = QS_LAYOUT_VERSION,
		.max_flows = old->max_flows,
		.tick_us = old->tick_us,
		.tick_offset = old->tick_offset,
		.flows_ended = old->flows_ended,
		.ended_datagrams = old->ended_datagrams,
		.unanswered_datagrams = old->unanswered_datagrams,
	};
	COPY_ARRAY(table->control->seed, old->seed);
	COPY_ARRAY(table->control->place, old->place);
}

void layout1_convert_sighting(const struct layout1_sighting *old, struct table *table,
			      uint32_t index)
{
	table->observed[index] = (struct qs_unknown_id){
		.check = old->check,
		.tick = old->tick,
		.bytes = old->bytes,
		.datagrams = old->datagrams,
		.first_byte = old->first_byte,
	};
}

static struct qs_tally tally_of(const struct layout1_tally *old)
{
	return (struct qs_tally){
		.expected = old->expected,
		.lost = old->lost,
	};
}

static struct qs_square square_of(const struct layout1_square *old)
{
	return (struct qs_square){
		.count = old->count,
		.early = old->early,
		.previous = old->previous,
		.current_is = old->current_is,
		.previous_is = old->previous_is,
		.colour = old->colour,
		.run_colour = old->run_colour,
		.run = old->run,
		.shift = old->shift,
		.votes = old->votes,
		.health = old->health,
		.settled = old->settled,
		.tally = tally_of(&old->tally),
	};
}

static struct qs_flight flight_of(const struct layout1_lag *old)
{
	return (struct qs_flight){ .tick = old->tick,
				   .count = old->packets,
				   .packets = old->flight };
}

/* What Q had shown a round trip ago beyond L must not be matched with later marks. */
static struct qs_matching matching_of(const struct layout1_cold *old)
{
	const struct layout1_tally *shown = &old->lag.reported;
	double whole = old->l.packets ? (double)old->l.marks / (double)old->l.packets : 0;
	double beyond = shown->lost - whole * old->q.tally.expected;

	return (struct qs_matching){ .sums.unreported = beyond > 0 ? (uint32_t)beyond : 0 };
}

static struct qs_train_sums train_sums_of(const struct layout1_train_sums *old)
{
	return (struct qs_train_sums){
		.generated = old->generated,
		.reflected = old->reflected,
		.half_out = old->half_out,
		.half_back = old->half_back,
	};
}

static struct qs_trains trains_of(const struct layout1_trains *old)
{
	return (struct qs_trains){
		.marks = old->marks,
		.train = old->train,
		.last = old->last,
		.periods = old->periods,
		.reflection_next = old->reflection_next,
		.proven = old->proven,
		.whole = old->whole,
		.health = old->health,
		.sure = train_sums_of(&old->sure),
		.unsure = train_sums_of(&old->unsure),
	};
}

static struct qs_rtt rtt_of(const struct layout1_rtt *old)
{
	return (struct qs_rtt){
		.samples = old->samples,
		.sum_us = old->sum_us,
		.min_us = old->min_us,
		.max_us = old->max_us,
		.last_us = old->last_us,
		.jitter_x16_us = old->jitter_x16_us,
	};
}

static struct qs_spin spin_of(const struct layout1_spin *old)
{
	return (struct qs_spin){
		.edge_us = old->edge_us,
		.scale_us = old->scale_us,
		.pending_us = { old->pending_us[0], old->pending_us[1] },
		.edge_packets = old->edge_packets,
		.period_packets = old->period_packets,
		.score = old->score,
		.peer_edges = old->other_edges,
		.periods = old->periods,
		.proven = old->valid,
		.blurred = old->blurred,
		.strays = old->strays,
	};
}

/*
 * Layout 1 did not judge single samples, so its series go on as they are. One that may hold pauses
 * keeps its note until a clean period comes.
 */
static struct qs_pauses pauses_of(const struct layout1_spin *old, const struct qs_rtt *rtt)
{
	uint64_t least_sum_us = rtt->samples * rtt->min_us;
	uint64_t held_us = qs_ticks_to_us(old->silent_ticks);
	uint32_t path_us = old->handshake_us;

	if (path_us && rtt->samples && rtt->min_us < path_us)
		path_us = rtt->min_us;
	if (path_us && rtt->sum_us - least_sum_us < held_us)
		held_us = rtt->sum_us - least_sum_us;

	bool paused = old->paused > rtt->samples || held_us > rtt->sum_us / QS_CLEAN_SHARE;

	return (struct qs_pauses){
		.path_us = path_us,
		.count = old->paused > 0,
		.unclean = paused ? QS_STALE_PERIODS : 0,
	};
}

static struct qs_delay delay_of(const struct layout1_delay *old)
{
	return (struct qs_delay){
		.pulse_us = old->pulse_us,
		.basis_us = old->basis_us,
		.sampled_tick = old->sampled_tick,
		.gap_us = old->basis_us,
		.established = old->health >= QS_DELAY_ESTABLISHED,
		.period = old->edges,
		.health = old->health,
		.starved = old->starved,
		.empty_windows = old->empty_windows,
	};
}

static struct qs_losses losses_of(const struct layout1_losses *old)
{
	return (struct qs_losses){
		.packets = old->packets,
		.marks = old->marks,
		.bursts = old->bursts,
		.longest = old->longest,
		.run = old->run,
	};
}

static struct qs_hot hot_of(const struct layout1_hot *old)
{
	return (struct qs_hot){
		.key = old->key,
		.cid = old->cid,
		.tick = old->tick,
		.datagrams = old->datagrams,
		.bytes = old->bytes,
		.cid_length = old->cid_length,
		.cid_guessed = old->cid_guessed,
		.unpaired = old->unpaired,
		.direction = old->direction,
		.bits.history = { old->history[0], old->history[1], old->history[2] },
		.bits.edges.latest_us = old->edge_us,
		.bits.edges.latest = old->edge,
		.bits.edges.count = old->edges,
		.bits.filled = old->filled,
		.bits.watch = old->watch,
		.bits.expect = old->expect,
		.bits.confidence = { old->calm[0], old->calm[1], old->calm[2] },
		.bits.windows = old->windows,
		.bits.found = old->proven | (old->square ? QS_FOUND_SQUARE : 0),
	};
}

static void convert_side(const struct layout1_hot *old_hot, const struct layout1_cold *old,
			 struct qs_hot *hot, struct qs_cold *cold)
{
	struct qs_estimators *own = &cold->estimators;

	*hot = hot_of(old_hot);
	*cold = (struct qs_cold){
		.ce_marks = old->ce_marks,
		.offload.oversize = old->oversize,
		.offload.scans = old->oversize_scans,
		.offload.merged = old->merged,
		.cid_changes.latest_at = old->cid_changed_at,
		.cid_changes.count = old->cid_churn,
	};
	for (int span = 0; span < 2; span++) {
		own->rtt[span] = rtt_of(&old->rtt[span]);
		own->rtt_source[span] = old->rtt_source[span];
	}
	own->spin = spin_of(&old->spin);
	COPY_ARRAY(own->spin.runs, old->spin_runs);
	own->spin.pauses = pauses_of(&old->spin, &own->rtt[QS_WHOLE]);
	own->handshake_us = old->spin.handshake_us;
	own->delay = delay_of(&old->delay);
	own->l = losses_of(&old->l);
	own->l_late = old->l_late;
	own->e.packets = old->e.packets;
	own->e.marks = old->e.marks;
	own->q = square_of(&old->q);
	if (qs_trains_in_use(&hot->bits)) {
		own->t = trains_of(&old->t);
	} else {
		own->r = square_of(&old->r);
		own->flight = flight_of(&old->lag);
		own->matching = matching_of(old);
	}
	own->r_or_t = old_hot->signals & (QS_HAS(R) | QS_HAS(T));
}

/* Layout 1 kept one flight of each end, and whether it was repeated. */
static struct qs_handshake handshake_of(const struct layout1_connection *old, uint64_t start_us)
{
	bool repeated[] = { old->repeated[old->client_side & 1], old->repeated[!old->client_side] };
	bool timed = !repeated[0] && old->server_side_us <= QS_RTT_MAX_US;
	struct qs_handshake handshake = { .server.restarts = old->sent_back };

	if (old->asked_us)
		handshake.client = (struct qs_handshake_end){
			.flight_us = old->asked_us - start_us,
			.sent = QS_SENT_INITIAL | (old->handshake_us ? QS_SENT_HANDSHAKE : 0),
			.flights = 1 + repeated[0],
			.repeats = repeated[0],
			.datagrams = 1,
		};
	if (old->server_side_us)
		handshake.server = (struct qs_handshake_end){
			.flight_us = handshake.client.flight_us + old->server_side_us,
			.side_us = timed ? old->server_side_us : 0,
			.sent = QS_SENT_INITIAL | QS_SENT_HANDSHAKE,
			.flights = 1 + repeated[1],
			.repeats = repeated[1],
			.datagrams = 1,
		};
	if (timed && !repeated[1] && old->handshake_us && old->handshake_us <= QS_RTT_MAX_US)
		handshake.client.side_us = old->handshake_us - old->server_side_us ?: 1;
	return handshake;
}

static struct qs_connection connection_of(const struct layout1_connection *old, uint64_t start_us)
{
	return (struct qs_connection){
		.handshake = handshake_of(old, start_us),
		.first_dcid = old->first_dcid,
		.dcid = { old->dcid[0], old->dcid[1] },
		.scid = { old->scid[0], old->scid[1] },
		.dcid_length = { old->dcid_length[0], old->dcid_length[1] },
		.scid_length = { old->scid_length[0], old->scid_length[1] },
	};
}

static struct qs_flow flow_of(const struct layout1_slot *old)
{
	struct qs_flow flow = {
		.client_port = old->flow.client_port,
		.server_port = old->flow.server_port,
		.version = old->flow.version,
		.start_us = old->flow.start_us,
		.state = old->flow.state,
		.transport = old->flow.transport,
		.key = old->connection.key - old->connection.superseded,
		.client_side = old->connection.client_side,
		.probe = old->connection.probe,
		.shared = old->connection.shared,
		.overflow = old->connection.crowded,
	};

	COPY_ARRAY(flow.client, old->flow.client);
	COPY_ARRAY(flow.server, old->flow.server);
	COPY_ARRAY(flow.signals, old->ledger.signals);
	return flow;
}

static void convert_ledger(const struct layout1_ledger *old, struct qs_ledger *ledger)
{
	/* A bit for each of 20 loss and CE figures, and then one for the handshake's whole RTT. */
	const uint32_t ce_upstream = 1U << 6 | 1U << 16, handshake = 1U << 20;

	*ledger = (struct qs_ledger){
		.stamp = old->stamp,
		.flags = (old->credited & (handshake - 1) & ~ce_upstream ? QS_LEDGER_LOSS : 0) |
			 (old->credited & handshake ? QS_LEDGER_HANDSHAKE << 2 : 0),
		.ce_marks = { old->parts[6], old->parts[16] },
	};
	COPY_ARRAY(ledger->bytes, old->bytes);
	COPY_ARRAY(ledger->datagrams, old->datagrams);
	COPY_ARRAY(ledger->unweighed, old->unweighed);
	COPY_ARRAY(ledger->rtt_samples, old->rtt_samples);
	COPY_ARRAY(ledger->rtt_sum_us, old->rtt_sum_us);
	COPY_ARRAY(ledger->ipfix, old->ipfix);
}

void layout1_convert_slot(const struct layout1_slot *old, struct table *table, uint32_t slot)
{
	for (uint32_t side = 0; side < 2; side++)
		convert_side(&old->hot[side], &old->cold[side], table_hot(table, slot, side),
			     table_cold(table, slot, side));
	convert_ledger(&old->ledger, &table->ledgers[slot]);
	table->connections[slot] = connection_of(&old->connection, old->flow.start_us);
	table->flows[slot] = flow_of(old);
}
