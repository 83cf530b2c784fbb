/*
 * The index of the flow table. A flow's key picks a sequence of buckets, and the flow takes a
 * lane in the first that has one free. Bucket and lane together are its slot.
 */
#pragma once

#include <quicscope/config.h>

enum {
	QS_LANES = 16,
	QS_PROBES = 14,
	QS_SERVERS_PER_BUCKET = 6,
	QS_TAG_FREE = 0,
	QS_TAG_RETIRED = 1, /* user space is about to read and clear the slot */
};

#define QS_NO_SLOT 0xffffffffU

struct qs_bucket {
	__u64 tags[4]; /* 15 bits of each lane's key; lane n is part n / 4 of word n % 4 */
	__u32 lock;    /* odd while a flow whose sequence starts here is opened */
	__u32 spilled; /* flows that found this bucket full; a search ends where there are none */
	__u32 servers[QS_SERVERS_PER_BUCKET]; /* see servers.h; unrelated to the lanes */
};

/* A connection ID that belongs to no flow yet. Another may overwrite it at any time. */
struct qs_unknown_id {
	__u32 check;
	__u32 tick; /* of the first packet */
	__u32 bytes;
	__u16 datagrams;
	__u8 first_byte; /* the latest, with the fixed bit of any */
	__u8 values;     /* a bit for each value of its protected bits; see qs_note_first_byte() */
};

QS_INLINE __u64 qs_tag(__u64 key)
{
	return key >> 49 | 2;
}

QS_INLINE __u32 qs_home_lane(__u64 key)
{
	return key >> 45 & (QS_LANES - 1);
}

/* The stride changes with each probe: a fixed one can keep hitting the same few buckets. */
QS_INLINE __u32 qs_bucket_of(__u64 key, __u32 probe)
{
	__u32 position = (__u32)key + probe * (((__u32)(key >> 32) + probe) * 0x9e3779b1U);

	return (__u64)position * qs_config.buckets >> 32;
}

QS_INLINE __u32 qs_home_slot(__u64 key)
{
	return qs_bucket_of(key, 0) * QS_LANES + qs_home_lane(key);
}

QS_INLINE __u32 qs_tag_shift(__u32 lane)
{
	return lane / 4 * 16;
}

QS_INLINE __u32 qs_tag_in_word(__u64 word, __u32 lane)
{
	return (__u16)(word >> qs_tag_shift(lane));
}

QS_INLINE __u32 qs_tag_in(const struct qs_bucket *bucket, __u32 lane)
{
	return qs_tag_in_word(QS_READ_ONCE(bucket->tags[lane % 4]), lane);
}

/* The lanes that hold `tag`, one bit each, found without a branch. */
QS_INLINE __u32 qs_lanes_with(const struct qs_bucket *bucket, __u64 tag)
{
	const __u64 tops = 0x8000800080008000ULL;
	__u64 all = tag * 0x0001000100010001ULL;
	__u64 hits = ((tops - (bucket->tags[0] ^ all)) & tops) >> 15 |
		     ((tops - (bucket->tags[1] ^ all)) & tops) >> 14 |
		     ((tops - (bucket->tags[2] ^ all)) & tops) >> 13 |
		     ((tops - (bucket->tags[3] ^ all)) & tops) >> 12;

	return hits * 0x0001001001001000ULL >> 48;
}

/* The lowest lane of a non-empty set, by a de Bruijn sequence. */
QS_INLINE __u32 qs_first_lane(__u32 lanes)
{
	return 0xcd7ea84fb6935210ULL >> ((lanes & -lanes) * 0x09af >> 12 & 15) * 4 & 15;
}

/*
 * The hot lines of a bucket's flows share a page, and with it a TLB entry. Those of a flow's two
 * sides are not neighbours: CPUs fetch lines in pairs, and two of them would fight over a pair.
 */
QS_INLINE __u32 qs_hot_index(__u32 slot, __u32 side)
{
	return slot + (slot & -QS_LANES) + side * QS_LANES;
}

QS_INLINE __u32 qs_cold_index(__u32 slot, __u32 side)
{
	return 2 * slot + side;
}
