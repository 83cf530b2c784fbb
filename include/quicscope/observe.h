/* The way of any frame: parse it, find its flow, and measure each datagram that it holds. */
#pragma once

#include <quicscope/duplicates.h>
#include <quicscope/measure.h>
#include <quicscope/parse/frame.h>
#include <quicscope/parse/offload.h>
#include <quicscope/table/lookup.h>
#include <quicscope/table/midway_id.h>
#include <quicscope/table/route.h>

enum {
	QS_MAX_SEGMENTS = 256,
	QS_SEGMENTS_AT_ONCE = 12, /* the verifier goes through each */
	QS_ROUTE_TRIES = 256,
};

/* Of a short-header packet: up to the byte that decides whether it is checked for being a copy. */
struct qs_short_start {
	__u8 bytes[24];
};

/* A SYN is an Initial, and the SYN-ACK an Initial with a Handshake packet behind it. */
QS_INLINE void qs_describe_tcp(const struct qs_packet *packet, struct qs_datagram *datagram)
{
	bool syn = packet->tcp_flags & QS_TCP_SYN;

	datagram->kind = syn ? QS_INITIAL : QS_SHORT;
	datagram->has_handshake = syn && packet->tcp_flags & QS_TCP_ACK;
	datagram->has_bits = !syn;
	datagram->bits = packet->tcp_bits;
	datagram->dcid_at = packet->at;
}

QS_INLINE int qs_follow_handshake(const struct qs_datagram *datagram, __u32 slot, __u32 side)
{
	struct qs_connection *connection = qs_connection_at(slot);
	struct qs_flow *flow = qs_flow_at(slot);

	QS_REQUIRE(datagram && connection && flow);
	QS_OPAQUE(side);
	side &= 1;
	if (datagram->kind == QS_SHORT ? !qs_has_long_packets(connection)
				       : !qs_follow_version(flow, connection, datagram, side))
		return 0;

	struct qs_handshake_step step = { .tick = qs_tick(),
					  .sent = qs_handshake_contents(datagram),
					  .from_server = side != flow->client_side };

	if (datagram->kind == QS_INITIAL && !step.from_server &&
	    datagram->dcid != connection->first_dcid &&
	    (datagram->dcid != connection->dcid[side] ||
	     connection->handshake.client.sent & QS_SENT_TO_NEW_ID) &&
	    !qs_handshake_sent_back(&connection->handshake))
		step.sent |= QS_SENT_TO_NEW_ID;
	/* Behind an Initial comes a Handshake packet, except where a client has no keys yet. */
	if (datagram->rest_cut &&
	    (step.from_server || (step.sent & QS_SENT_TO_NEW_ID &&
				  connection->handshake.server.sent & QS_SENT_HANDSHAKE)))
		step.sent |= QS_SENT_HANDSHAKE;
	/* The packet that opened the flow has just read the clock, and comes at time 0. */
	if (qs_has_long_packets(connection) &&
	    qs_handshake_needs_clock(&connection->handshake, &step))
		step.now_us = qs_min(qs_now_us() - flow->start_us, 0xffffffff);
	qs_handshake_take(&connection->handshake, &step);
	if (datagram->kind != QS_SHORT)
		qs_keep_ids(connection, datagram, side);
	return 0;
}

/* Once either end has sent a Handshake packet, the whole ClientHello has passed. */
QS_STEP int qs_hand_over_initial(qs_frame *frame, const struct qs_packet *packet,
				 const struct qs_datagram *datagram, __u32 slot)
{
	const struct qs_connection *connection = qs_connection_at(slot);
	const struct qs_flow *flow = qs_flow_at(slot);

	QS_REQUIRE(packet && datagram && connection && flow);
	const struct qs_handshake *handshake = &connection->handshake;
	__u32 at = datagram->dcid_at - QS_LONG_DCID_AT, end = qs_min(datagram->end, packet->end);

	if (packet->side != flow->client_side || flow->overflow || at >= end ||
	    !qs_version_known(datagram->version) ||
	    (handshake->client.sent | handshake->server.sent) & QS_SENT_HANDSHAKE ||
	    handshake->client.datagrams >= QS_INITIALS_PER_FLOW)
		return 0;
	qs_emit_initial(frame,
			&(struct qs_initial){ .start_us = flow->start_us,
					      .slot = slot,
					      .length = qs_min(end - at, QS_INITIAL_MAX_BYTES) },
			at);
	return 0;
}

/* Takes each long header, and the first packet with a short one in each direction. */
QS_STEP int qs_follow_start(qs_frame *frame, const struct qs_packet *packet,
			    const struct qs_datagram *datagram, __u32 slot)
{
	QS_REQUIRE(packet && datagram);
	__u32 side = packet->side & 1;
	struct qs_connection *connection = qs_connection_at(slot);
	struct qs_hot *hot = qs_hot_at(slot, side);

	QS_REQUIRE(connection && hot);
	if (!qs_has_short_packets(hot) && !connection->hook[side])
		connection->hook[side] = qs_frame_hook(frame);
	if (qs_config.hello && datagram->kind == QS_INITIAL)
		qs_hand_over_initial(frame, packet, datagram, slot);
	if (datagram->kind != QS_SHORT || datagram->has_bits)
		qs_follow_handshake(datagram, slot, side);
	if (datagram->has_bits && datagram->dcid_at && !qs_has_short_packets(hot)) {
		qs_watch_spin(&hot->bits, datagram->bits);
		qs_learn_cid(frame, packet, datagram, slot);
	}
	return 0;
}

/* All that a datagram tells its flow beside its count and bits. Returns whether its ID is new. */
QS_STEP int qs_follow(qs_frame *frame, const struct qs_packet *packet,
		      const struct qs_datagram *datagram, __u32 slot)
{
	QS_REQUIRE(packet && datagram);
	__u32 side = packet->side & 1;
	struct qs_hot *hot = qs_hot_at(slot, side);
	struct qs_cold *cold = qs_cold_at(slot, side);
	bool new_cid = false;

	QS_REQUIRE(hot && cold);
	if (packet->congested)
		qs_add_ce_mark(cold);
	if (packet->merged)
		cold->offload.merged = true;
	if (datagram->kind != QS_SHORT || !qs_has_short_packets(hot))
		qs_follow_start(frame, packet, datagram, slot);
	else if (datagram->has_bits && datagram->dcid_at)
		new_cid = qs_follow_cid(frame, datagram, slot, side);
	if (!datagram->has_bits || !datagram->dcid_at)
		return false;
	if (hot->cid_guessed)
		qs_follow_midway_id(frame, packet, datagram, slot);
	if (datagram->length > qs_trusted_payload() && !packet->fragmented)
		qs_check_oversize(frame, datagram, &cold->offload, hot->cid, qs_cid_length(hot));
	if (datagram->efmp)
		hot->cid_length |= QS_CID_EFMP;
	return new_cid;
}

QS_STEP int qs_measure(qs_frame *frame, const struct qs_packet *packet,
		       const struct qs_datagram *datagram, __u32 slot)
{
	QS_REQUIRE(packet && datagram);
	struct qs_hot *hot = qs_hot_at(slot, packet->side & 1);

	QS_REQUIRE(hot);
	if (!qs_config.dedup && qs_is_in_sample(frame, datagram, packet->key))
		qs_notice_duplicate(frame, packet, datagram, slot);

	__u32 silent_ticks = qs_count(hot, datagram->length);

	if (qs_follow(frame, packet, datagram, slot)) {
		qs_close_window(slot, packet->side & 1);
		qs_restart(slot, packet->side & 1, datagram->bits);
		if (qs_cid_is_unsettled(slot, packet->side & 1))
			return 0;
	}
	if (datagram->has_bits && datagram->dcid_at &&
	    (datagram->efmp || !(hot->cid_length & QS_CID_EFMP)))
		qs_take_bits(hot, slot, packet->side & 1, datagram->bits & 7, silent_ticks);
	return 0;
}

QS_INLINE __u32 qs_next_length(const struct qs_packet *packet)
{
	__u32 rest = packet->length - packet->taken;

	return packet->segment ? qs_min(packet->segment, rest) : rest;
}

/* Starts on the payload's next datagram. */
QS_INLINE void qs_place_datagram(struct qs_packet *packet, struct qs_datagram *datagram)
{
	*datagram = (struct qs_datagram){ .at = packet->at + packet->taken,
					  .length = qs_next_length(packet) };
	datagram->end = datagram->at + datagram->length;
	packet->taken += datagram->length;
}

/* Reads the next datagram. Returns its slot, or counts why it has none. */
QS_STEP __u32 qs_read_datagram(qs_frame *frame, struct qs_packet *packet,
			       struct qs_datagram *datagram)
{
	QS_REQUIRE(packet && datagram);
	__u32 route = QS_ROUTE_AGAIN;

	qs_place_datagram(packet, datagram);
	if (packet->transport == QS_TCP) {
		qs_describe_tcp(packet, datagram);
	} else if (datagram->length && datagram->at >= packet->end) {
		route = QS_UNROUTED(QS_REASON_TRUNCATED);
		packet->taken = packet->length;
	} else {
		qs_parse_quic(frame, packet, datagram);
		if (qs_config.dedup && qs_is_duplicate(frame, packet, datagram))
			route = QS_UNROUTED(QS_REASON_DUPLICATE);
	}
	for (int try = 0; try < QS_ROUTE_TRIES && route == QS_ROUTE_AGAIN; try++)
		route = qs_route(frame, packet, datagram);
	if (!QS_IS_SLOT(route))
		qs_skip(route - QS_UNROUTED(0));
	return route;
}

/*
 * The fast path's short cut, for tunnels and for buffers of GSO or GRO: measures the next few
 * datagrams as long as they are ordinary ones. Returns how many.
 */
QS_STEP int qs_take_ordinary(qs_frame *frame, struct qs_packet *packet, struct qs_short_start *copy,
			     __u32 slot)
{
	QS_REQUIRE(packet && copy && packet->transport == QS_QUIC && !packet->congested &&
		   !packet->merged);
	struct qs_hot *hot = slot == QS_NO_SLOT ? 0 : qs_hot_at(slot, packet->side & 1);
	int count = 0;

	QS_REQUIRE(hot && hot->key == packet->key);
	for (; count < QS_SEGMENTS_AT_ONCE; count++) {
		/* Or clang keeps the address of each field on the stack. */
		QS_OPAQUE(hot);
		QS_OPAQUE(packet);
		QS_OPAQUE(copy);

		const __u8 *quic = copy->bytes;
		__u32 length = qs_next_length(packet);

		if (QS_UNLIKELY(length < sizeof(*copy) || length > qs_trusted_payload() ||
				!qs_frame_copy(frame, packet->at + packet->taken, copy,
					       sizeof(*copy)) ||
				quic[0] & QS_LONG_HEADER ||
				qs_is_sampled(quic[QS_AFTER_ANY_CID], hot->key) ||
				!qs_fast_cid_matches(quic, quic + sizeof(*copy), hot)))
			break;
		packet->taken += length;
		qs_take_bits(hot, slot, packet->side & 1, qs_short_bits(quic[0]),
			     qs_count(hot, length));
	}
	return count;
}

/* Returns whether the frame holds a payload to measure, and counts why not. */
QS_STEP int qs_find_payload(qs_frame *frame, struct qs_packet *packet)
{
	QS_REQUIRE(packet);
	int reason = qs_parse_frame(frame, packet);

	if (reason != QS_MEASURED) {
		qs_skip(reason);
		return false;
	}
	qs_set_key(packet);
	/* Segments of a tunnel's own UDP payload each hold headers, and only the first is read. */
	packet->merged = packet->segment && (packet->ip_end < packet->end ||
					     packet->length > QS_MAX_SEGMENTS * packet->segment);
	if (packet->merged)
		packet->segment = 0;
	return true;
}

/*
 * Lies on the stack of the entry point. The verifier follows every byte of a function's own stack,
 * but none behind a pointer, so that steps with many branches stay cheap to check.
 */
struct qs_scratch {
	struct qs_packet packet;
	union {
		struct qs_datagram datagram;
		struct qs_short_start short_start;
	};
};

/* Clang would clear what an initializer leaves out byte by byte. */
QS_INLINE void qs_clear_scratch(struct qs_scratch *scratch)
{
	__builtin_memset(scratch, 0, sizeof(*scratch));
	QS_KEEP_APART();
}

/*
 * `first` is the Ethernet type that the frame starts with, `end` its length, and `segment` the
 * length of the datagrams that GSO or GRO has merged into it, else 0.
 */
QS_INLINE void qs_observe(qs_frame *frame, struct qs_scratch *scratch, __u32 first, __u32 end,
			  __u32 segment)
{
	struct qs_packet *packet = &scratch->packet;
	struct qs_datagram *datagram = &scratch->datagram;

	qs_clear_scratch(scratch);
	packet->next = first;
	packet->end = end;
	packet->segment = segment;
	if (!qs_find_payload(frame, packet))
		return;

	__u32 slot = QS_NO_SLOT;
	const struct qs_hot *hot =
		qs_config.dedup ? 0 : qs_fast_find(packet->key, packet->side & 1, &slot);

	if (segment && hot)
		qs_prefetch_estimators(hot, slot, packet->side & 1);
	for (__u32 i = 0; i < QS_MAX_SEGMENTS; i++) {
		if (!qs_take_ordinary(frame, packet, &scratch->short_start, slot))
			qs_measure(frame, packet, datagram,
				   qs_read_datagram(frame, packet, datagram));
		if (packet->taken == packet->length)
			break;
	}
}
