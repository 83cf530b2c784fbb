/*
 * Matches the packets missing from Q's blocks with the L marks that follow (RFC 9506 3.3.2).
 *
 * A packet that was lost before the observer is marked about one flight later. A skipped packet
 * number, or a packet that only the observer missed, shortens a block too but is never marked.
 * Two counts tell them apart. What finds no mark in time is `unreported`. And since marks for loss
 * after the observer come at any time, the covariance of the marks with the shortfall one flight
 * earlier counts the packets that were really lost before it. user/figures/locate.c reads both.
 */
#pragma once

#include <quicscope/base.h>

enum {
	QS_MATCHING_GROUPS = 8,  /* of blocks, each at least a quarter of a flight */
	QS_MATCHING_UNIT = 16,   /* the fixed point of covariance and variance */
	QS_MATCHING_MEMORY = 32, /* blocks that the means go back, so that they follow changes */
	QS_SKIPS_PER_BLOCK = 2,  /* the most in 64 packets that is put down to skipping */
};

/* They are halved together with Q's tally. */
struct qs_matched {
	__u32 unreported;
	__u32 scattered; /* missing packets that came few to a block, as skipped numbers do */
	__u32 hidden;    /* lost upstream in outages, beyond what Q showed */
	__u32 unplaced;  /* marks of outages that may have been on either side */
	__u32 paired;    /* the packets behind the next three */
	__s32 covariance;
	__u32 variance; /* of `covariance` */
	__u32 spread;   /* the variance of the gaps, which for random ones is their number */
};

struct qs_matching {
	struct qs_matched sums;
	__u16 missing[QS_MATCHING_GROUPS]; /* the latest first */
	__u8 blocks[QS_MATCHING_GROUPS];
	__u16 marks[2];      /* in the unsettled blocks, by Q's colour */
	__u16 group_marks;   /* in the latest group */
	__u16 mean_marks;    /* in 1/256 per 64 packets */
	__u16 pending;       /* missing packets that may still get their mark */
	__u16 surplus;       /* marks without a missing packet, in the latest block or outage */
	__u16 older_missing; /* these two are of the groups that have left */
	__u8 older_blocks;
	__u8 outage; /* QS_OUTAGE_* */
};

enum {
	QS_OUTAGE_NONE,
	QS_OUTAGE_UNSEEN, /* Q showed nothing of it */
	QS_OUTAGE_SEEN,
};

/* What Q has just settled. */
struct qs_settled {
	__u32 length; /* of a block */
	__u32 sent;
	__s32 missing;
	__u32 flight;    /* packets */
	__u16 usual_x16; /* missing from a block, over the flow's life */
	__u8 colour;
	bool guessed; /* `flight` rests on no measured RTT */
};

/* Takes the latest packets: their bits of Q, and of L with no others set. */
QS_INLINE void qs_matching_feed(struct qs_matching *matching, __u32 q, __u32 l)
{
	if (!l)
		return;
	matching->marks[0] += qs_ones(l & ~q);
	matching->marks[1] += qs_ones(l & q);
}

QS_INLINE bool qs_matching_is_full(const struct qs_matching *matching)
{
	return (matching->sums.variance | matching->sums.spread) >> 31;
}

QS_INLINE void qs_matching_halve(struct qs_matched *sums)
{
	sums->unreported /= 2;
	sums->scattered /= 2;
	sums->hidden /= 2;
	sums->unplaced /= 2;
	sums->paired /= 2;
	sums->covariance >>= 1;
	sums->variance /= 2;
	sums->spread /= 2;
}

/* The missing packets of the groups that reach into a range of packets, counted backwards. */
struct qs_stretch {
	__u32 from, to;
	__u32 missing, blocks;
};

QS_STEP int qs_matching_sum(const struct qs_matching *matching, struct qs_stretch *stretch,
			    __u32 length)
{
	QS_REQUIRE(matching && stretch);
	__u32 start = 0;

	stretch->missing = stretch->blocks = 0;
	for (int i = 0; i < QS_MATCHING_GROUPS && start < stretch->to; i++) {
		start += matching->blocks[i] * length;

		__u32 inside = qs_below(stretch->from, start);

		stretch->missing += inside * matching->missing[i];
		stretch->blocks += inside * matching->blocks[i];
	}
	return start >= stretch->to;
}

/* A burst is cut to a quarter of its blocks, so that a single one does not drown all else. */
QS_INLINE int qs_matching_deviation(__u32 count, __u32 mean, __u32 packets)
{
	int most = (int)qs_min(QS_MATCHING_UNIT / 4 * packets, 1 << 13);

	return qs_clamp((int)(QS_MATCHING_UNIT * count - mean), -most, most);
}

/* Two counts, both `scale` times too large: whether they differ by more than a few, and by half. */
QS_INLINE bool qs_matching_differs(__u32 a, __u32 b, __u32 scale)
{
	return qs_max(a, b) > 2 * qs_min(a, b) + 6 * scale;
}

/*
 * Holds the marks of the latest group against the shortfall one flight before. The usual
 * shortfall comes from the other groups, which these marks know nothing of.
 */
QS_STEP int qs_matching_correlate(struct qs_matching *matching, const struct qs_settled *settled)
{
	QS_REQUIRE(matching && settled);
	__u32 packets = matching->blocks[0] * settled->length;
	/* A sender waits for three more packets or 9/8 RTT (RFC 9002 6.1), and ACKs come in steps.
	 */
	struct qs_stretch cause = { .from = qs_max(settled->flight - settled->flight / 8, 16) - 16,
				    .to = settled->flight + settled->flight / 8 + 8 + packets -
					  settled->length / 8 };
	struct qs_stretch all = { .to = 1U << 30 };

	QS_REQUIRE(qs_matching_sum(matching, &cause, settled->length));
	qs_matching_sum(matching, &all, settled->length);
	/* When the shortfall has halved or doubled, older groups no longer say what is usual. */
	if (qs_matching_differs(all.missing * matching->older_blocks,
				matching->older_missing * all.blocks, matching->older_blocks))
		matching->older_blocks = matching->older_missing = 0;
	all.blocks += matching->older_blocks - cause.blocks;
	all.missing += matching->older_missing - cause.missing;
	QS_REQUIRE(all.blocks && cause.blocks);

	__s64 gaps = qs_matching_deviation(
		cause.missing, QS_MATCHING_UNIT * all.missing * cause.blocks / all.blocks, packets);
	__s64 product =
		gaps * qs_matching_deviation(matching->group_marks,
					     (__u64)matching->mean_marks * packets >> 10, packets);

	matching->sums.spread +=
		(__u64)(gaps * gaps) * matching->blocks[0] / (QS_MATCHING_UNIT * cause.blocks);
	matching->sums.paired += packets;
	matching->sums.covariance += (product + QS_MATCHING_UNIT / 2) >> 4;
	matching->sums.variance += qs_min((__u64)(product * product) >> 12, 1U << 28);
	return 0;
}

QS_STEP int qs_matching_next_group(struct qs_matching *matching, __u32 length)
{
	QS_REQUIRE(matching);
	const int last = QS_MATCHING_GROUPS - 1;
	__u32 packets = matching->blocks[0] * length;
	__u32 marks = qs_min(256 * 64 * (__u64)matching->group_marks / (packets ?: 1), 256 * 16);
	__u32 blocks = matching->older_blocks + matching->blocks[last];
	__u32 halve = blocks > QS_MATCHING_MEMORY && !(blocks & 1);

	if (!matching->outage)
		matching->mean_marks = (15 * matching->mean_marks + marks + 8) / 16;
	halve |= blocks > 0xff;
	matching->older_blocks = blocks >> halve;
	matching->older_missing =
		qs_min((matching->older_missing + matching->missing[last]) >> halve, 0xffff);
#pragma GCC unroll 8
	for (int i = last; i > 0; i--) {
		matching->missing[i] = matching->missing[i - 1];
		matching->blocks[i] = matching->blocks[i - 1];
		QS_KEEP_APART(); /* BPF has no memmove() */
	}
	matching->missing[0] = matching->blocks[0] = matching->group_marks = 0;
	return 0;
}

/* Whether one of the groups is far shorter than usual. */
QS_STEP int qs_matching_has_gap(const struct qs_matching *matching,
				const struct qs_settled *settled)
{
	QS_REQUIRE(matching && settled);
	for (int i = 0; i < QS_MATCHING_GROUPS; i++)
		if (matching->missing[i] >= 6 + 3 * matching->blocks[i] * settled->usual_x16 / 16U)
			return true;
	return false;
}

/*
 * Q shows an outage only modulo two blocks (3.2.3.1), while L marks every packet until all of it
 * is reported. If Q showed a part, the rest was lost at the same place.
 */
QS_STEP int qs_matching_outage(struct qs_matching *matching, const struct qs_settled *settled,
			       __u32 dense, __u32 surplus)
{
	QS_REQUIRE(matching && settled);
	__u32 outage = matching->outage, pair = 2 * settled->length;

	surplus += matching->surplus;
	matching->surplus = qs_min(surplus, 0xffff);
	if (dense) {
		matching->outage =
			outage == QS_OUTAGE_SEEN || qs_matching_has_gap(matching, settled)
				? QS_OUTAGE_SEEN
				: QS_OUTAGE_UNSEEN;
		return 0;
	}
	QS_REQUIRE(pair);
	matching->outage = matching->surplus = 0;

	__u32 hidden = (surplus + pair / 2) / pair * pair;
	/* Loss after the observer goes on meanwhile. */
	__u32 slack = 3 + (surplus + pair) * (__u64)matching->mean_marks / (128 * 64);

	if (outage == QS_OUTAGE_SEEN)
		matching->sums.hidden += hidden;
	else if (hidden && surplus + slack >= hidden && surplus <= hidden + slack)
		matching->sums.unplaced += surplus;
	return 0;
}

/* Lets the missing packets go that have waited for their marks too long. */
QS_STEP int qs_matching_expire(struct qs_matching *matching, const struct qs_settled *settled,
			       __u32 pending)
{
	QS_REQUIRE(matching && settled);
	struct qs_stretch awaited = { .to = 2 * settled->flight + 4 * settled->length };

	qs_matching_sum(matching, &awaited, settled->length);
	matching->pending = qs_min(pending, qs_min(awaited.missing, 0xffff));
	matching->sums.unreported += pending - matching->pending;
	return 0;
}

/* Takes settled blocks. */
QS_INLINE void qs_matching_settle(struct qs_matching *matching, const struct qs_settled *settled)
{
	__u32 missing = settled->missing > 0 ? settled->missing : 0;
	__u32 marks = settled->colour ? matching->marks[1] : matching->marks[0];
	__u32 pending = matching->pending + missing, matched = qs_min(pending, marks);

	if (settled->colour)
		matching->marks[1] = 0;
	else
		matching->marks[0] = 0;
	matching->missing[0] = qs_min(matching->missing[0] + missing, 0xffff);
	matching->blocks[0] += settled->sent / settled->length;
	matching->group_marks += marks;
	matching->sums.scattered += qs_min(missing, QS_SKIPS_PER_BLOCK * settled->length / 64);
	/* Marks go on for as long as the outage lasted, so nothing expires meanwhile. */
	matching->pending = qs_min(pending - matched, 0xffff);
	if (matching->pending && !matching->outage)
		qs_matching_expire(matching, settled, matching->pending);

	bool dense = 4 * marks >= 3 * (settled->sent - settled->missing);

	/* Most blocks have no part in an outage, and are spared the call. */
	if (dense || matching->outage)
		qs_matching_outage(matching, settled, dense, marks - matched);
	else
		matching->surplus = qs_min(marks - matched, 0xffff);
}

/* Follows qs_matching_settle(). */
QS_INLINE void qs_matching_advance(struct qs_matching *matching, const struct qs_settled *settled)
{
	if (4 * matching->blocks[0] * settled->length <= settled->flight &&
	    matching->blocks[0] < 200)
		return;
	if (!settled->guessed)
		qs_matching_correlate(matching, settled);
	qs_matching_next_group(matching, settled->length);
}
