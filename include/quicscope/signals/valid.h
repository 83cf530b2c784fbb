/*
 * Decides which signals are valid. qs_candidate_signals() weighs one direction, and its parts steer
 * the packets' path. Only the loader sees both directions at rest, so the last word is with the two
 * functions at the end of this file: records and maps name what they return.
 */
#pragma once

#include <quicscope/signals/direction.h>

enum {
	QS_MARKS_MIN_PACKETS = 64,
	QS_REFLECTION_PATIENCE = 8, /* runs of ones after which R would have proved itself */
};

QS_INLINE bool qs_is_sparse(__u64 marks, __u64 packets)
{
	return packets >= QS_MARKS_MIN_PACKETS && 5 * marks <= 2 * packets;
}

QS_INLINE bool qs_reflection_valid(const struct qs_square *r)
{
	return qs_square_proven(r) && r->health >= 3;
}

/* The first blocks of R look like bursts of L. */
QS_INLINE bool qs_may_be_reflection(const struct qs_estimators *own)
{
	if (own->l.bursts > 2)
		return own->l.bursts <= QS_REFLECTION_PATIENCE && own->r.health > 0 &&
		       own->l.marks > 32ULL * own->l.bursts &&
		       own->r.count <= 3 * qs_block_length(&own->r);
	return own->l.longest >= QS_BLOCK_MIN / 4 &&
	       (own->r.colour || own->r.count <= qs_block_limit(qs_block_length(&own->q)));
}

/* T needs a spinning flow. */
QS_INLINE bool qs_may_be_trains(const struct qs_estimators *own)
{
	return own->spin.periods && own->t.health > QS_TRAINS_REFUTED;
}

QS_INLINE bool qs_looks_like_l(const struct qs_bits *bits, const struct qs_estimators *own)
{
	return qs_is_orderly(bits, QS_SIGNAL_L) && qs_is_sparse(own->l.marks, own->l.packets);
}

/* A bit that stays 0 is L beside Q, which comes with it. The delay bit may well come alone. */
QS_INLINE bool qs_is_l(const struct qs_bits *bits, const struct qs_estimators *own, __u32 found)
{
	if (!qs_looks_like_l(bits, own))
		return false;
	if (qs_config.fixed_layout)
		return own->l.bursts >= 2 || found & (QS_HAS(Q) | QS_HAS(DELAY));
	if (found & (QS_HAS(R) | QS_HAS(T)))
		return false;
	if (found & QS_HAS(Q))
		return !qs_may_be_reflection(own);
	return found & QS_HAS(DELAY) && qs_trains_in_use(bits) && own->l.marks &&
	       !qs_may_be_trains(own);
}

QS_INLINE bool qs_is_q(const struct qs_bits *bits, const struct qs_estimators *own)
{
	return qs_is_orderly(bits, QS_SIGNAL_Q) && qs_square_proven(&own->q);
}

/* Whether the direction sends R, or T where qs_trains_in_use(). */
QS_INLINE bool qs_is_r_or_t(const struct qs_bits *bits, const struct qs_estimators *own)
{
	if (qs_trains_in_use(bits))
		return own->t.proven && own->spin.proven &&
		       bits->found & qs_config.place[QS_SIGNAL_T];
	return qs_reflection_valid(&own->r) && qs_is_orderly(bits, QS_SIGNAL_R) &&
	       (qs_config.fixed_layout || qs_is_q(bits, own));
}

/* Returns 1 << enum qs_signal for each. */
QS_STEP __u32 qs_candidate_signals(const struct qs_bits *bits, const struct qs_estimators *own)
{
	QS_REQUIRE(bits && own);
	__u32 found = 0;

	if (own->spin.proven)
		found |= QS_HAS(SPIN);
	if (own->delay.established || own->rtt_source[QS_WHOLE] == QS_SIGNAL_DELAY ||
	    own->rtt_source[QS_HALF] == QS_SIGNAL_DELAY)
		found |= QS_HAS(DELAY);
	if (qs_is_q(bits, own))
		found |= QS_HAS(Q);
	if (qs_is_r_or_t(bits, own))
		found |= qs_trains_in_use(bits) ? QS_HAS(T) : QS_HAS(R);
	if (qs_is_l(bits, own, found))
		found |= QS_HAS(L);
	if (qs_is_orderly(bits, QS_SIGNAL_E) && qs_is_sparse(own->e.marks, own->e.packets) &&
	    (own->e.marks || found & ~QS_HAS(SPIN)))
		found |= QS_HAS(E);
	return found;
}

#ifndef __bpf__

#define QS_COIN_G 20.0 /* a fair coin exceeds this about once in 5,000 times */
#define QS_COIN_G_PER_RUN 0.1
#define QS_COIN_LONG_RUNS 8

/* One direction, as the loader finds it. */
struct qs_evidence {
	const struct qs_bits *bits;
	const struct qs_estimators *estimators;
	__u8 inherited; /* signals that were valid on the connection's previous 4-tuple */
	bool paired;    /* the other direction is known to be of the same connection */
	bool seen;      /* it has sent short headers */
	bool gone;      /* it has been silent for seconds while the other went on */
	bool merged;    /* offloads have spoilt its counts */
	bool paused;    /* pauses may have stretched spin's guard, and no handshake limits that */
};

/* A G-test. The limit grows with the runs, because the guard skews those of a coin a little. */
static inline bool qs_spin_may_be_coin(const struct qs_spin *spin)
{
	static const double odds[QS_RUN_CLASSES] = { 1.0 / 2, 1.0 / 4, 7.0 / 32, 1.0 / 32 };
	__u32 runs = 0;
	double g = 0;

	for (int i = 0; i < QS_RUN_CLASSES; i++)
		runs += spin->runs[i];
	/* The usual flow has long runs only, and needs no logarithm. */
	if (2U * spin->runs[QS_RUN_LONGER] > runs + QS_COIN_LONG_RUNS)
		return false;
	for (int i = 0; i < QS_RUN_CLASSES; i++)
		if (spin->runs[i])
			g += 2 * spin->runs[i] * __builtin_log(spin->runs[i] / (runs * odds[i]));
	return g < QS_COIN_G + QS_COIN_G_PER_RUN * runs;
}

static inline bool qs_spin_is_no_coin(const struct qs_evidence *own)
{
	const struct qs_spin *spin = &own->estimators->spin;

	return spin->obedience >= QS_SPIN_OBEDIENT / (own->inherited & QS_HAS(SPIN) ? 4 : 1) ||
	       !qs_spin_may_be_coin(spin);
}

/* What was valid before the addresses changed needs less proof, but an end may stop sending it. */
static inline __u32 qs_inherited_signals(const struct qs_evidence *own, __u32 found)
{
	__u32 likely = 0;

	if (own->estimators->spin.score >= QS_SPIN_PROVEN / 2)
		likely |= QS_HAS(SPIN);
	if (found & (QS_HAS(Q) | QS_HAS(DELAY)) && !(found & (QS_HAS(R) | QS_HAS(T))) &&
	    qs_looks_like_l(own->bits, own->estimators))
		likely |= QS_HAS(L);
	return likely & own->inherited;
}

/* One endpoint that spins at random makes the other's honest answers meaningless. */
static inline bool qs_spin_is_honest(const struct qs_evidence *own, const struct qs_evidence *peer)
{
	if (!qs_spin_is_no_coin(own))
		return false;
	if (!own->paired || !peer->seen)
		return true;
	/* A direction that has left the path has had no chance to prove itself. */
	return qs_is_watched(peer->bits, QS_SIGNAL_SPIN) &&
	       (peer->gone || qs_spin_is_no_coin(peer));
}

/*
 * T takes both ends, so L in one direction rules it out in the other. That settles the few marks
 * per round trip that pair up like trains by chance, and trains that pauses have torn apart.
 */
static inline __u32 qs_settle_l_and_t(const struct qs_evidence *own, __u32 found, __u32 peers)
{
	if (qs_config.fixed_layout || !own->paired || !(found & peers & QS_HAS(DELAY)))
		return found;
	if (peers & QS_HAS(T))
		return found & ~QS_HAS(L);
	if (peers & QS_HAS(L) && found & QS_HAS(T))
		return found & ~QS_HAS(T);
	if (peers & QS_HAS(L) && qs_looks_like_l(own->bits, own->estimators))
		return found | QS_HAS(L);
	return found;
}

/* The first step, which is final for spin and delay. It does not read `merged` and `paused`. */
static inline void qs_valid_signals(const struct qs_evidence evidence[QS_DIRECTIONS],
				    __u32 signals[QS_DIRECTIONS])
{
	__u32 found[QS_DIRECTIONS];

	for (int d = 0; d < QS_DIRECTIONS; d++) {
		found[d] = qs_candidate_signals(evidence[d].bits, evidence[d].estimators);
		found[d] |= qs_inherited_signals(&evidence[d], found[d]);
		if (found[d] & QS_HAS(SPIN) && !qs_spin_is_honest(&evidence[d], &evidence[!d]))
			found[d] &= ~(QS_HAS(SPIN) | QS_HAS(T));
	}
	for (int d = 0; d < QS_DIRECTIONS; d++)
		signals[d] = qs_settle_l_and_t(&evidence[d], found[d], found[!d]);
}

/*
 * The second step, once the RTTs are known. Where the guard swallows spin periods, trains run
 * together, and T can neither be counted nor told from L.
 */
static inline __u32 qs_valid_loss_signals(const struct qs_evidence *own, __u32 signals)
{
	if (own->merged)
		return signals & (QS_HAS(SPIN) | QS_HAS(DELAY));
	if (!own->paused)
		return signals;
	if (signals & QS_HAS(DELAY) && own->bits->edges.count > 1 && !qs_config.fixed_layout)
		signals &= ~QS_HAS(L);
	return signals & ~QS_HAS(T);
}

#endif
