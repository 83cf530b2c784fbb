/*
 * The short cut for what makes up nearly all traffic: plain IP behind at most two VLAN tags,
 * which is either TCP or a short-header packet with the current ID of its flow. It changes
 * nothing until it is sure. Handshakes go on to handshake_path.h and all else to qs_observe(),
 * which would give the same results for any of them.
 *
 * It is all inlined, because a return is always mispredicted on CPUs that guard against
 * speculation. BPF has four registers that outlive a map look-up, so fields are read from the
 * packet where they are needed, not carried along.
 */
#pragma once

#include <quicscope/handshake_path.h>

#define QS_NET16(constant) ((__u16)((constant) << 8 | (constant) >> 8))
#define QS_FAST_UDP_BYTES (8 + 1 + 8) /* UDP's header, the first byte, the start of the ID */

QS_INLINE __u32 qs_load16(const __u8 *at)
{
	return __builtin_bswap16(*(const qs_loose16 *)at);
}

QS_INLINE __u32 qs_load32(const __u8 *at)
{
	return __builtin_bswap32(*(const qs_loose32 *)at);
}

/* Reads the IP header again, so that packets of known flows need not carry its hashes along. */
QS_INLINE __u64 qs_fast_end(const __u8 *udp, __u32 end)
{
	__u32 port = qs_load16(udp + 2 * end);

	if (udp[-20] == 0x45 && udp[-11] == QS_IP_UDP &&
	    qs_load16(udp - 18) == 20 + qs_load16(udp + 4))
		return qs_hash_ipv4(qs_load32(udp - 8 + 4 * end), port);
	return qs_hash_ipv6(qs_load(udp - 32 + 16 * end), qs_load(udp - 24 + 16 * end), port);
}

QS_INLINE bool qs_fast_unknown(const __u8 *udp)
{
	__u32 source = qs_load16(udp), destination = qs_load16(udp + 2);

	if (qs_port_listed(source) || qs_port_listed(destination) || qs_tunnel_port(destination) ||
	    qs_two_way_ports(source, destination) ||
	    qs_is_known_server(qs_fast_end(udp, QS_SOURCE)) ||
	    qs_is_known_server(qs_fast_end(udp, QS_DESTINATION)))
		return false;
	qs_skip(QS_REASON_NOT_QUIC);
	return true;
}

/* Whether duplicates.h wants to look the packet up. */
QS_INLINE bool qs_fast_is_checked(const __u8 *quic, const __u8 *end, __u64 key)
{
	return qs_config.dedup ||
	       (quic + QS_AFTER_ANY_CID + 1 <= end && qs_is_sampled(quic[QS_AFTER_ANY_CID], key));
}

enum qs_fast_verdict {
	QS_FAST_DONE,
	QS_FAST_ORDINARY,
	QS_FAST_EARLY, /* it may be one for qs_handshake_path() */
	QS_FAST_OTHER,
};

QS_STEP int qs_fast_check(qs_frame *frame, struct qs_scratch *scratch, __u32 udp_at, __u32 slot)
{
	if (!scratch || !qs_parse_plain(frame, &scratch->packet, &scratch->datagram, udp_at))
		return QS_FAST_OTHER;
	if (!qs_config.dedup) {
		qs_notice_duplicate(frame, &scratch->packet, &scratch->datagram, slot);
	} else if (qs_is_duplicate(frame, &scratch->packet, &scratch->datagram)) {
		qs_skip(QS_REASON_DUPLICATE);
		return QS_FAST_DONE;
	}
	return QS_FAST_ORDINARY;
}

/* A UDP header, and what the IP header has said of it. */
struct qs_fast_udp {
	const __u8 *at;
	__u64 source_hash;
	__u64 destination_hash;
};

QS_INLINE enum qs_fast_verdict qs_fast_udp(qs_frame *frame, struct qs_scratch *scratch,
					   const __u8 *udp, __u64 key, __u32 side)
{
	if (QS_UNLIKELY(qs_load16(udp + 4) - 9 >= qs_trusted_payload() || udp[8] & QS_LONG_HEADER))
		return QS_FAST_EARLY;

	__u32 slot;
	struct qs_hot *hot = qs_fast_find(key, side, &slot);

	if (QS_UNLIKELY(!hot))
		return qs_fast_unknown(udp) ? QS_FAST_DONE : QS_FAST_OTHER;

	const __u8 *end = qs_frame_linear_end(frame);

	if (QS_UNLIKELY(hot->key != key))
		return QS_FAST_EARLY;
	if (QS_UNLIKELY(!qs_fast_cid_matches(udp + 8, end, hot)))
		return QS_FAST_OTHER;
	if (QS_UNLIKELY(qs_fast_is_checked(udp + 8, end, key))) {
		qs_begin_plain(scratch, hot->key, side);

		int verdict = qs_fast_check(frame, scratch, qs_distance(qs_frame_start(frame), udp),
					    slot);

		if (verdict != QS_FAST_ORDINARY)
			return verdict == QS_FAST_DONE ? QS_FAST_DONE : QS_FAST_OTHER;
	}

	__u32 silent_ticks = qs_count(hot, qs_load16(udp + 4) - 8);

	qs_take_bits(hot, slot, side, qs_short_bits(udp[8]), silent_ticks);
	return QS_FAST_DONE;
}

/* These two return the protocol behind a plain header, else 0, and fill in `udp`. */
QS_INLINE __u32 qs_fast_ipv4(const __u8 *ip, const __u8 *end, struct qs_fast_udp *udp)
{
	const __u16 fragment = QS_NET16(QS_IPV4_MORE_FRAGMENTS | QS_IPV4_OFFSET);

	if (QS_UNLIKELY(ip + 20 + QS_FAST_UDP_BYTES > end || ip[0] != 0x45 ||
			*(const qs_loose16 *)(ip + 6) & fragment))
		return 0;
	if (QS_UNLIKELY(ip[9] != QS_IP_UDP))
		return ip[9];
	if (QS_UNLIKELY((ip[1] & 3) == QS_ECN_CE || qs_load16(ip + 2) != 20 + qs_load16(ip + 24)))
		return 0;
	udp->at = ip + 20;
	udp->source_hash = qs_hash_ipv4(qs_load32(ip + 12), qs_load16(ip + 20));
	udp->destination_hash = qs_hash_ipv4(qs_load32(ip + 16), qs_load16(ip + 22));
	return QS_IP_UDP;
}

QS_INLINE __u32 qs_fast_ipv6(const __u8 *ip, const __u8 *end, struct qs_fast_udp *udp)
{
	if (QS_UNLIKELY(ip + 40 + QS_FAST_UDP_BYTES > end || ip[0] >> 4 != 6))
		return 0;
	if (ip[6] != QS_IP_UDP)
		return ip[6];
	if (QS_UNLIKELY((ip[1] >> 4 & 3) == QS_ECN_CE || qs_load16(ip + 4) != qs_load16(ip + 44)))
		return 0;
	udp->at = ip + 40;
	udp->source_hash = qs_hash_ipv6(qs_load(ip + 8), qs_load(ip + 16), qs_load16(ip + 40));
	udp->destination_hash =
		qs_hash_ipv6(qs_load(ip + 24), qs_load(ip + 32), qs_load16(ip + 42));
	return QS_IP_UDP;
}

QS_INLINE bool qs_fast_is(const __u8 *type, enum qs_ethertype value)
{
	return *(const qs_loose16 *)type == QS_NET16(value);
}

QS_INLINE bool qs_fast_is_tag(const __u8 *type)
{
	return qs_fast_is(type, QS_ETH_VLAN) || qs_fast_is(type, QS_ETH_QINQ);
}

QS_INLINE __u32 qs_fast_ip(const __u8 *type, const __u8 *end, struct qs_fast_udp *udp)
{
	if (QS_UNLIKELY(!qs_fast_is(type, QS_ETH_IPV4))) {
		QS_KEEP_APART();
		if (qs_fast_is_tag(type))
			type += qs_fast_is_tag(type + 4) ? 8 : 4;
		if (!qs_fast_is(type, QS_ETH_IPV4))
			return qs_fast_is(type, QS_ETH_IPV6) ? qs_fast_ipv6(type + 2, end, udp) : 0;
	}
	return qs_fast_ipv4(type + 2, end, udp);
}

/* Takes an Ethernet frame that is not segmented. Returns whether it is done with. */
QS_INLINE bool qs_fast_path(qs_frame *whole, struct qs_scratch *scratch)
{
	const __u8 *frame = qs_frame_start(whole), *end = qs_frame_linear_end(whole);
	struct qs_fast_udp udp = { 0 };

	if (frame + 14 + 20 > end)
		return false;
	/* The commonest frame of all runs in the first lines of the program, without a jump. */
	if (qs_fast_is(frame + 12, QS_ETH_IPV4) && frame[14 + 9] == QS_IP_TCP && !qs_config.tcp) {
		qs_skip(QS_REASON_NOT_UDP);
		qs_frame_done();
		return true;
	}
	if (qs_fast_ip(frame + 12, end, &udp) == QS_IP_TCP && !qs_config.tcp) {
		qs_skip(QS_REASON_NOT_UDP);
		return true;
	}
	if (QS_UNLIKELY(!udp.at))
		return false;

	__u64 key = qs_key(udp.source_hash, udp.destination_hash);
	__u32 side = qs_side(udp.source_hash, udp.destination_hash);

	enum qs_fast_verdict verdict = qs_fast_udp(whole, scratch, udp.at, key, side);

	if (QS_UNLIKELY(verdict == QS_FAST_EARLY))
		return qs_handshake_path(whole, scratch, qs_distance(qs_frame_start(whole), udp.at),
					 key, side);
	return verdict == QS_FAST_DONE;
}
