/*
 * RTT from the spin bit (RFC 9506 2.1).
 *
 * Three things keep false edges out. A change within half an RTT of an edge is a reordered
 * packet. Where both directions are seen, their edges have to take turns. And a sample waits for
 * the next edge, which shows whether the edge that ended it was real.
 *
 * `score` is the evidence against a random bit: a fair coin seldom keeps its value for long, and
 * seldom takes turns with another, and often changes while the guard is up. A coin that sends a
 * packet or two per round trip does take turns with a peer that spins; `spin_runs` exposes it.
 */
#pragma once

#include <quicscope/flow.h>
#include <quicscope/noise.h>

enum {
	QS_SPIN_PROVEN = 24,
	QS_SPIN_SCORE_MAX = 40,
	QS_SPIN_REFUTED = -14,
	QS_SPIN_ON_PROBATION = -6,
	QS_SPIN_SOLID_RUN = 3,
	QS_SPIN_WARM_PERIODS = 3,
	QS_SPIN_SETTLED_PERIODS = 16,
	QS_SPIN_GUARD_PACKETS = 256,
	QS_SPIN_STRAY_COST = 4,
};

QS_BYTE_ENUM qs_turn{
	QS_TURN_UNKNOWN, /* the other direction is not seen, or it is too early to tell */
	QS_TURN_TAKEN, QS_TURN_MISSED,
	QS_TURN_UNWATCHED, /* the other direction's spin looked random */
};

/* Nothing that was timed so far pairs with a later edge. */
QS_INLINE void qs_spin_restart(struct qs_hot *hot, struct qs_spin *spin)
{
	spin->edge_us = 0;
	spin->pending_us[QS_WHOLE] = spin->pending_us[QS_HALF] = 0;
	hot->edge = QS_EDGE_BLURRED;
}

/* Starts to watch the bit from its value in `bits`. */
QS_INLINE void qs_spin_watch(struct qs_hot *hot, __u32 bits)
{
	hot->watch |= qs_config.place[QS_SIGNAL_SPIN];
	hot->expect = bits & qs_config.place[QS_SIGNAL_SPIN];
}

/* A bit that proves random is no longer watched, until a calm window gives it another chance. */
QS_INLINE void qs_spin_judge(struct qs_hot *hot, struct qs_cold *cold, int gain)
{
	struct qs_spin *spin = &cold->spin;

	spin->score = (__s8)qs_clamp(spin->score + gain, QS_SPIN_REFUTED, QS_SPIN_SCORE_MAX);
	if (spin->score >= QS_SPIN_PROVEN)
		spin->valid = true;
	if (spin->score > QS_SPIN_REFUTED)
		return;
	*spin = (struct qs_spin){ .score = QS_SPIN_ON_PROBATION,
				  .handshake_us = spin->handshake_us };
	__builtin_memset(cold->spin_runs, 0, sizeof(cold->spin_runs));
	qs_forget_rtt(cold, QS_SIGNAL_SPIN);
	hot->watch &= ~qs_config.place[QS_SIGNAL_SPIN];
	hot->edge = QS_EDGE_BLURRED;
}

/* The server echoes the client's value, and the client inverts the server's. */
QS_INLINE bool qs_spin_is_answer(const struct qs_hot *hot, const struct qs_hot *other)
{
	return (hot->expect != other->expect) == (hot->direction == QS_TO_CLIENT);
}

QS_INLINE enum qs_turn qs_spin_turn(const struct qs_hot *hot, const struct qs_hot *other,
				    const struct qs_spin *spin, bool both_ways)
{
	if (!both_ways)
		return QS_TURN_UNKNOWN;
	if (!(other->watch & qs_config.place[QS_SIGNAL_SPIN]))
		return QS_TURN_UNWATCHED;
	if (!spin->edge_us)
		return QS_TURN_UNKNOWN;
	return (__u8)(other->edges - spin->other_edges) == 1 && qs_spin_is_answer(hot, other)
		       ? QS_TURN_TAKEN
		       : QS_TURN_MISSED;
}

/* Weighted so that a fair coin, whose runs of n packets have odds of 2^-n, loses on average. */
QS_INLINE int qs_spin_gain(enum qs_turn turn, __u32 run)
{
	int gain = (int)qs_min(run, 8) - 3;

	switch (turn) {
	case QS_TURN_TAKEN:
		return run >= 8 ? 8 : qs_clamp(gain + 1, 1, 8);
	case QS_TURN_MISSED:
		return -4;
	case QS_TURN_UNWATCHED:
		return gain < 0 ? gain : 0;
	default:
		return gain;
	}
}

QS_INLINE void qs_spin_count_run(struct qs_cold *cold, __u32 run)
{
	__u32 class = (run > 1) + (run > 2) + (run > 5);

	if (++cold->spin_runs[class & 3] < 0xff)
		return;
	for (int i = 0; i < QS_RUN_CLASSES; i++)
		cold->spin_runs[i] /= 2;
}

QS_INLINE bool qs_was_idle(const struct qs_moment *moment, __u64 period_us)
{
	return qs_ticks_to_us(moment->silent_ticks) > period_us / 2 + qs_config.tick_us;
}

/* Whether the period is far longer than the path's RTT because one end or the other sat idle. */
QS_INLINE bool qs_spin_paused(const struct qs_cold *cold, const struct qs_moment *moment,
			      __u64 period_us, bool other_idle)
{
	__u32 path_us = cold->spin.handshake_us;

	if (cold->rtt[QS_WHOLE].samples && (!path_us || cold->rtt[QS_WHOLE].min_us < path_us))
		path_us = cold->rtt[QS_WHOLE].min_us;
	return path_us && period_us > 2ULL * path_us &&
	       (other_idle || qs_was_idle(moment, period_us));
}

QS_INLINE void qs_spin_rescale(struct qs_spin *spin, __u64 period_us)
{
	if (spin->scale_us)
		period_us = qs_min(period_us, 2ULL * spin->scale_us);
	spin->scale_us = spin->handshake_us ? qs_min(period_us, spin->handshake_us) : period_us;
}

/* Keeps the period that this edge ends, for the next edge to vouch for. */
QS_INLINE void qs_spin_hold(const struct qs_hot *other, struct qs_cold *cold,
			    const struct qs_moment *moment, enum qs_turn turn)
{
	struct qs_spin *spin = &cold->spin;
	__u32 period_us = moment->now_us - spin->edge_us;
	__u32 half_us = (__u32)moment->now_us - other->edge_us;

	spin->silent_ticks += moment->silent_ticks;
	if (qs_spin_paused(cold, moment, period_us,
			   turn == QS_TURN_TAKEN && other->edge == QS_EDGE_HELD_BACK)) {
		spin->paused += spin->paused < 0xffff;
		return;
	}
	spin->pending_us[QS_WHOLE] = period_us;
	if (turn == QS_TURN_TAKEN && other->edge && half_us <= period_us)
		spin->pending_us[QS_HALF] = half_us ? half_us : 1;
}

/* `run` packets had the other value, or none if the bit changed while the guard was up. */
QS_INLINE void qs_spin_end_period(const struct qs_hot *hot, const struct qs_hot *other,
				  struct qs_cold *cold, struct qs_moment *moment, __u32 run,
				  enum qs_turn turn)
{
	struct qs_spin *spin = &cold->spin;
	__u64 period_us = moment->now_us - spin->edge_us;
	bool solid = run >= QS_SPIN_SOLID_RUN;
	bool plausible = run && (solid || 4 * period_us >= spin->pending_us[QS_WHOLE]);
	bool real = plausible && !spin->blurred && turn <= QS_TURN_TAKEN;

	for (int span = 0; span < QS_SPANS; span++) {
		moment->sample_us[span] = real ? spin->pending_us[span] : 0;
		spin->pending_us[span] = 0;
	}
	if (!run)
		spin->scale_us /= 4; /* the guard outlasted the period */
	else if (spin->blurred && !solid)
		spin->scale_us /= 2;
	if (!real || !spin->edge_us || !hot->edge || period_us > QS_RTT_MAX_US)
		return;
	if (spin->scale_us &&
	    (solid || spin->periods >= QS_SPIN_WARM_PERIODS || spin->handshake_us))
		qs_spin_hold(other, cold, moment, turn);
	qs_spin_rescale(spin, period_us);
	spin->periods += spin->periods < 0xff;
}

/* Whether a change is too close to the edge. Until the RTT is known, closeness is in packets. */
QS_INLINE bool qs_spin_guarded(const struct qs_hot *hot, struct qs_spin *spin, __u64 elapsed_us)
{
	__u32 packets = (__u16)(hot->datagrams - spin->edge_packets);
	__u32 guard = qs_min(spin->period_packets / 4, QS_SPIN_GUARD_PACKETS);

	if (!spin->edge_us)
		return false;
	if (elapsed_us < spin->scale_us / 2) {
		spin->blurred |= elapsed_us > spin->scale_us / 4;
		return true;
	}
	if (spin->handshake_us || spin->periods >= QS_SPIN_SETTLED_PERIODS || packets >= guard)
		return false;
	spin->blurred |= packets > guard * 3 / 4;
	return true;
}

/* Reordering strays a few packets per period, and a fair coin every other one. */
QS_INLINE void qs_spin_stray(struct qs_hot *hot, struct qs_cold *cold, int least_cost)
{
	bool calm = qs_calm(hot, QS_SIGNAL_SPIN) >= QS_CALM_PROVEN;

	cold->spin.strays += cold->spin.strays < 0xff;
	qs_spin_judge(hot, cold, calm ? -least_cost : -QS_SPIN_STRAY_COST);
}

/* Takes a packet whose spin bit is not the expected one. Returns whether that is an edge. */
QS_STEP int qs_spin_change(struct qs_hot *hot, const struct qs_hot *other, struct qs_cold *cold,
			   struct qs_moment *moment)
{
	QS_REQUIRE(hot && other && cold && moment);
	struct qs_spin *spin = &cold->spin;
	__u32 history = qs_history(hot, QS_SIGNAL_SPIN);
	__u32 run = qs_min(qs_last_run(history >> 1), hot->windows ? QS_WINDOW : hot->filled - 1);
	bool first = (history ^ history >> 1) & 1; /* the packet before had the old value */
	__u64 elapsed_us = moment->now_us - spin->edge_us;

	if (qs_spin_guarded(hot, spin, elapsed_us)) {
		qs_spin_stray(hot, cold, 0);
		return false;
	}

	enum qs_turn turn = qs_spin_turn(hot, other, spin, moment->both_ways);

	if (turn == QS_TURN_MISSED && first && !qs_spin_is_answer(hot, other)) {
		qs_spin_stray(hot, cold, 1); /* a packet that was overtaken by far */
		return false;
	}
	if (!spin->periods && !spin->edge_us)
		spin->scale_us = spin->handshake_us;
	qs_spin_end_period(hot, other, cold, moment, first ? run : 0, turn);
	spin->edge_us = moment->now_us;
	spin->period_packets = hot->datagrams - spin->edge_packets;
	spin->edge_packets = hot->datagrams;
	spin->blurred = false;
	spin->other_edges = other->edges;
	hot->edge_us = moment->now_us;
	hot->edge = QS_EDGE_BLURRED;
	if (first && (run >= QS_SPIN_SOLID_RUN || 4 * elapsed_us >= spin->scale_us))
		hot->edge = qs_was_idle(moment, elapsed_us) ? QS_EDGE_HELD_BACK : QS_EDGE_SHARP;
	hot->expect ^= qs_config.place[QS_SIGNAL_SPIN];
	hot->edges++;
	qs_spin_count_run(cold, run);
	qs_spin_judge(hot, cold, qs_spin_gain(turn, run));
	return true;
}
