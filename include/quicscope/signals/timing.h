/* Hands the packets that need a clock to spin, T and delay, and keeps the RTTs that come of it. */
#pragma once

#include <quicscope/signals/direction.h>

QS_INLINE void qs_keep_sample(struct qs_estimators *own, __u32 span, enum qs_signal source,
			      __u32 sample_us, bool anew)
{
	if (anew)
		own->rtt[span] = (struct qs_rtt){ 0 };
	own->rtt_source[span] = source;
	qs_rtt_add(&own->rtt[span], sample_us);
}

/*
 * A series holds doubtful samples only until its first clean one. It holds delay samples for as
 * long as they come (RFC 9506 2.2.6), and then goes on with clean ones of spin.
 * Samples that are not kept are cleared.
 */
QS_INLINE void qs_keep_spin_samples(struct qs_estimators *own, struct qs_spin_change *change,
				    __u32 tick)
{
	bool doubtful = change->quality != QS_PERIOD_CLEAN;

#pragma GCC unroll 2
	for (__u32 span = 0; span < QS_SPANS; span++) {
		enum qs_signal source = own->rtt_source[span];
		__u32 *sample_us = &change->moment.sample_us[span];
		bool clean_series = source && !own->spin.doubtful[span];

		if (!*sample_us)
			continue;
		if (change->quality == QS_PERIOD_PAUSE || (doubtful && clean_series) ||
		    (source == QS_SIGNAL_DELAY &&
		     !(qs_delay_starved(&own->delay, tick) && own->spin.proven))) {
			*sample_us = 0;
			continue;
		}
		qs_keep_sample(own, span, QS_SIGNAL_SPIN, *sample_us,
			       source == QS_SIGNAL_DELAY ? !own->delay.established
							 : !doubtful && !clean_series);
		own->spin.doubtful[span] = doubtful;
	}
}

/* The first delay sample ends a series of spin, unless that has only stood in for it. */
QS_INLINE void qs_keep_delay_samples(struct qs_estimators *own, const struct qs_pulse *pulse)
{
#pragma GCC unroll 2
	for (__u32 span = 0; span < QS_SPANS; span++) {
		if (!pulse->moment.sample_us[span])
			continue;
		qs_delay_sampled(&own->delay, pulse->tick);
		qs_keep_sample(own, span, QS_SIGNAL_DELAY, pulse->moment.sample_us[span],
			       own->rtt_source[span] != QS_SIGNAL_DELAY &&
				       (!own->delay.established || own->spin.doubtful[span]));
		own->spin.doubtful[span] = false;
	}
}

/*
 * Takes a packet with an unexpected spin bit; `change` has its moment and count. Returns whether
 * it is an edge. A bit that proves random is not watched until an orderly window comes.
 */
QS_INLINE bool qs_time_spin(struct qs_bits *bits, struct qs_estimators *own,
			    const struct qs_bits *peer, struct qs_spin_change *change, __u32 tick)
{
	__u32 history = qs_history(bits, QS_SIGNAL_SPIN);

	change->least_us = own->rtt[QS_WHOLE].min_us;
	change->run =
		qs_min(qs_last_run(history >> 1), bits->windows ? QS_WINDOW : bits->filled - 1);
	change->first = (history ^ history >> 1) & 1;
	change->orderly = qs_is_orderly(bits, QS_SIGNAL_SPIN);
	change->peer_spins = qs_is_watched(peer, QS_SIGNAL_SPIN);
	/* The server echoes the client's value, and the client inverts the server's. */
	change->answers = (bits->expect != peer->expect) == change->moment.from_server;

	int found = qs_spin_change(&own->spin, &bits->edges, &peer->edges, change);

	if (found & QS_SPIN_EDGE)
		bits->expect ^= qs_config.place[QS_SIGNAL_SPIN];
	if (found & QS_SPIN_RANDOM) {
		qs_forget_rtt(own, QS_SIGNAL_SPIN);
		/* After a change of addresses, the first edges answer those on the old path. */
		if (bits->windows || change->moment.handshake_us)
			bits->watch &= ~qs_config.place[QS_SIGNAL_SPIN];
		else
			qs_watch_latest_spin(bits);
	} else if (found) {
		qs_keep_spin_samples(own, change, tick);
	}
	return found == QS_SPIN_EDGE;
}

/* The packet that makes the edge is the first of the next period. */
QS_INLINE void qs_end_train_period(const struct qs_bits *bits, struct qs_estimators *own,
				   __u32 peer_train)
{
	__u32 unfed = qs_history(bits, QS_SIGNAL_T) & qs_low_bits(bits->filled & 63);

	qs_trains_period(&own->t, qs_ones(unfed >> 1), qs_spin_swallowed(&own->spin), peer_train);
}

/* Not the latest spin sample: a pause stretches that, and T_Max would pass the client's. */
QS_INLINE __u32 qs_delay_base_us(const struct qs_estimators *own)
{
	const struct qs_rtt *rtt = &own->rtt[QS_WHOLE];

	if (own->rtt_source[QS_WHOLE] == QS_SIGNAL_DELAY)
		return rtt->last_us;
	if (own->delay.established)
		return own->delay.basis_us;
	if (own->handshake_us)
		return own->handshake_us;
	return own->spin.proven ? rtt->min_us : 0;
}

/* Takes a packet with the delay bit set; `pulse` has its moment, tick and the peer's pulse. */
QS_INLINE void qs_time_delay(struct qs_bits *bits, struct qs_estimators *own,
			     struct qs_pulse *pulse)
{
	/* Two in a row are no pulse. */
	if (qs_history(bits, QS_SIGNAL_DELAY) & 2) {
		bits->watch &= ~qs_config.place[QS_SIGNAL_DELAY];
		qs_delay_restart(&own->delay);
		return;
	}
	pulse->base_us = qs_delay_base_us(own);
	pulse->known_us = qs_known_rtt_us(own);
	pulse->spin_us = own->spin.scale_us;
	pulse->side_us = own->rtt[QS_HALF].min_us;
	pulse->period = bits->edges.count;
	pulse->spinning = qs_spin_is_running(&own->spin);
	qs_delay_pulse(&own->delay, pulse);
	if (pulse->refuted)
		qs_forget_rtt(own, QS_SIGNAL_DELAY);
	qs_keep_delay_samples(own, pulse);
}
