/* Decides from the estimators' evidence which signals a direction carries. */
#pragma once

#include <quicscope/flow.h>
#include <quicscope/noise.h>

#define QS_HAS(signal) (1U << QS_SIGNAL_##signal)

enum {
	QS_MARKS_MIN_PACKETS = 64,
	QS_REFLECTION_PATIENCE = 8, /* runs of ones after which R would have proved itself */
};

QS_INLINE bool qs_is_calm(const struct qs_hot *hot, enum qs_signal signal)
{
	return qs_calm(hot, signal) >= QS_CALM_PROVEN;
}

QS_INLINE bool qs_is_sparse(__u64 marks, __u64 packets)
{
	return packets >= QS_MARKS_MIN_PACKETS && 5 * marks <= 2 * packets;
}

QS_INLINE bool qs_reflection_valid(const struct qs_square *r)
{
	return qs_square_valid(r) && r->health >= 3;
}

/* The first blocks of R look like bursts of L. */
QS_INLINE bool qs_may_be_reflection(const struct qs_cold *cold)
{
	if (cold->l.bursts > 2)
		return cold->l.bursts <= QS_REFLECTION_PATIENCE && cold->r.health > 0 &&
		       cold->l.marks > 32ULL * cold->l.bursts &&
		       cold->r.count <= 3 * qs_block_length(&cold->r);
	return cold->l.longest >= QS_BLOCK_MIN / 4 &&
	       (cold->r.colour || cold->r.count <= qs_block_limit(qs_block_length(&cold->q)));
}

/* T needs a spinning flow. */
QS_INLINE bool qs_may_be_trains(const struct qs_cold *cold)
{
	return cold->spin.periods && cold->t.health > QS_TRAINS_REFUTED;
}

QS_INLINE bool qs_looks_like_l(const struct qs_hot *hot, const struct qs_cold *cold)
{
	return qs_is_calm(hot, QS_SIGNAL_L) && qs_is_sparse(cold->l.marks, cold->l.packets);
}

/* A bit that stays 0 is L beside Q, which comes with it. The delay bit may well come alone. */
QS_INLINE bool qs_is_l(const struct qs_hot *hot, const struct qs_cold *cold, __u32 found)
{
	if (!qs_looks_like_l(hot, cold))
		return false;
	if (qs_config.fixed_layout)
		return cold->l.bursts >= 2 || found & (QS_HAS(Q) | QS_HAS(DELAY));
	if (found & (QS_HAS(R) | QS_HAS(T)))
		return false;
	if (found & QS_HAS(Q))
		return !qs_may_be_reflection(cold);
	return found & QS_HAS(DELAY) && qs_trains_in_use(hot) && cold->l.marks &&
	       !qs_may_be_trains(cold);
}

/* Returns the valid signals, 1 << enum qs_signal each. */
QS_STEP __u32 qs_classify(const struct qs_hot *hot, const struct qs_cold *cold)
{
	QS_REQUIRE(hot && cold);
	__u32 found = 0;

	if (cold->spin.valid)
		found |= QS_HAS(SPIN);
	if (cold->rtt_source[QS_WHOLE] == QS_SIGNAL_DELAY ||
	    cold->rtt_source[QS_HALF] == QS_SIGNAL_DELAY)
		found |= QS_HAS(DELAY);
	if (qs_is_calm(hot, QS_SIGNAL_Q) && qs_square_valid(&cold->q))
		found |= QS_HAS(Q);
	if (qs_trains_in_use(hot)) {
		if (found & QS_HAS(SPIN) && cold->t.proven &&
		    hot->proven & qs_config.place[QS_SIGNAL_T])
			found |= QS_HAS(T);
	} else if (qs_is_calm(hot, QS_SIGNAL_R) && qs_reflection_valid(&cold->r) &&
		   (qs_config.fixed_layout || found & QS_HAS(Q))) {
		found |= QS_HAS(R);
	}
	if (qs_is_l(hot, cold, found))
		found |= QS_HAS(L);
	if (qs_is_calm(hot, QS_SIGNAL_E) && qs_is_sparse(cold->e.marks, cold->e.packets) &&
	    (cold->e.marks || found & ~QS_HAS(SPIN)))
		found |= QS_HAS(E);
	return found;
}
