/*
 * The state of a flow: one slot in each of four arrays.
 *
 * A flow's two ends are side 0 and side 1, as their hashes happen to be ordered. Whatever is
 * indexed by side is written only by the packets that this side sends, so the two directions can
 * run on different CPUs. docs/architecture.md lists the exceptions.
 * No struct in a map has bit fields, which bpftool prints as invalid JSON.
 */
#pragma once

#include <quicscope/parse/datagram.h>
#include <quicscope/signals/direction.h>
#include <quicscope/signals/handshake.h>

/* Added to a length of connection ID: the bits come in EFMP packets, not in short headers. */
#define QS_CID_EFMP 0x80
/* Added to it for each packet that midway_id.h has yet to see. The fast path passes those on. */
#define QS_CID_COMPARISON 0x20
#define QS_CID_COMPARISONS (3 * QS_CID_COMPARISON)

/* A shorter connection ID does not show two flows to be one connection. */
#define QS_MIN_LINKING_CID 3

/* Takes the place of a key that packets must no longer find. Real keys are odd. */
#define QS_KEY_GONE 2

QS_BYTE_ENUM qs_state{
	QS_STATE_FREE,
	QS_STATE_TENTATIVE, /* an unknown version that the other side has yet to answer */
	QS_STATE_LIVE,
};

/* Who talks to whom, and all that a search reads. */
struct qs_flow {
	__u64 key;       /* of the 4-tuple, written last; even once a newer flow has taken it */
	__u32 client[4]; /* IPv6, or IPv4 as ::ffff:a.b.c.d; host byte order, highest word first */
	__u32 server[4];
	__u16 client_port;
	__u16 server_port;
	__u32 version; /* 0: not seen */
	__u64 start_us;
	enum qs_state state;
	enum qs_transport transport;
	__u8 client_side;
	__u8 probe;    /* how many full buckets it passed */
	bool shared;   /* connection IDs take turns on this 4-tuple */
	bool overflow; /* stands for all connections past the limit of its 4-tuple */
	/* By direction, 1 << enum qs_signal each: as in the latest record. The loader writes it. */
	__u8 signals[QS_DIRECTIONS];
};

/* What the long headers told. Connection IDs are kept as fingerprints. */
struct qs_connection {
	struct qs_handshake handshake;
	__u32 hook[2]; /* qs_hook() of each side's first packet; 0: unknown */
	__u32 first_dcid;
	union {
		struct {
			__u32 dcid[2];
			__u32 scid[2];
		};
		__u32 midway_tail[4]; /* until a long header comes; see struct qs_midway_id */
	};
	__u8 dcid_length[2]; /* plus one; 0: no long header seen */
	__u8 scid_length[2];
};

/* All that an ordinary packet touches. */
struct qs_hot {
	__u64 key; /* of the 4-tuple; 0 until the first short header */
	__u32 cid;
	__u32 tick; /* of the latest packet */
	__u64 datagrams;
	__u64 bytes;
	struct qs_bits bits;
	__u8 cid_length;  /* with QS_CID_EFMP and QS_CID_COMPARISONS */
	bool cid_guessed; /* no long header gave `cid_length` */
	bool unpaired;    /* the other direction may belong to another connection */
	__u8 direction;
};

/* How a direction's connection ID has changed lately. */
struct qs_cid_changes {
	__u16 latest_at; /* `datagrams` then, modulo 2^16 */
	__u8 count;      /* in quick succession */
	__u8 returns;    /* those of them that led to an ID seen before */
};

/* The start of the ID that a flow joined midway keeps. `midway_tail` has the other 16 bytes. */
struct qs_midway_id {
	__u32 head;
	__u8 length; /* at most; 0: this direction has kept none */
	bool cut;    /* the capture may not hold all of it */
} __attribute__((packed, aligned(2)));

/* What only some packets of a direction touch. */
struct qs_cold {
	struct qs_estimators estimators;
	__u64 ce_marks;
	struct qs_offload offload;
	struct qs_cid_changes cid_changes;
	struct qs_midway_id midway_id;
	__u8 duplicates;      /* in the sample that duplicates.h looks up; saturates */
	__u8 small_duplicate; /* a hash of the latest small one; 0: none */
};

_Static_assert(sizeof(struct qs_flow) == QS_CACHE_LINE, "a cache line");
_Static_assert(sizeof(struct qs_connection) == QS_CACHE_LINE, "a cache line");
_Static_assert(sizeof(struct qs_hot) == QS_CACHE_LINE, "a cache line");
_Static_assert(sizeof(struct qs_cold) <= 360, "most of a flow's memory");

/* A plain addition could undo one that the loader makes at the same moment. */
QS_INLINE void qs_add_counts(struct qs_hot *hot, __u32 datagrams, __u32 bytes)
{
	if (QS_UNLIKELY(qs_config.migrating)) {
		__sync_fetch_and_add(&hot->datagrams, datagrams);
		__sync_fetch_and_add(&hot->bytes, bytes);
	} else {
		hot->datagrams += datagrams;
		hot->bytes += bytes;
	}
}

/* Likewise. A helper for both would cost the fast path a second test and a register. */
QS_INLINE void qs_add_ce_mark(struct qs_cold *cold)
{
	if (QS_UNLIKELY(qs_config.migrating))
		__sync_fetch_and_add(&cold->ce_marks, 1);
	else
		cold->ce_marks++;
}

/* Where a packet was seen: an interface's index, and whether it was leaving by it or arriving. */
QS_INLINE __u32 qs_hook(__u32 ifindex, bool leaving)
{
	return ifindex << 1 | leaving;
}

QS_INLINE __u32 qs_hook_ifindex(__u32 hook)
{
	return hook >> 1;
}

QS_INLINE bool qs_hook_is_egress(__u32 hook)
{
	return hook & 1;
}

QS_INLINE __u32 qs_cid_length(const struct qs_hot *hot)
{
	return hot->cid_length & ~(QS_CID_EFMP | QS_CID_COMPARISONS);
}

QS_INLINE bool qs_has_long_packets(const struct qs_connection *connection)
{
	return connection->dcid_length[0] || connection->dcid_length[1];
}

QS_INLINE bool qs_has_short_packets(const struct qs_hot *hot)
{
	return hot->key != 0;
}

QS_INLINE void qs_hide(struct qs_hot *hot)
{
	if (hot->key)
		hot->key = QS_KEY_GONE;
}
