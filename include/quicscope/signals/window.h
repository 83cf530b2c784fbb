/*
 * Hands the bits of the latest packets to the estimators that need no clock.
 *
 * Doing that once in QS_WINDOW packets keeps the ordinary packet free of branches on its bits,
 * and lets noise be recognised before an estimator, or its cache line, is touched.
 * Which estimator is fed is a guess here; valid.h decides what comes of it.
 */
#pragma once

#include <quicscope/signals/direction.h>

enum {
	QS_SPIN_RETRY_WINDOWS = 16,
	QS_SPIN_STILL_GAIN = 14, /* at most six changes in a window */
};

/* Places, one bit each. */
struct qs_window {
	__u32 count;
	__u32 tick;
	__u32 packets;          /* of the direction so far, modulo 2^32 */
	struct qs_tally before; /* Q's, before this window */
	__u8 signal;            /* carry a signal, as far as is known */
	__u8 spoiled;           /* did so until this window */
	__u8 noisy;             /* this window alone looks random */
	__u8 still;             /* this window alone looks anything but */
};

QS_INLINE __u32 qs_window_bits(const struct qs_bits *bits, const struct qs_window *window,
			       enum qs_signal signal)
{
	return qs_history(bits, signal) & qs_low_bits(window->count & 63);
}

QS_STEP int qs_window_weigh(struct qs_bits *bits, struct qs_window *window)
{
	QS_REQUIRE(bits && window);
#pragma GCC unroll 3
	for (int i = 0; i < QS_PLACES; i++) {
		int gain = qs_confidence_gain(bits->history[i], window->count);
		int confidence = (int)qs_lesser(bits->confidence[i] + gain, QS_CONFIDENCE_CEILING);

		confidence += QS_CONFIDENCE_FLOOR - (int)qs_lesser(confidence, QS_CONFIDENCE_FLOOR);
		window->signal |= qs_below(0, confidence) << i;
		window->spoiled |= (qs_below(confidence, 1) & qs_below(0, bits->confidence[i]))
				   << i;
		window->noisy |= qs_below(gain, 0) << i;
		window->still |= qs_below(QS_SPIN_STILL_GAIN - 1, gain) << i;
		bits->found |= qs_below(QS_CONFIDENCE_PROVEN - 1, confidence) << i;
		bits->confidence[i] = (__s8)confidence;
	}
	return 0;
}

/* T shares its room with R and the matching, so whichever takes over starts afresh. */
QS_INLINE void qs_set_square(struct qs_bits *bits, struct qs_estimators *own, bool square)
{
	bits->found = (bits->found & ~QS_FOUND_SQUARE) | (square ? QS_FOUND_SQUARE : 0);
	if (square) {
		own->r = (struct qs_square){ 0 };
		own->flight = (struct qs_flight){ 0 };
		own->matching = (struct qs_matching){ 0 };
	} else {
		own->t = (struct qs_trains){ 0 };
	}
}

QS_INLINE void qs_forget_delay(struct qs_bits *bits, struct qs_estimators *own)
{
	bits->watch &= ~qs_config.place[QS_SIGNAL_DELAY];
	own->delay = (struct qs_delay){ 0 };
	qs_forget_rtt(own, QS_SIGNAL_DELAY);
}

/* Pulses are timed only while the bit is neither noise nor a square wave. */
QS_STEP int qs_window_delay(struct qs_bits *bits, struct qs_estimators *own,
			    const struct qs_window *window)
{
	QS_REQUIRE(bits && own && window);
	__u32 place = qs_config.place[QS_SIGNAL_DELAY];
	__u32 ones = qs_window_bits(bits, window, QS_SIGNAL_DELAY);
	__u32 pairs = ones & ones >> 1, fours = pairs & pairs >> 2;

	if (bits->watch & place && qs_delay_stopped(&own->delay, ones, window->tick)) {
		qs_forget_delay(bits, own);
		/* Its neighbour was read only because of it. */
		if (!qs_config.fixed_layout) {
			qs_set_square(bits, own, false);
			own->l = (struct qs_losses){ 0 };
		}
	} else if (window->spoiled & place) {
		qs_forget_delay(bits, own);
	} else if (!(window->signal & place)) {
		return 0;
	} else if (fours & fours >> 4) {
		if (!qs_has_square(bits))
			qs_forget_delay(bits, own);
		if (!qs_has_square(bits) && !qs_config.fixed_layout)
			qs_set_square(bits, own, true);
	} else if (!(pairs & ones >> 2) && qs_is_orderly(bits, QS_SIGNAL_DELAY) &&
		   !(bits->watch & place) && (!qs_has_square(bits) || qs_square_gone(&own->q))) {
		if (qs_has_square(bits))
			qs_set_square(bits, own, false);
		bits->watch |= place;
	}
	return 0;
}

QS_INLINE void qs_window_square(struct qs_square *square, const struct qs_window *window,
				__u32 place, __u32 bits)
{
	if (window->spoiled & place)
		*square = (struct qs_square){ 0 };
	else if (window->signal & place)
		qs_square_feed(square, bits, window->count);
}

QS_INLINE void qs_window_marks(const struct qs_bits *bits, struct qs_estimators *own,
			       const struct qs_window *window)
{
	__u32 l = qs_config.place[QS_SIGNAL_L], e = qs_config.place[QS_SIGNAL_E];
	/* When protection or grease sets in, the neighbouring bit shows it at once. */
	bool guessing = !qs_config.fixed_layout;
	bool doubtful = guessing && window->noisy & qs_config.place[QS_SIGNAL_Q];

	if (window->spoiled & l || (guessing && own->r_or_t)) {
		own->l = (struct qs_losses){ 0 };
		own->l_late = true;
	} else if (window->signal & l && !doubtful) {
		own->l_late |= !own->l.packets && bits->windows > 2;
		qs_losses_feed(&own->l, qs_history(bits, QS_SIGNAL_L), window->count);
	}
	if (window->spoiled & e)
		own->e = (struct qs_echoes){ 0 };
	else if (window->signal & e)
		qs_echoes_feed(&own->e, qs_history(bits, QS_SIGNAL_E), window->count & 63);
}

QS_INLINE void qs_window_reflection(struct qs_bits *bits, struct qs_estimators *own,
				    const struct qs_window *window)
{
	if (qs_trains_counted(bits)) {
		qs_trains_feed(&own->t, qs_ones(qs_window_bits(bits, window, QS_SIGNAL_T)));
	} else if (!qs_trains_in_use(bits)) {
		qs_window_square(&own->r, window, qs_config.place[QS_SIGNAL_R],
				 qs_history(bits, QS_SIGNAL_R));
		if (qs_square_is_full(&own->r))
			qs_square_halve(&own->r);
	} else if (!qs_config.fixed_layout && window->spoiled & qs_config.place[QS_SIGNAL_DELAY]) {
		own->t = (struct qs_trains){ 0 };
	}
}

/* A spin period is a flight, and counts it better than the coarse clock does. */
QS_INLINE __u32 qs_flight_packets(const struct qs_estimators *own, __u32 packets)
{
	__u32 since_edge = (__u16)(packets - own->spin.edge_packets);

	if (own->spin.proven && since_edge <= 4U * own->spin.period_packets + QS_WINDOW)
		return qs_max(own->spin.period_packets, since_edge);
	return qs_min(own->flight.packets, 1 << 20);
}

/* Takes the blocks that Q has settled in this window. */
QS_STEP int qs_window_match(struct qs_estimators *own, const struct qs_window *window)
{
	QS_REQUIRE(own && window);
	struct qs_settled settled = {
		.length = qs_block_length(&own->q),
		.sent = own->q.tally.expected - window->before.expected,
		.missing = own->q.tally.lost - window->before.lost,
		.flight = qs_flight_packets(own, window->packets),
		.colour = !own->q.colour,
		.guessed = !own->spin.proven && !qs_known_rtt_us(own),
	};

	if (window->before.lost > 0 && window->before.expected)
		settled.usual_x16 = 16ULL * settled.length * (__u32)window->before.lost /
				    window->before.expected;
	QS_FORGET(&settled);
	qs_matching_settle(&own->matching, &settled);
	QS_FORGET(&settled);
	qs_matching_advance(&own->matching, &settled);
	return 0;
}

QS_INLINE void qs_window_q_and_l(const struct qs_bits *bits, struct qs_estimators *own,
				 struct qs_window *window)
{
	bool matching = !qs_trains_in_use(bits);

	/* Q has started over. */
	if (own->q.tally.expected < window->before.expected) {
		window->before = (struct qs_tally){ 0 };
		if (matching)
			own->matching = (struct qs_matching){ 0 };
	}
	if (matching && window->signal & qs_config.place[QS_SIGNAL_L]) {
		qs_flight_advance(&own->flight, own->l.packets, window->tick, qs_known_rtt_us(own));
		qs_matching_feed(&own->matching, qs_history(bits, QS_SIGNAL_Q),
				 qs_window_bits(bits, window, QS_SIGNAL_L));
		if (own->q.tally.expected != window->before.expected)
			qs_window_match(own, window);
	}
	if (!qs_square_is_full(&own->q) && !(matching && qs_matching_is_full(&own->matching)))
		return;
	qs_square_halve(&own->q);
	if (matching)
		qs_matching_halve(&own->matching.sums);
}

/* Returns whether an estimator may have changed. */
QS_INLINE bool qs_window_close(struct qs_bits *bits, struct qs_estimators *own, __u32 tick,
			       __u32 packets)
{
	if (!bits->filled)
		return false;

	struct qs_window window = { .count = qs_min(bits->filled, QS_WINDOW),
				    .tick = tick,
				    .packets = packets };
	__u32 spin = qs_config.place[QS_SIGNAL_SPIN];

	bits->filled = 0;
	bits->windows = bits->windows == 0xff ? QS_SPIN_RETRY_WINDOWS : bits->windows + 1;
	qs_window_weigh(bits, &window);
	if (!(bits->watch & spin) &&
	    (window.still & spin || !(bits->windows % QS_SPIN_RETRY_WINDOWS)))
		qs_watch_latest_spin(bits);
	if (!((window.signal | window.spoiled) & ~spin) && !qs_trains_counted(bits))
		return false;
	/* Q that goes on as before leaves nothing to decide. */
	if (!qs_has_square(bits) ||
	    (bits->watch | window.spoiled) & qs_config.place[QS_SIGNAL_DELAY] ||
	    qs_square_gone(&own->q))
		qs_window_delay(bits, own, &window);
	window.before = own->q.tally;
	qs_window_square(&own->q, &window, qs_config.place[QS_SIGNAL_Q],
			 qs_history(bits, QS_SIGNAL_Q));
	QS_FORGET(&window);
	qs_window_marks(bits, own, &window);
	QS_FORGET(&window);
	qs_window_reflection(bits, own, &window);
	qs_window_q_and_l(bits, own, &window);
	return true;
}
