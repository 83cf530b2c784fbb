/* Measures one packet of a known flow. All but a few packets end in qs_count() and qs_note(). */
#pragma once

#include <quicscope/env.h>
#include <quicscope/window.h>

enum {
	QS_BOTH_WAYS_US = 2 * QS_SECOND, /* a direction that is silent for longer has gone */
	QS_DELAY_STARVED_US = 5 * QS_SECOND,
	QS_DELAY_STARVED_SAMPLES = 64,
};

/* Delay samples take the place of spin samples (RFC 9506 2.2.6) for as long as they come. */
QS_INLINE bool qs_admit_source(struct qs_cold *cold, enum qs_signal source, __u32 span, __u32 tick)
{
	struct qs_delay *delay = &cold->delay;

	if (source == QS_SIGNAL_DELAY) {
		delay->sampled_tick = tick;
		delay->starved = 0;
	} else if (cold->rtt_source[span] == QS_SIGNAL_DELAY) {
		delay->starved += delay->starved < 0xff;
		if (delay->starved < QS_DELAY_STARVED_SAMPLES ||
		    qs_ticks_to_us(tick - delay->sampled_tick) < QS_DELAY_STARVED_US)
			return false;
	}
	if (cold->rtt_source[span] != source)
		cold->rtt[span] = (struct qs_rtt){ 0 };
	cold->rtt_source[span] = source;
	return true;
}

QS_STEP int qs_emit_rtt(const struct qs_hot *hot, const struct qs_moment *moment, __u32 slot,
			__u32 source, __u32 span)
{
	QS_REQUIRE(hot && moment);
	qs_emit(&(struct qs_sample){ .time_us = moment->now_us,
				     .slot = slot,
				     .value = span ? moment->sample_us[1] : moment->sample_us[0],
				     .signal = source,
				     .direction = hot->direction,
				     .span = span });
	return 0;
}

QS_INLINE void qs_keep_samples(const struct qs_hot *hot, struct qs_cold *cold,
			       const struct qs_moment *moment, __u32 slot, enum qs_signal source)
{
#pragma GCC unroll 2
	for (__u32 span = 0; span < QS_SPANS; span++) {
		if (!moment->sample_us[span] || !qs_admit_source(cold, source, span, hot->tick))
			continue;
		qs_rtt_add(&cold->rtt[span], moment->sample_us[span]);
		if (qs_config.samples && (source == QS_SIGNAL_DELAY || cold->spin.valid))
			qs_emit_rtt(hot, moment, slot, source, span);
	}
}

QS_STEP int qs_time_pulse(struct qs_hot *hot, struct qs_cold *cold, const struct qs_cold *other,
			  struct qs_moment *moment, __u32 slot)
{
	QS_REQUIRE(hot && cold && other && moment);
	moment->sample_us[QS_WHOLE] = moment->sample_us[QS_HALF] = 0;
	qs_delay_pulse(hot, cold, other, moment);
	qs_keep_samples(hot, cold, moment, slot, QS_SIGNAL_DELAY);
	return 0;
}

/* The packet that makes the edge is the first of the next period. */
QS_STEP int qs_end_train_period(const struct qs_hot *hot, struct qs_cold *cold, __u32 other_train)
{
	QS_REQUIRE(hot && cold);
	__u32 unseen = qs_history(hot, QS_SIGNAL_T) & qs_low_bits(hot->filled & 63);
	__u32 marks = cold->t.marks + qs_ones(unseen >> 1);

	cold->t.marks = -qs_ones(unseen >> 1);
	/* So many strays are no reordering: the guard has swallowed a period. */
	if (marks && 8U * cold->spin.strays > cold->spin.period_packets)
		cold->t.whole = false;
	cold->spin.strays = 0;
	qs_trains_period(&cold->t, marks, other_train);
	return 0;
}

/* Times a packet whose bits at the places in `changed` are a spin edge or a delay pulse. */
QS_STEP int qs_time(__u32 slot, __u32 side, __u32 changed, __u32 silent_ticks)
{
	struct qs_hot *hot = qs_hot_at(slot, side), *other = qs_hot_at(slot, side ^ 1);
	struct qs_cold *cold = qs_cold_at(slot, side), *other_cold = qs_cold_at(slot, side ^ 1);
	const struct qs_connection *connection = qs_connection_at(slot);

	QS_REQUIRE(hot && other && cold && other_cold && connection);
	qs_warm(&cold->rtt);
	qs_warm(&cold->spin);
	qs_warm(&cold->rtt_source);

	__s32 other_silent = (__s32)(hot->tick - other->tick);
	struct qs_moment moment = { .now_us = qs_now_us(), .silent_ticks = silent_ticks };

	moment.both_ways = qs_has_short_packets(other) && !hot->unpaired &&
			   (other_silent < 0 || qs_ticks_to_us(other_silent) < QS_BOTH_WAYS_US ||
			    (__u32)other_silent <= 2 * silent_ticks);
	if (!cold->spin.handshake_us && !hot->cid_guessed && cold->spin.periods < 2)
		cold->spin.handshake_us = connection->handshake_us;
	if (changed & qs_config.place[QS_SIGNAL_SPIN] &&
	    qs_spin_change(hot, other, cold, &moment)) {
		if (hot->watch & qs_config.place[QS_SIGNAL_SPIN])
			qs_keep_samples(hot, cold, &moment, slot, QS_SIGNAL_SPIN);
		if (qs_trains_counted(hot))
			qs_end_train_period(hot, cold,
					    moment.both_ways && qs_trains_counted(other)
						    ? other_cold->t.last
						    : 0);
	}
	if (changed & qs_config.place[QS_SIGNAL_DELAY])
		qs_time_pulse(hot, cold, other_cold, &moment, slot);
	return 0;
}

QS_STEP int qs_signal_at(__u32 signals, __u32 place)
{
	for (int signal = QS_SIGNAL_SPIN; signal < QS_SIGNALS; signal++)
		if (signals >> signal & 1 && qs_config.place[signal] == place)
			return signal;
	return QS_SIGNAL_NONE;
}

/* Writes what the bits were found to be where bpftool shows it. */
QS_INLINE void qs_publish(struct qs_hot *hot, __u32 slot, __u32 signals)
{
	struct qs_flow *flow = qs_flow_at(slot);

	hot->signals = signals;
	if (!flow)
		return;

	enum qs_signal *names = hot->direction == QS_TO_SERVER ? flow->to_server : flow->to_client;

	for (int i = 0; i < QS_PLACES; i++)
		names[i] = qs_signal_at(signals, QS_PLACE_0X20 >> i);
}

QS_INLINE void qs_emit_block(const struct qs_hot *hot, struct qs_square *square, __u32 slot,
			     enum qs_signal signal)
{
	__u32 size = square->settled, length = qs_block_length(square);

	square->settled = 0;
	if (size && hot->signals >> signal & 1)
		qs_emit(&(struct qs_sample){ .time_us = qs_now_us(),
					     .slot = slot,
					     .value = size,
					     .expected = length * qs_blocks_behind(square, size),
					     .signal = signal,
					     .direction = hot->direction });
}

/* Closes the window of a direction, full or not. */
QS_STEP int qs_digest(__u32 slot, __u32 side)
{
	struct qs_hot *hot = qs_hot_at(slot, side);
	struct qs_cold *cold = qs_cold_at(slot, side);

	QS_REQUIRE(hot && cold);
	/* A direction that has never had a spin edge cannot have a valid spin bit either. */
	if (!qs_window_close(hot, cold) && !hot->edges)
		return 0;

	__u32 signals = qs_classify(hot, cold);

	if (signals != hot->signals)
		qs_publish(hot, slot, signals);
	if (qs_config.samples && !cold->merged) {
		qs_emit_block(hot, &cold->q, slot, QS_SIGNAL_Q);
		if (!qs_trains_in_use(hot))
			qs_emit_block(hot, &cold->r, slot, QS_SIGNAL_R);
	}
	return 0;
}

/* Counts a datagram. Returns the ticks since the one before. */
QS_INLINE __u32 qs_count(struct qs_hot *hot, __u32 length)
{
	__u32 tick = qs_tick(), silent_ticks = tick - hot->tick;

	hot->tick = tick;
	hot->datagrams++;
	hot->bytes += length;
	return silent_ticks;
}

/* Notes the measurement bits of a packet. */
QS_INLINE void qs_note(struct qs_hot *hot, __u32 slot, __u32 side, __u32 bits, __u32 silent_ticks)
{
	__u32 changed = (bits ^ hot->expect) & hot->watch;

	hot->history[0] = hot->history[0] * 2 + (bits & 1);
	hot->history[1] = hot->history[1] * 2 + (bits >> 1 & 1);
	hot->history[2] = hot->history[2] * 2 + (bits >> 2);
	hot->filled++;
	if (QS_UNLIKELY(changed))
		qs_time(slot, side, changed, silent_ticks);
	if (QS_UNLIKELY(hot->filled >= QS_WINDOW))
		qs_digest(slot, side);
}

/* The sender's counters may restart with a connection ID, so nothing is measured across it. */
QS_STEP int qs_restart(__u32 slot, __u32 side, __u32 bits)
{
	struct qs_hot *hot = qs_hot_at(slot, side);
	struct qs_cold *cold = qs_cold_at(slot, side);

	QS_REQUIRE(hot && cold);
	qs_square_restart(&cold->q);
	if (qs_trains_in_use(hot)) {
		qs_trains_doubt(&cold->t, 0);
		cold->t.marks = cold->t.train = 0;
		cold->t.whole = false;
	} else {
		qs_square_restart(&cold->r);
	}
	qs_spin_restart(hot, &cold->spin);
	hot->expect = bits & qs_config.place[QS_SIGNAL_SPIN];
	cold->delay.pulse_us = 0;
	return 0;
}
