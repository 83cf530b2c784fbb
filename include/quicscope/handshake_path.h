/*
 * The short cut for the packets that a connection begins with: its long headers, and the first
 * short header of each direction, behind plain IP. On a link of short flows they are one packet in
 * six. It joins the same steps as qs_observe() in one function, and changes nothing until it is
 * sure that none of the rare ones is needed.
 */
#pragma once

#include <quicscope/observe.h>

/* Fills in `packet` from headers that the fast path has checked. Fails for a tunnel's port. */
QS_INLINE bool qs_describe_plain(qs_frame *frame, struct qs_packet *packet, __u32 udp_at)
{
	__u64 header = qs_peek(frame, udp_at);
	__u32 source = qs_field(header, 0, 2), destination = qs_field(header, 2, 2);

	packet->at = udp_at + 8;
	packet->length = qs_field(header, 4, 2) - 8;
	packet->ip_end = packet->at + packet->length;
	if (packet->length - 1 >= qs_trusted_payload() || qs_tunnel_port(destination) ||
	    qs_two_way_ports(source, destination))
		return false;
	packet->end = qs_frame_end(frame, packet->ip_end);
	qs_set_ports(packet, header, QS_QUIC);
	if (udp_at < 14 + 40)
		qs_set_ipv4_addresses(packet, qs_peek(frame, udp_at - 8));
	else
		qs_set_ipv6_addresses(frame, packet, udp_at - 32);
	return true;
}

/* `packet` comes with its key and side, and is otherwise zero. */
QS_INLINE bool qs_parse_plain(qs_frame *frame, struct qs_packet *packet,
			      struct qs_datagram *datagram, __u32 udp_at)
{
	if (!qs_describe_plain(frame, packet, udp_at))
		return false;
	qs_place_datagram(packet, datagram);
	qs_parse_quic(frame, packet, datagram);
	return true;
}

QS_INLINE void qs_begin_plain(struct qs_scratch *scratch, __u64 key, __u32 side)
{
	qs_clear_scratch(scratch);
	scratch->packet.key = key;
	scratch->packet.side = side;
}

/*
 * What qs_route() would give in the usual cases: the first flow in the key's first bucket is the
 * packet's, or the key has none and a long header opens it.
 */
QS_INLINE __u32 qs_route_at_home(qs_frame *frame, const struct qs_packet *packet,
				 const struct qs_datagram *datagram)
{
	__u32 index = qs_bucket_of(packet->key, 0);
	const struct qs_bucket *bucket = qs_bucket_at(index);

	if (!bucket || !datagram->dcid_at)
		return QS_ROUTE_AGAIN;

	struct qs_search search = { .opened = QS_READ_ONCE(bucket->lock) };
	__u32 lanes = qs_lanes_with(bucket, qs_tag(packet->key));

	if (!lanes)
		return datagram->kind != QS_SHORT && qs_may_open(packet, datagram) &&
				       (!bucket->spilled ||
					qs_fast_search(packet->key) == QS_NO_SLOT)
			       ? qs_open(packet, datagram, &search)
			       : QS_ROUTE_AGAIN;

	__u32 slot = index * QS_LANES + qs_first_lane(lanes);
	const struct qs_flow *flow = qs_flow_at(slot);

	return flow && QS_READ_ONCE(flow->key) == packet->key && !flow->probe &&
			       qs_matches(frame, packet, datagram, slot)
		       ? slot
		       : QS_ROUTE_AGAIN;
}

/* Returns the slot that it has measured the frame in, as qs_route() does, or QS_ROUTE_AGAIN. */
QS_STEP __u32 qs_take_handshake(qs_frame *frame, struct qs_packet *packet,
				struct qs_datagram *datagram, __u32 udp_at)
{
	QS_REQUIRE(packet && datagram);
	__u32 side = packet->side & 1;

	if (!qs_parse_plain(frame, packet, datagram, udp_at) || datagram->efmp)
		return QS_ROUTE_AGAIN;

	__u32 slot = qs_route_at_home(frame, packet, datagram);
	struct qs_connection *connection = qs_connection_at(slot);
	struct qs_hot *hot = qs_hot_at(slot, side);

	if (!connection || !hot)
		return slot;
	if (datagram->has_bits &&
	    (qs_has_short_packets(hot) || qs_told_cid_length(connection, side) < 0))
		return QS_ROUTE_AGAIN;
	qs_count(hot, datagram->length);
	qs_follow_start(frame, packet, datagram, slot);
	if (datagram->has_bits)
		qs_bits_push(&hot->bits, datagram->bits & 7);
	return slot;
}

/* Returns whether the frame is done with. */
QS_INLINE bool qs_handshake_path(qs_frame *frame, struct qs_scratch *scratch, __u32 udp_at,
				 __u64 key, __u32 side)
{
	if (qs_config.dedup)
		return false;
	qs_prefetch_home(key, side);
	qs_begin_plain(scratch, key, side);

	__u32 slot = qs_take_handshake(frame, &scratch->packet, &scratch->datagram, udp_at);

	if (slot == QS_ROUTE_AGAIN)
		return false;
	if (!QS_IS_SLOT(slot))
		qs_skip(slot - QS_UNROUTED(0));
	else if (qs_is_in_sample(frame, &scratch->datagram, scratch->packet.key))
		qs_notice_duplicate(frame, &scratch->packet, &scratch->datagram, slot);
	return true;
}
