/*
 * Counts the blocks of a square wave: Q (RFC 9506 3.2) and its reflection R (3.4).
 *
 * The colour flips once X packets of the other colour have come (3.2.3). A block is settled
 * only when its successor is well under way, so that late packets still count toward it.
 */
#pragma once

#include <quicscope/base.h>

enum {
	QS_BLOCK_MIN = 64,
	QS_BLOCK_MAX_SHIFT = 6, /* 4,096 packets */
	QS_SOLID_RUN = 12,      /* pulses and noise never hold both colours for this long */
	QS_VOTES_SURE = 3,
	QS_VOTES_MAX = 16,
	QS_SQUARE_HEALTH_MAX = 32,
};

QS_BYTE_ENUM qs_block{
	QS_BLOCK_NONE,
	QS_BLOCK_PARTIAL, /* its start was not seen */
	QS_BLOCK_RAGGED,  /* has no solid run */
	QS_BLOCK_SOLID,
};

/* Both are halved before they can overflow, so only their ratio has a meaning. */
struct qs_tally {
	__u32 expected;
	__s32 lost; /* below zero after duplicates */
};

struct qs_square {
	struct qs_tally tally;
	__u16 count;    /* packets of the current block */
	__u16 early;    /* packets of the other colour, taken for the next block */
	__u16 previous; /* packets of the unsettled block before */
	enum qs_block current_is;
	enum qs_block previous_is;
	__u8 colour;
	__u8 run_colour;
	__u8 run;
	__u8 shift; /* the block length N is QS_BLOCK_MIN << shift */
	__u8 votes; /* for that length */
	__s8 health;
	__u16 overfull; /* blocks that held a little more than N; saturates */
	__u16 padding;
	__u16 settled; /* the size of the latest counted block, until the caller takes it */
};

QS_INLINE __u32 qs_block_length(const struct qs_square *square)
{
	return (__u32)QS_BLOCK_MIN << (square->shift & 7);
}

/* The most that one block can hold: duplicates and stragglers may add a few to N. */
QS_INLINE __u32 qs_block_limit(__u32 length)
{
	return length + length / 16;
}

/* Whether so many blocks hold more than N packets that bursts do not explain it. */
QS_INLINE bool qs_square_has_duplicates(const struct qs_square *square)
{
	return square->overfull >= 2 &&
	       16 * qs_block_length(square) * (__u64)square->overfull >= square->tally.expected;
}

/* How many blocks were sent for `size` packets of one colour (3.2.3.1). */
QS_INLINE __u32 qs_blocks_behind(const struct qs_square *square, __u32 size)
{
	__u32 length = qs_block_length(square);
	bool duplicates = square->tally.lost < 0 || qs_square_has_duplicates(square);

	if (size <= (duplicates ? length + length / 2 : qs_block_limit(length)))
		return 1;
	return size <= 2 * length + length / 4 ? 3 : 5;
}

QS_INLINE bool qs_square_proven(const struct qs_square *square)
{
	bool nearly_full = square->tally.lost <= (__s32)(square->tally.expected / 8);

	return square->votes >= 2 && square->health >= (nearly_full ? 2 : 4);
}

/* What is kept beside the tally in 32 bits may be 16 times as large. */
QS_INLINE bool qs_square_is_full(const struct qs_square *square)
{
	return square->tally.expected >> 27;
}

QS_INLINE void qs_square_halve(struct qs_square *square)
{
	square->tally.expected /= 2;
	square->tally.lost >>= 1;
	square->overfull /= 2;
}

/* Whether a bit that once held a square wave does so no longer. */
QS_INLINE bool qs_square_gone(const struct qs_square *square)
{
	return square->health < 0 || (square->current_is == QS_BLOCK_PARTIAL && !square->colour &&
				      !square->votes && square->count > 4 * QS_BLOCK_MIN);
}

/* The blocks around a new connection ID are no evidence, and N may change with it. */
QS_INLINE void qs_square_restart(struct qs_square *square)
{
	square->current_is = QS_BLOCK_NONE;
	square->previous_is = QS_BLOCK_NONE;
	square->count = 0;
	square->early = 0;
	square->run = 0;
	square->votes = qs_min(square->votes, QS_VOTES_SURE - 1);
}

QS_INLINE void qs_square_judge(struct qs_square *square, int gain)
{
	square->health = (__s8)qs_clamp(square->health + gain, -4, QS_SQUARE_HEALTH_MAX);
	if (square->health < -1)
		square->tally = (struct qs_tally){ 0 };
}

/* N is the power of two that most blocks fit (3.2.1), with room for duplicates. */
QS_INLINE void qs_square_vote(struct qs_square *square, __u32 size)
{
	__u32 fit = 0;

	while (fit < QS_BLOCK_MAX_SHIFT && size > (__u32)(QS_BLOCK_MIN + QS_BLOCK_MIN / 4) << fit)
		fit++;
	if (fit == square->shift) {
		square->votes = qs_min(square->votes + 1, QS_VOTES_MAX);
	} else if (square->votes) {
		square->votes--;
	} else {
		square->shift = fit;
		square->votes = 1;
		square->health = square->overfull = 0;
		square->tally = (struct qs_tally){ 0 };
	}
}

QS_STEP int qs_square_settle(struct qs_square *square)
{
	QS_REQUIRE(square);
	enum qs_block previous_is = square->previous_is;
	__u32 size = square->previous;

	square->previous_is = QS_BLOCK_NONE;
	if (previous_is < QS_BLOCK_RAGGED)
		return 0;
	if (previous_is == QS_BLOCK_RAGGED || square->current_is == QS_BLOCK_RAGGED) {
		qs_square_judge(square, -3);
		return 0;
	}
	qs_square_vote(square, size);

	__u32 length = qs_block_length(square);

	square->overfull +=
		size > length && size <= length + length / 2 && square->overfull < 0xffff;

	__u32 sent = length * qs_blocks_behind(square, size);

	if (size > 3 * length + length / 2) {
		qs_square_judge(square, -3);
		return 0;
	}
	square->tally.expected += sent;
	square->tally.lost += (__s32)(sent - size);
	square->settled = size;
	qs_square_judge(square, sent == length && size > length / 2 ? 1 : -1);
	return 0;
}

QS_INLINE void qs_square_flip(struct qs_square *square)
{
	if (square->previous_is) /* seldom true, and a call is dear in the kernel */
		qs_square_settle(square);
	square->previous = square->count;
	square->previous_is = square->current_is;
	square->current_is = QS_BLOCK_RAGGED;
	square->count = square->early;
	square->early = 0;
	square->colour ^= 1;
}

/* A wrong guess of N must not get to merge blocks until they agree with it. */
QS_INLINE __u32 qs_trusted_length(const struct qs_square *square)
{
	return square->votes >= QS_VOTES_SURE ? qs_block_length(square) : QS_BLOCK_MIN;
}

/* Takes packets of the other colour; returns whether they have become the current block. */
QS_INLINE bool qs_square_other(struct qs_square *square, __u32 count)
{
	square->early += count;
	if (square->early < qs_trusted_length(square) / 4)
		return false;
	qs_square_flip(square);
	return true;
}

QS_INLINE void qs_square_same(struct qs_square *square, __u32 count)
{
	__u32 limit = qs_block_limit(qs_block_length(square)), length = qs_trusted_length(square);

	/* A young block goes on, so what interrupted it were stragglers of the one before. */
	if (square->previous_is && square->previous < length && square->count < length / 2) {
		__u32 late = qs_min(square->early, length - square->previous);

		square->previous += late;
		square->early -= late;
		/* Stragglers come alone. Many in a row are a block that loss shrank below X. */
		qs_square_judge(square, -(int)qs_min(late / (length / 16), 4));
	}
	/* The block overflows, so `early` held the survivors of a block that a burst swallowed. */
	if (square->count <= limit && square->count + count > limit) {
		count += square->early;
		square->early = 0;
	}
	square->count = qs_min(square->count + count, 0xffff);
}

/* Takes `count` consecutive packets of one colour. */
QS_STEP int qs_square_run(struct qs_square *square, __u32 colour, __u32 count)
{
	QS_REQUIRE(square);
	if (!square->current_is) {
		square->current_is = QS_BLOCK_PARTIAL;
		square->colour = colour;
	}
	square->run = qs_min(count + (colour == square->run_colour ? square->run : 0), 0xff);
	square->run_colour = colour;
	if (colour == square->colour)
		qs_square_same(square, count);
	else if (!qs_square_other(square, count))
		return 0;
	if (square->current_is == QS_BLOCK_PARTIAL)
		return 0;
	if (square->run >= QS_SOLID_RUN)
		square->current_is = QS_BLOCK_SOLID;
	if (square->previous_is && square->current_is == QS_BLOCK_SOLID &&
	    square->count >= qs_block_length(square) / 2)
		qs_square_settle(square);
	/* The wave has stopped. */
	if (square->votes >= 2 && square->count > 5 * qs_block_length(square))
		*square = (struct qs_square){ 0 };
	return 0;
}

QS_STEP int qs_square_runs(struct qs_square *square, __u32 bits, __u32 count)
{
	QS_REQUIRE(square);
	for (int i = 0; i < 32 && count; i++) {
		__u32 run = qs_first_run(bits, count);

		qs_square_run(square, bits >> (count - 1) & 1, run);
		count -= run;
	}
	return 0;
}

/* Takes the latest `count` packets, one bit each, the oldest highest. */
QS_INLINE void qs_square_feed(struct qs_square *square, __u32 bits, __u32 count)
{
	if ((bits ^ -(bits & 1)) & qs_low_bits(count & 63))
		qs_square_runs(square, bits, count);
	else
		qs_square_run(square, bits & 1, count);
}
