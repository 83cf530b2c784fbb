/* What the signals keep of one direction: the latest bits, and an estimator for each signal. */
#pragma once

#include <quicscope/signals/delay.h>
#include <quicscope/signals/flight.h>
#include <quicscope/signals/marks.h>
#include <quicscope/signals/matching.h>
#include <quicscope/signals/noise.h>
#include <quicscope/signals/spin.h>
#include <quicscope/signals/square.h>
#include <quicscope/signals/trains.h>

#define QS_WINDOW 32 /* packets whose bits are collected before the estimators see them */

/* A long run of ones where Q may be: this is no delay bit. */
#define QS_FOUND_SQUARE (1 << QS_PLACES)

/* Lies in the cache line that every packet touches. */
struct qs_bits {
	__u32 history[QS_PLACES]; /* the latest 32 values of each bit, the newest lowest */
	struct qs_edges edges;
	__u8 filled; /* packets in `history` that the estimators have not seen */
	__u8 watch;  /* places at which a bit other than `expect` has to be timed */
	__u8 expect;
	__s8 confidence[QS_PLACES]; /* see noise.h */
	__u8 windows;               /* handed to the estimators; wraps from 255 to 16 */
	__u8 found; /* places that have reached QS_CONFIDENCE_PROVEN, and QS_FOUND_SQUARE */
};

/* What a spin edge touches comes first, and lies together. */
struct qs_estimators {
	struct qs_rtt rtt[QS_SPANS];
	struct qs_spin spin;
	__u32 handshake_us; /* a copy, which saves each edge a cache line */
	bool l_late;        /* `l` was not counted from the start of the connection */
	bool r_or_t;        /* qs_is_r_or_t() after the latest window */
	enum qs_signal rtt_source[QS_SPANS];
	struct qs_losses l;
	struct qs_echoes e;
	struct qs_square q;
	union { /* three bits cannot carry both; qs_trains_in_use() tells which is here */
		struct {
			struct qs_square r;
			struct qs_flight flight;
			struct qs_matching matching;
		};
		struct qs_trains t;
	};
	struct qs_delay delay;
};

/* The history of the bit at which `signal` is looked for; 0 where it is not. */
QS_INLINE __u32 qs_history(const struct qs_bits *bits, enum qs_signal signal)
{
	__u32 place = qs_config.place[signal];

	return place ? bits->history[place >> 1 & (place & 4 ? 2 : 1)] : 0;
}

QS_INLINE int qs_confidence(const struct qs_bits *bits, enum qs_signal signal)
{
	__u32 place = qs_config.place[signal];

	return place ? bits->confidence[place >> 1 & (place & 4 ? 2 : 1)] : 0;
}

/* Whether the bit at which `signal` is looked for has proved to be no noise. */
QS_INLINE bool qs_is_orderly(const struct qs_bits *bits, enum qs_signal signal)
{
	return qs_confidence(bits, signal) >= QS_CONFIDENCE_PROVEN;
}

/* Whether any bit but spin has ever proved to be no noise. */
QS_INLINE bool qs_has_orderly_loss_bits(const struct qs_bits *bits)
{
	return bits->found & ~qs_config.place[QS_SIGNAL_SPIN];
}

QS_INLINE bool qs_is_watched(const struct qs_bits *bits, enum qs_signal signal)
{
	return bits->watch & qs_config.place[signal];
}

/* Starts to watch the spin bit from its value in `packet_bits`. */
QS_INLINE void qs_watch_spin(struct qs_bits *bits, __u32 packet_bits)
{
	bits->watch |= qs_config.place[QS_SIGNAL_SPIN];
	bits->expect = packet_bits & qs_config.place[QS_SIGNAL_SPIN];
}

QS_INLINE void qs_watch_latest_spin(struct qs_bits *bits)
{
	qs_watch_spin(bits, -(qs_history(bits, QS_SIGNAL_SPIN) & 1));
}

/* Takes the three bits of a packet. Returns the places that have to be timed. */
QS_INLINE __u32 qs_bits_push(struct qs_bits *bits, __u32 packet_bits)
{
	bits->history[0] = bits->history[0] * 2 + (packet_bits & 1);
	bits->history[1] = bits->history[1] * 2 + (packet_bits >> 1 & 1);
	bits->history[2] = bits->history[2] * 2 + (packet_bits >> 2);
	bits->filled++;
	return (packet_bits ^ bits->expect) & bits->watch;
}

QS_INLINE bool qs_has_square(const struct qs_bits *bits)
{
	return bits->found & QS_FOUND_SQUARE;
}

QS_INLINE bool qs_trains_in_use(const struct qs_bits *bits)
{
	return qs_config.place[QS_SIGNAL_T] && (qs_config.fixed_layout || !qs_has_square(bits));
}

/* T is counted only while it could be T: spin is watched, and the delay bit is not noise. */
QS_INLINE bool qs_trains_counted(const struct qs_bits *bits)
{
	return qs_trains_in_use(bits) && qs_is_watched(bits, QS_SIGNAL_SPIN) &&
	       (qs_config.fixed_layout || qs_confidence(bits, QS_SIGNAL_DELAY) > 0);
}

QS_INLINE void qs_forget_rtt(struct qs_estimators *own, enum qs_signal source)
{
	for (int span = 0; span < QS_SPANS; span++) {
		if (own->rtt_source[span] != source)
			continue;
		own->rtt[span] = (struct qs_rtt){ 0 };
		own->rtt_source[span] = QS_SIGNAL_NONE;
	}
}

/* The best guess of the current RTT; 0 if there is none. */
QS_INLINE __u32 qs_known_rtt_us(const struct qs_estimators *own)
{
	const struct qs_rtt *rtt = &own->rtt[QS_WHOLE];

	if (rtt->samples && (own->rtt_source[QS_WHOLE] == QS_SIGNAL_DELAY || own->spin.proven))
		return rtt->last_us;
	return own->handshake_us;
}

/* The sender's counters may restart with a connection ID, so nothing is measured across it. */
QS_INLINE void qs_estimators_restart(struct qs_bits *bits, struct qs_estimators *own,
				     __u32 packet_bits)
{
	qs_square_restart(&own->q);
	if (qs_trains_in_use(bits))
		qs_trains_restart(&own->t);
	else
		qs_square_restart(&own->r);
	qs_spin_restart(&own->spin, &bits->edges);
	qs_delay_restart(&own->delay);
	bits->expect = packet_bits & qs_config.place[QS_SIGNAL_SPIN];
}
