/*
 * The short cut for what makes up nearly all traffic: plain IP behind at most two VLAN tags,
 * which is either not UDP or a short-header packet with the current ID of its flow. It changes
 * nothing until it is sure, and leaves all else to qs_observe(), which gives the same results.
 */
#pragma once

#include <quicscope/observe.h>

#define QS_NET16(constant) ((__u16)((constant) << 8 | (constant) >> 8))

struct qs_plain {
	const __u8 *udp;
	__u64 source_hash;
	__u64 destination_hash;
	__u32 ip_payload;
	__u32 ecn;
};

enum qs_verdict {
	QS_LEFT, /* for qs_observe() */
	QS_DONE,
	QS_PLAIN_UDP,
};

QS_INLINE __u32 qs_load16(const __u8 *at)
{
	return __builtin_bswap16(*(const qs_loose16 *)at);
}

QS_INLINE enum qs_verdict qs_quick_not_udp(__u32 protocol)
{
	if (protocol != QS_IP_TCP || qs_config.tcp)
		return QS_LEFT;
	qs_skip(QS_REASON_NOT_UDP);
	return QS_DONE;
}

/* Both want their header, UDP's and the first 9 bytes of a payload in front of `end`. */
QS_INLINE enum qs_verdict qs_quick_ipv4(const __u8 *ip, const __u8 *end, struct qs_plain *plain)
{
	if (ip + 20 + 8 + 9 > end || ip[0] != 0x45 ||
	    *(const qs_loose16 *)(ip + 6) & QS_NET16(QS_IPV4_MORE_FRAGMENTS | QS_IPV4_OFFSET))
		return QS_LEFT;
	if (ip[9] != QS_IP_UDP)
		return qs_quick_not_udp(ip[9]);

	__u64 addresses = qs_load(ip + 12);

	plain->udp = ip + 20;
	plain->source_hash = qs_hash_ipv4(addresses >> 32, qs_load16(ip + 20));
	plain->destination_hash = qs_hash_ipv4(addresses, qs_load16(ip + 22));
	plain->ip_payload = qs_load16(ip + 2) - 20;
	plain->ecn = ip[1] & 3;
	return QS_PLAIN_UDP;
}

QS_INLINE enum qs_verdict qs_quick_ipv6(const __u8 *ip, const __u8 *end, struct qs_plain *plain)
{
	if (ip + 40 + 8 + 9 > end || ip[0] >> 4 != 6)
		return QS_LEFT;
	if (ip[6] != QS_IP_UDP)
		return qs_quick_not_udp(ip[6]);
	plain->udp = ip + 40;
	plain->source_hash = qs_hash_ipv6(qs_load(ip + 8), qs_load(ip + 16), qs_load16(ip + 40));
	plain->destination_hash =
		qs_hash_ipv6(qs_load(ip + 24), qs_load(ip + 32), qs_load16(ip + 42));
	plain->ip_payload = qs_load16(ip + 4);
	plain->ecn = ip[1] >> 4 & 3;
	return QS_PLAIN_UDP;
}

/* The slot with the first tag like the key's; QS_NO_SLOT means that the 4-tuple has no flow. */
QS_STEP __u32 qs_quick_search(__u64 key)
{
	for (__u32 probe = 0; probe < QS_PROBES; probe++) {
		__u32 index = qs_bucket_of(key, probe);
		const struct qs_bucket *bucket = qs_bucket_at(index);

		if (!bucket)
			break;

		__u32 lanes = qs_lanes_with(bucket, qs_tag(key));

		if (lanes)
			return index * QS_LANES + qs_first_lane(lanes);
		if (!bucket->spilled)
			break;
	}
	return QS_NO_SLOT;
}

QS_INLINE enum qs_verdict qs_quick_unknown(const __u8 *udp)
{
	__u32 destination = qs_load16(udp + 2);

	if (qs_port_listed(qs_load16(udp)) || qs_port_listed(destination) ||
	    qs_tunnel_port(destination))
		return QS_LEFT;
	qs_skip(QS_REASON_NOT_QUIC);
	return QS_DONE;
}

QS_INLINE bool qs_quick_cid_matches(const __u8 *quic, const __u8 *end, const struct qs_hot *hot)
{
	__u64 length = hot->cid_length, tail = 0;

	if (length > 8) {
		const __u8 *last = quic + 1 + (length - 8);

		if (length > QS_CID_MAX || last + 8 > end)
			return false;
		tail = qs_load(last);
	}
	return qs_fingerprint(qs_load(quic + 1), tail, length) == hot->cid;
}

QS_INLINE enum qs_verdict qs_quick_udp(const struct qs_plain *plain, const __u8 *end)
{
	const __u8 *quic = plain->udp + 8;
	__u32 size = qs_load16(plain->udp + 4), first_byte = quic[0];
	__u64 key = qs_key(plain->source_hash, plain->destination_hash);
	__u32 side = qs_side(plain->source_hash, plain->destination_hash);

	if (first_byte & QS_LONG_HEADER || size != plain->ip_payload ||
	    size - 9 >= qs_trusted_payload())
		return QS_LEFT;

	/* Most flows sit in their home lane, and then the bucket need not be read. */
	__u32 slot = qs_bucket_of(key, 0) * QS_LANES + qs_home_lane(key);
	struct qs_hot *hot = qs_hot_at(slot, side);

	if (!hot || hot->key != key) {
		slot = qs_quick_search(key);
		if (slot == QS_NO_SLOT)
			return qs_quick_unknown(plain->udp);
		hot = qs_hot_at(slot, side);
		if (!hot || hot->key != key)
			return QS_LEFT;
	}
	if (!qs_quick_cid_matches(quic, end, hot))
		return QS_LEFT;
	if (QS_UNLIKELY(plain->ecn == QS_ECN_CE))
		qs_count_congestion(slot, side);
	qs_note(hot, slot, side, qs_short_bits(first_byte), qs_count(hot, size - 8));
	return QS_DONE;
}

/* Takes an Ethernet frame that is not segmented. Returns whether it is done with. */
QS_INLINE bool qs_quick(const __u8 *frame, const __u8 *end)
{
	const __u8 *type = frame + 12;
	enum qs_verdict verdict = QS_LEFT;
	struct qs_plain plain;

	for (int tags = 0; tags <= 2 && type + 2 <= end; tags++, type += 4) {
		__u16 wire = *(const qs_loose16 *)type;

		if (wire == QS_NET16(QS_ETH_IPV4))
			verdict = qs_quick_ipv4(type + 2, end, &plain);
		else if (wire == QS_NET16(QS_ETH_IPV6))
			verdict = qs_quick_ipv6(type + 2, end, &plain);
		else if (wire == QS_NET16(QS_ETH_VLAN) || wire == QS_NET16(QS_ETH_QINQ))
			continue;
		break;
	}
	return verdict == QS_PLAIN_UDP ? qs_quick_udp(&plain, end) : verdict;
}
