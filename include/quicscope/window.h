/*
 * Hands the bits of the latest packets to the estimators that need no clock.
 *
 * Doing that once in QS_WINDOW packets keeps the ordinary packet free of branches on its bits,
 * and lets noise be recognised before an estimator, or its cache line, is touched.
 */
#pragma once

#include <quicscope/classify.h>
#include <quicscope/delay.h>
#include <quicscope/spin.h>

enum {
	QS_SPIN_RETRY_WINDOWS = 16,
	QS_DELAY_STOPPED_US = 5 * QS_SECOND,
	QS_SPIN_CALM_GAIN = 14, /* at most six changes in a window */
};

/* Places, one bit each. */
struct qs_window {
	__u32 count;
	__u8 calm;    /* carry a signal, as far as is known */
	__u8 spoiled; /* did so until this window */
	__u8 noisy;   /* this window alone looks random */
	__u8 still;   /* this window alone looks anything but */
};

QS_INLINE __u32 qs_window_bits(const struct qs_hot *hot, const struct qs_window *window,
			       enum qs_signal signal)
{
	return qs_history(hot, signal) & qs_low_bits(window->count & 63);
}

QS_INLINE void qs_window_weigh(struct qs_hot *hot, struct qs_window *window)
{
#pragma GCC unroll 3
	for (int i = 0; i < QS_PLACES; i++) {
		int gain = qs_calm_gain(hot->history[i], window->count);
		int calm = (int)qs_lesser(hot->calm[i] + gain, QS_CALM_CEILING);

		calm += QS_CALM_FLOOR - (int)qs_lesser(calm, QS_CALM_FLOOR);
		window->calm |= qs_below(0, calm) << i;
		window->spoiled |= (qs_below(calm, 1) & qs_below(0, hot->calm[i])) << i;
		window->noisy |= qs_below(gain, 0) << i;
		window->still |= qs_below(QS_SPIN_CALM_GAIN - 1, gain) << i;
		hot->proven |= qs_below(QS_CALM_PROVEN - 1, calm) << i;
		hot->calm[i] = (__s8)calm;
	}
}

QS_INLINE void qs_set_square(struct qs_hot *hot, struct qs_cold *cold, bool square)
{
	hot->square = square;
	cold->t = (struct qs_trains){ 0 }; /* and with it `r` and `lag` */
}

/* Whether a bit that once held a square wave does so no longer. */
QS_INLINE bool qs_square_gone(const struct qs_square *q)
{
	return q->health < 0 || (q->current_is == QS_BLOCK_PARTIAL && !q->colour && !q->votes &&
				 q->count > 4 * QS_BLOCK_MIN);
}

/* A client regenerates its sample within T_Max, so thousands of packets without one are final. */
QS_INLINE bool qs_delay_stopped(const struct qs_hot *hot, struct qs_delay *delay, __u32 bits)
{
	delay->empty_windows = bits ? 0 : delay->empty_windows + (delay->empty_windows < 0xff);
	return delay->empty_windows == 0xff && delay->pulse_us &&
	       qs_ticks_to_us(hot->tick - delay->sampled_tick) >
		       QS_DELAY_STOPPED_US + qs_config.t_max_us;
}

/* Pulses are timed only while the bit is neither noise nor a square wave. */
QS_STEP int qs_window_delay(struct qs_hot *hot, struct qs_cold *cold,
			    const struct qs_window *window)
{
	QS_REQUIRE(hot && cold && window);
	__u32 place = qs_config.place[QS_SIGNAL_DELAY];
	__u32 bits = qs_window_bits(hot, window, QS_SIGNAL_DELAY);
	__u32 pairs = bits & bits >> 1, fours = pairs & pairs >> 2;

	if (hot->watch & place && qs_delay_stopped(hot, &cold->delay, bits)) {
		qs_delay_forget(hot, cold);
		/* It was the delay bit that vouched for its neighbour. */
		if (!qs_config.fixed_layout) {
			qs_set_square(hot, cold, false);
			cold->l = (struct qs_losses){ 0 };
		}
	} else if (window->spoiled & place) {
		qs_delay_forget(hot, cold);
	} else if (!(window->calm & place)) {
		return 0;
	} else if (fours & fours >> 4) {
		if (!hot->square)
			qs_delay_forget(hot, cold);
		if (!hot->square && !qs_config.fixed_layout)
			qs_set_square(hot, cold, true);
	} else if (!(pairs & bits >> 2) && qs_is_calm(hot, QS_SIGNAL_DELAY) &&
		   !(hot->watch & place) && (!hot->square || qs_square_gone(&cold->q))) {
		if (hot->square)
			qs_set_square(hot, cold, false);
		hot->watch |= place;
	}
	return 0;
}

QS_INLINE void qs_window_square(struct qs_square *square, const struct qs_window *window,
				__u32 place, __u32 bits)
{
	if (window->spoiled & place)
		*square = (struct qs_square){ 0 };
	else if (window->calm & place)
		qs_square_feed(square, bits, window->count);
}

QS_INLINE void qs_window_marks(const struct qs_hot *hot, struct qs_cold *cold,
			       const struct qs_window *window)
{
	__u32 l = qs_config.place[QS_SIGNAL_L], e = qs_config.place[QS_SIGNAL_E];
	/* When protection or grease sets in, the neighbouring bit shows it at once. */
	bool guessing = !qs_config.fixed_layout;
	bool doubtful = guessing && window->noisy & qs_config.place[QS_SIGNAL_Q];

	if (window->spoiled & l || (guessing && hot->signals & (QS_HAS(R) | QS_HAS(T)))) {
		cold->l = (struct qs_losses){ 0 };
		cold->l_late = true;
	} else if (window->calm & l && !doubtful) {
		cold->l_late |= !cold->l.packets && hot->windows > 2;
		qs_losses_feed(&cold->l, qs_history(hot, QS_SIGNAL_L), window->count);
	}
	if (window->spoiled & e)
		cold->e = (struct qs_echoes){ 0 };
	else if (window->calm & e)
		qs_echoes_feed(&cold->e, qs_history(hot, QS_SIGNAL_E), window->count & 63);
}

/* T is counted only while it could be T: spin is watched, and the delay bit is not noise. */
QS_INLINE bool qs_trains_counted(const struct qs_hot *hot)
{
	return qs_trains_in_use(hot) && hot->watch & qs_config.place[QS_SIGNAL_SPIN] &&
	       (qs_config.fixed_layout || qs_calm(hot, QS_SIGNAL_DELAY) > 0);
}

QS_INLINE void qs_window_reflection(struct qs_hot *hot, struct qs_cold *cold,
				    const struct qs_window *window)
{
	if (qs_trains_counted(hot)) {
		cold->t.marks += qs_ones(qs_window_bits(hot, window, QS_SIGNAL_T));
	} else if (!qs_trains_in_use(hot)) {
		qs_window_square(&cold->r, window, qs_config.place[QS_SIGNAL_R],
				 qs_history(hot, QS_SIGNAL_R));
		if (window->calm & qs_config.place[QS_SIGNAL_L])
			qs_lag_advance(&cold->lag, &cold->q.tally, cold->l.packets, hot->tick,
				       qs_known_rtt_us(cold));
	} else if (!qs_config.fixed_layout && window->spoiled & qs_config.place[QS_SIGNAL_DELAY]) {
		cold->t = (struct qs_trains){ 0 };
	}
}

/* Returns whether an estimator may have changed. */
QS_INLINE bool qs_window_close(struct qs_hot *hot, struct qs_cold *cold)
{
	if (!hot->filled)
		return false;

	struct qs_window window = { .count = qs_min(hot->filled, QS_WINDOW) };
	__u32 spin = qs_config.place[QS_SIGNAL_SPIN];

	hot->filled = 0;
	hot->windows = hot->windows == 0xff ? QS_SPIN_RETRY_WINDOWS : hot->windows + 1;
	qs_window_weigh(hot, &window);
	if (!(hot->watch & spin) &&
	    (window.still & spin || !(hot->windows % QS_SPIN_RETRY_WINDOWS)))
		qs_spin_watch(hot, qs_history(hot, QS_SIGNAL_SPIN) & 1 ? spin : 0);
	if (!((window.calm | window.spoiled) & ~spin) && !qs_trains_counted(hot))
		return false;
	/* Q that goes on as before leaves nothing to decide. */
	if (!hot->square || (hot->watch | window.spoiled) & qs_config.place[QS_SIGNAL_DELAY] ||
	    qs_square_gone(&cold->q))
		qs_window_delay(hot, cold, &window);
	qs_window_square(&cold->q, &window, qs_config.place[QS_SIGNAL_Q],
			 qs_history(hot, QS_SIGNAL_Q));
	qs_window_marks(hot, cold, &window);
	qs_window_reflection(hot, cold, &window);
	return true;
}
