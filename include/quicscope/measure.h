/* Joins a flow's slot to its signals. Most packets end in qs_count() and qs_take_bits(). */
#pragma once

#include <quicscope/env.h>
#include <quicscope/signals/timing.h>
#include <quicscope/signals/valid.h>
#include <quicscope/signals/window.h>

#define QS_BOTH_WAYS_US (2 * QS_SECOND) /* a direction that is silent for longer has gone */

QS_STEP int qs_emit_rtts(const struct qs_moment *moment, __u32 slot, __u32 source)
{
	QS_REQUIRE(moment);
#pragma GCC unroll 2
	for (__u32 span = 0; span < QS_SPANS; span++)
		if (moment->sample_us[span])
			qs_emit(&(struct qs_sample){ .time_us = moment->now_us,
						     .slot = slot,
						     .value = moment->sample_us[span],
						     .signal = source,
						     .direction = moment->from_server,
						     .span = span });
	return 0;
}

QS_STEP int qs_copy_handshake_rtt(struct qs_estimators *own, __u32 slot)
{
	const struct qs_connection *connection = qs_connection_at(slot);

	QS_REQUIRE(own && connection);
	own->handshake_us = qs_handshake_rtt_us(&connection->handshake);
	if (own->handshake_us)
		own->spin.pauses.path_us = own->handshake_us;
	return 0;
}

QS_INLINE void qs_set_moment(struct qs_moment *moment, const struct qs_hot *hot,
			     const struct qs_hot *peer, struct qs_estimators *own, __u32 slot)
{
	moment->now_us = qs_now_us();
	QS_KEEP_APART();

	__s32 peer_silent = (__s32)(hot->tick - peer->tick);

	moment->from_server = hot->direction == QS_TO_CLIENT;
	moment->both_ways = qs_has_short_packets(peer) && !hot->unpaired &&
			    (peer_silent < 0 || qs_ticks_to_us(peer_silent) < QS_BOTH_WAYS_US ||
			     (__u32)peer_silent <= 2 * moment->silent_ticks);
	if (!own->handshake_us && !hot->cid_guessed && own->spin.periods < 2)
		qs_copy_handshake_rtt(own, slot);
	moment->handshake_us = own->handshake_us;
	QS_KEEP_APART();
}

QS_STEP int qs_measure_trains(__u32 slot, __u32 side, __u32 both_ways)
{
	const struct qs_hot *hot = qs_hot_at(slot, side), *peer = qs_hot_at(slot, side ^ 1);
	struct qs_cold *cold = qs_cold_at(slot, side), *peers = qs_cold_at(slot, side ^ 1);

	QS_REQUIRE(hot && peer && cold && peers);
	qs_end_train_period(&hot->bits, &cold->estimators,
			    both_ways && qs_trains_counted(&peer->bits) ? peers->estimators.t.last
									: 0);
	return 0;
}

QS_STEP int qs_measure_edge(__u32 slot, __u32 side, __u32 silent_ticks)
{
	struct qs_hot *hot = qs_hot_at(slot, side), *peer = qs_hot_at(slot, side ^ 1);
	struct qs_cold *cold = qs_cold_at(slot, side);

	QS_REQUIRE(hot && peer && cold);
	struct qs_estimators *own = &cold->estimators;

	qs_prefetch_span(own, __builtin_offsetof(struct qs_estimators, l));

	struct qs_spin_change change = { .moment.silent_ticks = silent_ticks,
					 .packets = hot->datagrams,
					 .peer_packets = peer->datagrams,
					 .lighter = hot->bytes < peer->bytes / 4 };
	__s32 peer_silent = (__s32)(hot->tick - peer->tick);

	change.link_ticks = qs_min(silent_ticks, peer_silent < 0 ? 0 : (__u32)peer_silent);
	qs_set_moment(&change.moment, hot, peer, own, slot);
	if (!qs_time_spin(&hot->bits, own, &peer->bits, &change, hot->tick))
		return 0;
	if (qs_config.samples && own->spin.proven)
		qs_emit_rtts(&change.moment, slot, QS_SIGNAL_SPIN);
	if (qs_trains_counted(&hot->bits))
		qs_measure_trains(slot, side, change.moment.both_ways);
	own->spin.strays = 0;
	return 0;
}

QS_STEP int qs_measure_pulse(__u32 slot, __u32 side, __u32 silent_ticks)
{
	struct qs_hot *hot = qs_hot_at(slot, side), *peer = qs_hot_at(slot, side ^ 1);
	struct qs_cold *cold = qs_cold_at(slot, side), *peers = qs_cold_at(slot, side ^ 1);

	QS_REQUIRE(hot && peer && cold && peers);
	struct qs_pulse pulse = { .moment.silent_ticks = silent_ticks,
				  .peer_pulse_us = peers->estimators.delay.pulse_us,
				  .tick = hot->tick };

	qs_set_moment(&pulse.moment, hot, peer, &cold->estimators, slot);
	qs_time_delay(&hot->bits, &cold->estimators, &pulse);
	if (qs_config.samples)
		qs_emit_rtts(&pulse.moment, slot, QS_SIGNAL_DELAY);
	return 0;
}

QS_STEP int qs_emit_block(struct qs_square *square, __u32 slot, __u32 direction, __u32 signal,
			  __u32 candidates)
{
	QS_REQUIRE(square);
	__u32 size = square->settled, length = qs_block_length(square);

	square->settled = 0;
	if (size && candidates >> signal & 1)
		qs_emit(&(struct qs_sample){ .time_us = qs_now_us(),
					     .slot = slot,
					     .value = size,
					     .expected = length * qs_blocks_behind(square, size),
					     .signal = signal,
					     .direction = direction });
	return 0;
}

QS_STEP int qs_emit_blocks(const struct qs_hot *hot, struct qs_cold *cold, __u32 slot)
{
	QS_REQUIRE(hot && cold && !cold->offload.merged);
	struct qs_estimators *own = &cold->estimators;
	__u32 candidates = qs_candidate_signals(&hot->bits, own);

	qs_emit_block(&own->q, slot, hot->direction, QS_SIGNAL_Q, candidates);
	if (!qs_trains_in_use(&hot->bits))
		qs_emit_block(&own->r, slot, hot->direction, QS_SIGNAL_R, candidates);
	return 0;
}

/* Closes the window of a direction, full or not. */
QS_STEP int qs_close_window(__u32 slot, __u32 side)
{
	struct qs_hot *hot = qs_hot_at(slot, side);
	struct qs_cold *cold = qs_cold_at(slot, side);

	QS_REQUIRE(hot && cold);
	struct qs_estimators *own = &cold->estimators;

	if (qs_has_orderly_loss_bits(&hot->bits))
		qs_prefetch_span(own, sizeof(*own));
	/* A direction that has never had a spin edge cannot have a valid spin bit either. */
	if (!qs_window_close(&hot->bits, own, hot->tick, hot->datagrams) && !hot->bits.edges.count)
		return 0;
	own->r_or_t = qs_is_r_or_t(&hot->bits, own);
	if (qs_config.samples)
		qs_emit_blocks(hot, cold, slot);
	return 0;
}

/* For a run of datagrams, which is likely to hold a spin edge or to fill a window. */
QS_INLINE void qs_prefetch_estimators(const struct qs_hot *hot, __u32 slot, __u32 side)
{
	if (!hot->bits.edges.count && !qs_has_orderly_loss_bits(&hot->bits))
		return;

	const struct qs_cold *cold = qs_cold_at(slot, side);

	if (cold)
		qs_prefetch_span(&cold->estimators,
				 __builtin_offsetof(struct qs_estimators, delay));
	qs_prefetch(qs_hot_at(slot, side ^ 1));
}

/* Counts a datagram. Returns the ticks since the one before. */
QS_INLINE __u32 qs_count(struct qs_hot *hot, __u32 length)
{
	__u32 tick = qs_tick(), silent_ticks = tick - hot->tick;

	hot->tick = tick;
	QS_KEEP_APART(); /* the sweep trusts the tick once there is a count */
	qs_add_counts(hot, 1, length);
	return silent_ticks;
}

/* Takes the measurement bits of a packet. */
QS_INLINE void qs_take_bits(struct qs_hot *hot, __u32 slot, __u32 side, __u32 bits,
			    __u32 silent_ticks)
{
	__u32 changed = qs_bits_push(&hot->bits, bits);

	if (QS_UNLIKELY(changed)) {
		if (changed & qs_config.place[QS_SIGNAL_SPIN])
			qs_measure_edge(slot, side, silent_ticks);
		if (changed & qs_config.place[QS_SIGNAL_DELAY])
			qs_measure_pulse(slot, side, silent_ticks);
	}
	if (QS_UNLIKELY(hot->bits.filled >= QS_WINDOW))
		qs_close_window(slot, side);
}

/* For the first packet with a new connection ID. */
QS_STEP int qs_restart(__u32 slot, __u32 side, __u32 bits)
{
	struct qs_hot *hot = qs_hot_at(slot, side);
	struct qs_cold *cold = qs_cold_at(slot, side);

	QS_REQUIRE(hot && cold);
	qs_estimators_restart(&hot->bits, &cold->estimators, bits);
	return 0;
}
