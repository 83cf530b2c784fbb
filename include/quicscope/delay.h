/* RTT from the delay bit (RFC 9506 2.2.4, 2.2.5). */
#pragma once

#include <quicscope/flow.h>

enum {
	QS_T_MAX_PRIOR_US = QS_SECOND,
	QS_T_MAX_SLACK_US = 100 * QS_MS,
	QS_DELAY_HEALTH_MAX = 16,
};

/* T_Max (2.2.3) less the margin K of 10 % (2.2.5). A longer gap may be a regenerated sample. */
QS_INLINE __u32 qs_delay_limit_us(__u32 rtt_us)
{
	__u32 t_max_us = qs_config.t_max_us;

	if (!t_max_us)
		t_max_us = rtt_us ? qs_min(2ULL * rtt_us + QS_T_MAX_SLACK_US, QS_T_MAX_PRIOR_US)
				  : QS_T_MAX_PRIOR_US;
	return t_max_us - t_max_us / 10;
}

/* Not the latest spin sample: a pause stretches that, and T_Max would pass the client's. */
QS_INLINE __u32 qs_delay_base_us(const struct qs_cold *cold)
{
	const struct qs_rtt *rtt = &cold->rtt[QS_WHOLE];

	if (rtt->samples && cold->rtt_source[QS_WHOLE] == QS_SIGNAL_DELAY)
		return rtt->last_us;
	if (cold->spin.handshake_us)
		return cold->spin.handshake_us;
	return rtt->samples && cold->spin.valid ? rtt->min_us : 0;
}

/* Without the handshake or --t-max, the limit is a guess, and a pause is when samples get lost. */
QS_INLINE bool qs_delay_after_pause(const struct qs_cold *cold, const struct qs_moment *moment,
				    __u64 gap_us)
{
	return !cold->spin.handshake_us && !qs_config.t_max_us && gap_us >= QS_T_MAX_SLACK_US &&
	       4 * qs_ticks_to_us(moment->silent_ticks) > gap_us;
}

QS_INLINE void qs_delay_unwatch(struct qs_hot *hot, struct qs_cold *cold)
{
	hot->watch &= ~qs_config.place[QS_SIGNAL_DELAY];
	cold->delay.pulse_us = 0;
}

QS_INLINE void qs_delay_forget(struct qs_hot *hot, struct qs_cold *cold)
{
	qs_delay_unwatch(hot, cold);
	cold->delay = (struct qs_delay){ 0 };
	qs_forget_rtt(cold, QS_SIGNAL_DELAY);
}

QS_INLINE void qs_delay_judge(struct qs_cold *cold, int gain)
{
	cold->delay.health = (__s8)qs_clamp(cold->delay.health + gain, -QS_DELAY_HEALTH_MAX,
					    QS_DELAY_HEALTH_MAX);
	if (cold->delay.health < 0)
		qs_forget_rtt(cold, QS_SIGNAL_DELAY);
}

/*
 * Whether a gap fits those before it. A sudden half means that the pulses are random events, or
 * that the gaps so far were regenerations; a sudden double, that the observer missed a pulse.
 */
QS_INLINE bool qs_delay_steady(struct qs_cold *cold, __u32 gap_us)
{
	struct qs_delay *delay = &cold->delay;
	__u32 before_us = delay->basis_us;
	bool halved = gap_us < before_us / 2;
	bool doubled = before_us && gap_us > before_us + before_us * 3 / 4;
	/* Reordering at the first edge of a square wave leaves pulses close together. */
	bool hasty = !before_us && gap_us < qs_known_rtt_us(cold) / 4;

	delay->basis_us = gap_us;
	if (doubled || hasty)
		return false;
	qs_delay_judge(cold, halved ? -3 : 1);
	return !halved && delay->health >= 0;
}

/* Takes a packet with the delay bit set. */
QS_STEP int qs_delay_pulse(struct qs_hot *hot, struct qs_cold *cold, const struct qs_cold *other,
			   struct qs_moment *moment)
{
	QS_REQUIRE(hot && cold && other && moment);
	struct qs_delay *delay = &cold->delay;

	if (qs_history(hot, QS_SIGNAL_DELAY) & 2) {
		qs_delay_unwatch(hot, cold); /* two in a row */
		return 0;
	}

	bool spinning = cold->spin.score > 0 && cold->spin.periods;
	__u32 rtt_us = qs_delay_base_us(cold);
	__u32 limit_us = qs_delay_limit_us(rtt_us ? rtt_us : delay->basis_us);
	__u64 gap_us = moment->now_us - delay->pulse_us;
	__u64 half_us = moment->now_us - other->delay.pulse_us;
	bool adjacent = !spinning || (__u8)(hot->edges - delay->edges) == 1;
	bool answer = moment->both_ways && other->delay.pulse_us && half_us <= gap_us;
	/* On a path longer than T_Max, several samples are in flight, and no two pair up. */
	if ((spinning ? cold->spin.scale_us : cold->spin.handshake_us) >= qs_delay_limit_us(0))
		return 0;
	/* One sample cannot pass twice in a round trip, as random events do. */
	if (spinning && delay->pulse_us && gap_us < cold->spin.scale_us / 2) {
		qs_delay_judge(cold, -4);
		adjacent = false;
	}

	bool round_trip = delay->pulse_us && gap_us && gap_us < limit_us && adjacent &&
			  !qs_delay_after_pause(cold, moment, gap_us) &&
			  qs_delay_steady(cold, gap_us);

	if (round_trip)
		moment->sample_us[QS_WHOLE] = gap_us;
	/* Only clients regenerate, so whatever a server sends is a reflection. */
	if (answer && delay->health >= 0 &&
	    (round_trip || (hot->direction == QS_TO_CLIENT && half_us < limit_us &&
			    (!spinning || half_us < 2ULL * rtt_us))))
		moment->sample_us[QS_HALF] = half_us ? half_us : 1;
	if (!delay->pulse_us)
		delay->sampled_tick = hot->tick; /* the wait for a sample starts here */
	delay->pulse_us = moment->now_us;
	delay->edges = hot->edges;
	return 0;
}
